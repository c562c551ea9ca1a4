//! `/v3.0/OS-SECURITYPOLICY`: an account's password and login policies.
//! What an account has not set is shown with the vendor's default.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    api::http::{
        body::Body,
        checked::{Number, Text},
        params::Path,
        reply::Reply,
        routes::Routes,
    },
    identity::{Caller, Resources},
    model::{AccountPolicy, PasswordRule, Patch, Result, must_mix},
};

pub fn routes(routes: &mut Routes) {
    let domain = "/v3.0/OS-SECURITYPOLICY/domains/{domain_id}";
    routes.get(
        &format!("{domain}/password-policy"),
        "Show password policy",
        show_password_policy,
    );
    routes.put(
        &format!("{domain}/password-policy"),
        "Update password policy",
        set_password_policy,
    );
    routes.get(
        &format!("{domain}/login-policy"),
        "Show login policy",
        show_login_policy,
    );
    routes.put(
        &format!("{domain}/login-policy"),
        "Update login policy",
        set_login_policy,
    );
}

fn set<const MIN: i64, const MAX: i64>(
    field: &mut impl From<u32>,
    number: Option<Number<MIN, MAX>>,
) {
    Patch::from(number.map(Number::unsigned)).apply(field);
}

#[derive(Deserialize, Serialize, JsonSchema)]
struct PasswordBody<T> {
    password_policy: T,
}

#[derive(Clone, Deserialize, JsonSchema)]
struct PasswordFields {
    minimum_password_length: Option<Number<6, 32>>,
    password_char_combination: Option<Number<2, 4>>,
    maximum_consecutive_identical_chars: Option<Number<0, 32>>,
    password_not_username_or_invert: Option<bool>,
    number_of_recent_passwords_disallowed: Option<Number<0, 10>>,
    /// In minutes.
    minimum_password_age: Option<Number<0, 1440>>,
    /// In days.
    password_validity_period: Option<Number<0, 180>>,
}

#[derive(Serialize, JsonSchema)]
struct PasswordView {
    minimum_password_length: usize,
    maximum_password_length: usize,
    password_char_combination: usize,
    password_requirements: String,
    maximum_consecutive_identical_chars: u32,
    password_not_username_or_invert: bool,
    number_of_recent_passwords_disallowed: u32,
    minimum_password_age: u32,
    password_validity_period: u32,
}

impl PasswordFields {
    fn apply(self, policy: &mut AccountPolicy) {
        set(
            &mut policy.min_password_length,
            self.minimum_password_length,
        );
        set(
            &mut policy.min_character_classes,
            self.password_char_combination,
        );
        set(
            &mut policy.max_repeats,
            self.maximum_consecutive_identical_chars,
        );
        set(
            &mut policy.remembered_passwords,
            self.number_of_recent_passwords_disallowed,
        );
        set(
            &mut policy.min_password_age_minutes,
            self.minimum_password_age,
        );
        set(
            &mut policy.password_validity_days,
            self.password_validity_period,
        );
        Patch::from(self.password_not_username_or_invert).apply(&mut policy.password_not_name);
    }
}

fn password_reply(policy: &AccountPolicy) -> Result<Reply<PasswordBody<PasswordView>>> {
    let vendor = PasswordRule::OTC;
    let classes = policy
        .min_character_classes
        .map_or(vendor.classes, |classes| classes as usize);
    let password_policy = PasswordView {
        minimum_password_length: policy
            .min_password_length
            .map_or(*vendor.length.start(), |length| length as usize),
        maximum_password_length: *vendor.length.end(),
        password_char_combination: classes,
        password_requirements: format!("A password {}.", must_mix(classes)),
        maximum_consecutive_identical_chars: policy.max_repeats,
        password_not_username_or_invert: policy.password_not_name.unwrap_or(vendor.impersonal),
        number_of_recent_passwords_disallowed: policy.remembered_passwords,
        minimum_password_age: policy.min_password_age_minutes,
        password_validity_period: policy.password_validity_days,
    };
    Reply::json(&PasswordBody { password_policy })
}

async fn show_password_policy(
    resources: Arc<Resources>,
    caller: Caller,
    Path(id): Path<String>,
) -> Result<Reply<PasswordBody<PasswordView>>> {
    password_reply(&resources.account_policy(&caller, &id).await?)
}

async fn set_password_policy(
    resources: Arc<Resources>,
    caller: Caller,
    Path(id): Path<String>,
    Body(body): Body<PasswordBody<PasswordFields>>,
) -> Result<Reply<PasswordBody<PasswordView>>> {
    password_reply(
        &resources
            .set_account_policy(&caller, &id, |policy| body.password_policy.apply(policy))
            .await?,
    )
}

#[derive(Deserialize, Serialize, JsonSchema)]
struct LoginBody<T> {
    login_policy: T,
}

#[derive(Clone, Deserialize, JsonSchema)]
struct LoginFields {
    login_failed_times: Option<Number<3, 10>>,
    /// In minutes.
    period_with_login_failures: Option<Number<15, 60>>,
    /// In minutes.
    lockout_duration: Option<Number<15, 30>>,
    /// Days without a login after which a user is disabled.
    account_validity_period: Option<Number<0, 240>>,
    /// Only stored: it concerns the vendor's console.
    session_timeout: Option<Number<15, 1440>>,
    /// Only stored: it concerns the vendor's console.
    custom_info_for_login: Option<Text<0, 1024>>,
    /// Only stored: it concerns the vendor's console.
    show_recent_login_info: Option<bool>,
}

#[derive(Serialize, JsonSchema)]
struct LoginView {
    login_failed_times: u32,
    period_with_login_failures: u32,
    lockout_duration: u32,
    account_validity_period: u32,
    session_timeout: u32,
    custom_info_for_login: String,
    show_recent_login_info: bool,
}

impl LoginFields {
    fn apply(self, policy: &mut AccountPolicy) {
        set(&mut policy.lockout_failures, self.login_failed_times);
        set(
            &mut policy.failure_window_minutes,
            self.period_with_login_failures,
        );
        set(&mut policy.lockout_minutes, self.lockout_duration);
        set(&mut policy.inactivity_days, self.account_validity_period);
        set(&mut policy.console_session_minutes, self.session_timeout);
        Patch::from(self.custom_info_for_login).apply(&mut policy.console_message);
        Patch::from(self.show_recent_login_info).apply(&mut policy.console_shows_last_login);
    }
}

fn login_reply(policy: AccountPolicy) -> Result<Reply<LoginBody<LoginView>>> {
    let (lockout, _) = policy.lockout();
    let login_policy = LoginView {
        login_failed_times: lockout.failures,
        period_with_login_failures: lockout.window_minutes,
        lockout_duration: lockout.minutes,
        account_validity_period: policy.inactivity_days,
        session_timeout: policy.console_session_minutes.unwrap_or(60),
        custom_info_for_login: policy.console_message,
        show_recent_login_info: policy.console_shows_last_login,
    };
    Reply::json(&LoginBody { login_policy })
}

async fn show_login_policy(
    resources: Arc<Resources>,
    caller: Caller,
    Path(id): Path<String>,
) -> Result<Reply<LoginBody<LoginView>>> {
    login_reply(resources.account_policy(&caller, &id).await?)
}

async fn set_login_policy(
    resources: Arc<Resources>,
    caller: Caller,
    Path(id): Path<String>,
    Body(body): Body<LoginBody<LoginFields>>,
) -> Result<Reply<LoginBody<LoginView>>> {
    login_reply(
        resources
            .set_account_policy(&caller, &id, |policy| body.login_policy.apply(policy))
            .await?,
    )
}
