//! A user's login protection, and an account's policy on what users change about themselves.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::users::rules;
use crate::{
    api::http::{body::Body, checked::Text, params::Path, reply::Reply, routes::Routes},
    identity::{Caller, Resources, Users},
    model::{
        AccountPolicy, Error, Method, Patch, Profile, Protection, Result, UserAccess, UserChange,
        UserFields, UserOptionsPatch, ensure,
    },
};

pub fn routes(routes: &mut Routes) {
    let login = "/v3.0/OS-USER/users/{user_id}/login-protect";
    routes.get(login, "Show login protection", show_login);
    routes.put(login, "Update login protection", set_login);
    let policy = "/v3.0/OS-SECURITYPOLICY/domains/{domain_id}/protect-policy";
    routes.get(policy, "Show protection policy", show_policy);
    routes.put(policy, "Update protection policy", set_policy);
}

#[derive(Deserialize, Serialize, JsonSchema)]
struct LoginBody<T> {
    login_protect: T,
}

#[derive(Deserialize, JsonSchema)]
struct LoginFields {
    enabled: bool,
    verification_method: Option<Verification>,
}

#[derive(PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Verification {
    /// An authenticator app.
    Vmfa,
    Sms,
    Email,
    None,
}

#[derive(Serialize, JsonSchema)]
struct LoginView {
    user_id: String,
    enabled: bool,
    verification_method: Verification,
}

fn login_reply(Profile { user, .. }: Profile) -> Result<Reply<LoginBody<LoginView>>> {
    let has_totp = user
        .options
        .multi_factor_auth_rules
        .iter()
        .flatten()
        .flatten()
        .any(|name| name == Method::Totp.name());
    let enabled = has_totp && !user.options.password_is_enough();
    let verification_method = if has_totp {
        Verification::Vmfa
    } else {
        Verification::None
    };
    Reply::json(&LoginBody {
        login_protect: LoginView {
            user_id: user.id,
            enabled,
            verification_method,
        },
    })
}

async fn show_login(
    users: Arc<Users>,
    caller: Caller,
    Path(id): Path<String>,
) -> Result<Reply<LoginBody<LoginView>>> {
    login_reply(users.user(&caller, &id).await?)
}

async fn set_login(
    users: Arc<Users>,
    caller: Caller,
    Path(id): Path<String>,
    Body(LoginBody { login_protect }): Body<LoginBody<LoginFields>>,
) -> Result<Reply<LoginBody<LoginView>>> {
    const FIELD: &str = "login_protect.verification_method";
    if login_protect.enabled {
        let method = login_protect
            .verification_method
            .ok_or_else(|| Error::missing(FIELD))?;
        ensure(
            method == Verification::Vmfa,
            FIELD,
            "must be vmfa, since this server sends neither SMS nor mail",
        )?;
    }
    let fields = UserFields {
        options: UserOptionsPatch::login_protection(login_protect.enabled),
        ..UserFields::default()
    };
    login_reply(
        users
            .update_user(
                &caller,
                &id,
                UserChange {
                    fields,
                    access: UserAccess::Managers,
                    rules,
                },
            )
            .await?,
    )
}

#[derive(Deserialize, Serialize, JsonSchema)]
struct PolicyBody {
    protect_policy: PolicyFields,
}

/// All but `allow_user` is only stored: it concerns the vendor's console.
#[derive(Clone, Deserialize, Serialize, JsonSchema)]
struct PolicyFields {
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

impl PolicyFields {
    fn apply(self, policy: &mut Protection) {
        let (allow, locks) = (
            self.allow_user.unwrap_or_default(),
            |allowed: Option<bool>| Patch::from(allowed.map(|allowed| !allowed)),
        );
        locks(allow.manage_accesskey).apply(&mut policy.locks_access_keys);
        locks(allow.manage_email).apply(&mut policy.locks_email);
        locks(allow.manage_mobile).apply(&mut policy.locks_mobile);
        locks(allow.manage_password).apply(&mut policy.locks_password);
        Patch::from(self.operation_protection).apply(&mut policy.console_verifies);
        Patch::from(self.admin_check.map(|check| check == AdminCheck::On))
            .apply(&mut policy.console_asks_admin);
        Patch::from(self.scene).apply(&mut policy.console_scene);
        Patch::from(self.mobile).apply(&mut policy.console_mobile);
        Patch::from(self.email).apply(&mut policy.console_email);
    }
}

fn policy_reply(
    AccountPolicy {
        protection: policy, ..
    }: AccountPolicy,
) -> Result<Reply<PolicyBody>> {
    let protect_policy = PolicyFields {
        operation_protection: Some(policy.console_verifies),
        allow_user: Some(AllowUser {
            manage_accesskey: Some(!policy.locks_access_keys),
            manage_email: Some(!policy.locks_email),
            manage_mobile: Some(!policy.locks_mobile),
            manage_password: Some(!policy.locks_password),
        }),
        admin_check: Some(if policy.console_asks_admin {
            AdminCheck::On
        } else {
            AdminCheck::Off
        }),
        scene: Some(Text(policy.console_scene)),
        mobile: Some(Text(policy.console_mobile)),
        email: Some(Text(policy.console_email)),
    };
    Reply::json(&PolicyBody { protect_policy })
}

async fn show_policy(
    resources: Arc<Resources>,
    caller: Caller,
    Path(id): Path<String>,
) -> Result<Reply<PolicyBody>> {
    policy_reply(resources.account_policy(&caller, &id).await?)
}

async fn set_policy(
    resources: Arc<Resources>,
    caller: Caller,
    Path(id): Path<String>,
    Body(body): Body<PolicyBody>,
) -> Result<Reply<PolicyBody>> {
    policy_reply(
        resources
            .set_account_policy(&caller, &id, |policy| {
                body.protect_policy.apply(&mut policy.protection)
            })
            .await?,
    )
}
