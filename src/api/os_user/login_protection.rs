//! A user's login protection, which is the vendor's name for needing a second factor.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::users::rules;
use crate::{
    api::http::{body::Body, params::Path, reply::Reply, routes::Routes},
    identity::{Caller, Users},
    model::{
        Error, Method, Result, User, UserAccess, UserChange, UserFields, UserOptionsPatch, ensure,
    },
};

pub fn routes(routes: &mut Routes) {
    let path = "/v3.0/OS-USER/users/{user_id}/login-protect";
    routes.get(path, "Show login protection", show);
    routes.put(path, "Update login protection", update);
}

#[derive(Deserialize, Serialize, JsonSchema)]
struct Envelope<T> {
    login_protect: T,
}

#[derive(Deserialize, JsonSchema)]
struct Fields {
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
struct View {
    user_id: String,
    enabled: bool,
    verification_method: Verification,
}

fn reply(user: User) -> Result<Reply<Envelope<View>>> {
    let factor_rules = user.options.multi_factor_auth_rules.iter().flatten();
    let has_totp = factor_rules
        .flatten()
        .any(|name| name == Method::Totp.name());

    let verification_method = if has_totp {
        Verification::Vmfa
    } else {
        Verification::None
    };
    let login_protect = View {
        user_id: user.id,
        enabled: has_totp && !user.options.password_is_enough(),
        verification_method,
    };
    Reply::json(&Envelope { login_protect })
}

async fn show(
    users: Arc<Users>,
    caller: Caller,
    Path(id): Path<String>,
) -> Result<Reply<Envelope<View>>> {
    let profile = users.user(&caller, &id).await?;
    reply(profile.user)
}

async fn update(
    users: Arc<Users>,
    caller: Caller,
    Path(id): Path<String>,
    Body(Envelope { login_protect }): Body<Envelope<Fields>>,
) -> Result<Reply<Envelope<View>>> {
    if login_protect.enabled {
        require_authenticator_app(login_protect.verification_method)?;
    }

    let fields = UserFields {
        options: UserOptionsPatch::login_protection(login_protect.enabled),
        ..UserFields::default()
    };
    let change = UserChange {
        fields,
        access: UserAccess::Managers,
        rules,
    };

    let profile = users.update_user(&caller, &id, change).await?;
    reply(profile.user)
}

fn require_authenticator_app(method: Option<Verification>) -> Result<()> {
    let field = "login_protect.verification_method";
    let method = method.ok_or_else(|| Error::missing(field))?;

    let rule = "must be vmfa, since this server sends neither SMS nor mail";
    ensure(method == Verification::Vmfa, field, rule)
}
