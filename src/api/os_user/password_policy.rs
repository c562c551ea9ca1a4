//! An account's password policy. What the account has not set is shown with the vendor's default.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::set_if_given;
use crate::{
    api::http::{body::Body, checked::Number, params::Path, reply::Reply, routes::Routes},
    identity::{Caller, Resources},
    model::{AccountPolicy, PasswordRule, Patch, Result, must_mix},
};

pub fn routes(routes: &mut Routes) {
    let path = "/v3.0/OS-SECURITYPOLICY/domains/{domain_id}/password-policy";
    routes.get(path, "Show password policy", show);
    routes.put(path, "Update password policy", update);
}

#[derive(Deserialize, Serialize, JsonSchema)]
struct Envelope<T> {
    password_policy: T,
}

#[derive(Clone, Deserialize, JsonSchema)]
struct Fields {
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
struct View {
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

impl Fields {
    fn apply(self, policy: &mut AccountPolicy) {
        set_if_given(
            &mut policy.min_password_length,
            self.minimum_password_length,
        );
        set_if_given(
            &mut policy.min_character_classes,
            self.password_char_combination,
        );
        set_if_given(
            &mut policy.max_repeats,
            self.maximum_consecutive_identical_chars,
        );
        set_if_given(
            &mut policy.remembered_passwords,
            self.number_of_recent_passwords_disallowed,
        );
        set_if_given(
            &mut policy.min_password_age_minutes,
            self.minimum_password_age,
        );
        set_if_given(
            &mut policy.password_validity_days,
            self.password_validity_period,
        );
        Patch::from(self.password_not_username_or_invert).apply(&mut policy.password_not_name);
    }
}

fn reply(policy: &AccountPolicy) -> Result<Reply<Envelope<View>>> {
    let defaults = PasswordRule::OTC;
    let min_length = match policy.min_password_length {
        Some(length) => length as usize,
        None => *defaults.length.start(),
    };
    let classes = match policy.min_character_classes {
        Some(classes) => classes as usize,
        None => defaults.classes,
    };

    let password_policy = View {
        minimum_password_length: min_length,
        maximum_password_length: *defaults.length.end(),
        password_char_combination: classes,
        password_requirements: format!("A password {}.", must_mix(classes)),
        maximum_consecutive_identical_chars: policy.max_repeats,
        password_not_username_or_invert: policy.password_not_name.unwrap_or(defaults.impersonal),
        number_of_recent_passwords_disallowed: policy.remembered_passwords,
        minimum_password_age: policy.min_password_age_minutes,
        password_validity_period: policy.password_validity_days,
    };
    Reply::json(&Envelope { password_policy })
}

async fn show(
    resources: Arc<Resources>,
    caller: Caller,
    Path(domain_id): Path<String>,
) -> Result<Reply<Envelope<View>>> {
    let policy = resources.account_policy(&caller, &domain_id).await?;
    reply(&policy)
}

async fn update(
    resources: Arc<Resources>,
    caller: Caller,
    Path(domain_id): Path<String>,
    Body(body): Body<Envelope<Fields>>,
) -> Result<Reply<Envelope<View>>> {
    let edit = |policy: &mut AccountPolicy| body.password_policy.apply(policy);

    let policy = resources
        .set_account_policy(&caller, &domain_id, edit)
        .await?;
    reply(&policy)
}
