//! An account's login policy. What the account has not set is shown with the vendor's default.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::set_if_given;
use crate::{
    api::http::{
        body::Body,
        checked::{Number, Text},
        params::Path,
        reply::Reply,
        routes::Routes,
    },
    identity::{Caller, Resources},
    model::{AccountPolicy, Patch, Result},
};

const DEFAULT_SESSION_MINUTES: u32 = 60;

pub fn routes(routes: &mut Routes) {
    let path = "/v3.0/OS-SECURITYPOLICY/domains/{domain_id}/login-policy";
    routes.get(path, "Show login policy", show);
    routes.put(path, "Update login policy", update);
}

#[derive(Deserialize, Serialize, JsonSchema)]
struct Envelope<T> {
    login_policy: T,
}

#[derive(Clone, Deserialize, JsonSchema)]
struct Fields {
    login_failed_times: Option<Number<3, 10>>,
    /// In minutes.
    period_with_login_failures: Option<Number<15, 60>>,
    /// In minutes.
    lockout_duration: Option<Number<15, 30>>,
    /// Days without a login after which a user is disabled.
    account_validity_period: Option<Number<0, 240>>,
    /// This is for the vendor's console, and is only stored.
    session_timeout: Option<Number<15, 1440>>,
    /// This is for the vendor's console, and is only stored.
    custom_info_for_login: Option<Text<0, 1024>>,
    /// This is for the vendor's console, and is only stored.
    show_recent_login_info: Option<bool>,
}

#[derive(Serialize, JsonSchema)]
struct View {
    login_failed_times: u32,
    period_with_login_failures: u32,
    lockout_duration: u32,
    account_validity_period: u32,
    session_timeout: u32,
    custom_info_for_login: String,
    show_recent_login_info: bool,
}

impl Fields {
    fn apply(self, policy: &mut AccountPolicy) {
        set_if_given(&mut policy.lockout_failures, self.login_failed_times);
        set_if_given(
            &mut policy.failure_window_minutes,
            self.period_with_login_failures,
        );
        set_if_given(&mut policy.lockout_minutes, self.lockout_duration);
        set_if_given(&mut policy.inactivity_days, self.account_validity_period);

        set_if_given(&mut policy.console_session_minutes, self.session_timeout);
        Patch::from(self.custom_info_for_login).apply(&mut policy.console_message);
        Patch::from(self.show_recent_login_info).apply(&mut policy.console_shows_last_login);
    }
}

fn reply(policy: AccountPolicy) -> Result<Reply<Envelope<View>>> {
    let lockout = policy.lockout();
    let session_minutes = policy.console_session_minutes;

    let login_policy = View {
        login_failed_times: lockout.failures,
        period_with_login_failures: lockout.window_minutes,
        lockout_duration: lockout.minutes,
        account_validity_period: policy.inactivity_days,
        session_timeout: session_minutes.unwrap_or(DEFAULT_SESSION_MINUTES),
        custom_info_for_login: policy.console_message,
        show_recent_login_info: policy.console_shows_last_login,
    };
    Reply::json(&Envelope { login_policy })
}

async fn show(
    resources: Arc<Resources>,
    caller: Caller,
    Path(domain_id): Path<String>,
) -> Result<Reply<Envelope<View>>> {
    let policy = resources.account_policy(&caller, &domain_id).await?;
    reply(policy)
}

async fn update(
    resources: Arc<Resources>,
    caller: Caller,
    Path(domain_id): Path<String>,
    Body(body): Body<Envelope<Fields>>,
) -> Result<Reply<Envelope<View>>> {
    let edit = |policy: &mut AccountPolicy| body.login_policy.apply(policy);

    let policy = resources
        .set_account_policy(&caller, &domain_id, edit)
        .await?;
    reply(policy)
}
