//! An account's protection policy, which says what its users may change about themselves.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    api::http::{body::Body, checked::Text, params::Path, reply::Reply, routes::Routes},
    identity::{Caller, Resources},
    model::{AccountPolicy, Patch, Protection, Result},
};

pub fn routes(routes: &mut Routes) {
    let path = "/v3.0/OS-SECURITYPOLICY/domains/{domain_id}/protect-policy";
    routes.get(path, "Show protection policy", show);
    routes.put(path, "Update protection policy", update);
}

#[derive(Deserialize, Serialize, JsonSchema)]
struct Envelope {
    protect_policy: Fields,
}

/// Only `allow_user` has an effect. The other fields are for the vendor's console, and are only
/// stored.
#[derive(Clone, Deserialize, Serialize, JsonSchema)]
struct Fields {
    operation_protection: Option<bool>,
    allow_user: Option<AllowUser>,
    admin_check: Option<AdminCheck>,
    scene: Option<Text<0, 16>>,
    mobile: Option<Text<0, 64>>,
    email: Option<Text<0, 255>>,
}

#[derive(Clone, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum AdminCheck {
    On,
    Off,
}

#[derive(Clone, Default, Deserialize, Serialize, JsonSchema)]
struct AllowUser {
    manage_accesskey: Option<bool>,
    manage_email: Option<bool>,
    manage_mobile: Option<bool>,
    manage_password: Option<bool>,
}

/// The request says what is allowed, and the model keeps what is locked.
fn lock_unless(allowed: Option<bool>) -> Patch<bool> {
    Patch::from(allowed.map(|allowed| !allowed))
}

impl Fields {
    fn apply(self, policy: &mut Protection) {
        let allow = self.allow_user.unwrap_or_default();
        lock_unless(allow.manage_accesskey).apply(&mut policy.locks_access_keys);
        lock_unless(allow.manage_email).apply(&mut policy.locks_email);
        lock_unless(allow.manage_mobile).apply(&mut policy.locks_mobile);
        lock_unless(allow.manage_password).apply(&mut policy.locks_password);

        let asks_admin = self.admin_check.map(|check| check == AdminCheck::On);
        Patch::from(asks_admin).apply(&mut policy.console_asks_admin);
        Patch::from(self.operation_protection).apply(&mut policy.console_verifies);
        Patch::from(self.scene).apply(&mut policy.console_scene);
        Patch::from(self.mobile).apply(&mut policy.console_mobile);
        Patch::from(self.email).apply(&mut policy.console_email);
    }
}

fn reply(policy: Protection) -> Result<Reply<Envelope>> {
    let allow_user = AllowUser {
        manage_accesskey: Some(!policy.locks_access_keys),
        manage_email: Some(!policy.locks_email),
        manage_mobile: Some(!policy.locks_mobile),
        manage_password: Some(!policy.locks_password),
    };
    let admin_check = if policy.console_asks_admin {
        AdminCheck::On
    } else {
        AdminCheck::Off
    };

    let protect_policy = Fields {
        operation_protection: Some(policy.console_verifies),
        allow_user: Some(allow_user),
        admin_check: Some(admin_check),
        scene: Some(Text(policy.console_scene)),
        mobile: Some(Text(policy.console_mobile)),
        email: Some(Text(policy.console_email)),
    };
    Reply::json(&Envelope { protect_policy })
}

async fn show(
    resources: Arc<Resources>,
    caller: Caller,
    Path(domain_id): Path<String>,
) -> Result<Reply<Envelope>> {
    let policy = resources.account_policy(&caller, &domain_id).await?;
    reply(policy.protection)
}

async fn update(
    resources: Arc<Resources>,
    caller: Caller,
    Path(domain_id): Path<String>,
    Body(body): Body<Envelope>,
) -> Result<Reply<Envelope>> {
    let edit = |policy: &mut AccountPolicy| body.protect_policy.apply(&mut policy.protection);

    let policy = resources
        .set_account_policy(&caller, &domain_id, edit)
        .await?;
    reply(policy.protection)
}
