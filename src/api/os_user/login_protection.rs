//! A user's login protection, which is the vendor's name for needing a second factor.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{users::rules, whole_list};
use crate::{
    api::http::{body::Body, params::Path, reply::Reply, routes::Routes},
    identity::{Caller, MfaDevices, Users},
    model::{Error, Result, User, ensure},
};

pub fn routes(routes: &mut Routes) {
    let path = "/v3.0/OS-USER/users/{user_id}/login-protect";
    routes.get(path, "Show login protection", show);
    routes.put(path, "Update login protection", update);

    let all = "/v3.0/OS-USER/login-protects";
    routes.get(all, "List login protections", list);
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

impl From<User> for View {
    fn from(user: User) -> Self {
        let verification_method = if user.options.mentions_totp() {
            Verification::Vmfa
        } else {
            Verification::None
        };

        Self {
            enabled: user.options.protects_login(),
            user_id: user.id,
            verification_method,
        }
    }
}

fn reply(user: User) -> Result<Reply<Envelope<View>>> {
    let login_protect = View::from(user);
    Reply::json(&Envelope { login_protect })
}

#[derive(Serialize, JsonSchema)]
struct ProtectionsBody {
    login_protects: Vec<View>,
}

async fn list(devices: Arc<MfaDevices>, caller: Caller) -> Result<Reply<ProtectionsBody>> {
    let users = devices.protected_users(&caller)?;
    whole_list("login_protects", users, View::from).await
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
    devices: Arc<MfaDevices>,
    caller: Caller,
    Path(id): Path<String>,
    Body(Envelope { login_protect }): Body<Envelope<Fields>>,
) -> Result<Reply<Envelope<View>>> {
    if login_protect.enabled {
        require_authenticator_app(login_protect.verification_method)?;
    }

    let user = devices
        .set_login_protection(&caller, &id, login_protect.enabled, rules)
        .await?;
    reply(user)
}

fn require_authenticator_app(method: Option<Verification>) -> Result<()> {
    let field = "login_protect.verification_method";
    let method = method.ok_or_else(|| Error::missing(field))?;

    let rule = "must be vmfa, since this server sends no codes by SMS or mail";
    ensure(method == Verification::Vmfa, field, rule)
}
