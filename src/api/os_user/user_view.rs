//! How OS-USER shows a user. Text that is not set is shown as an empty string.

use schemars::JsonSchema;
use serde::Serialize;

use crate::{
    api::http::reply::timestamp,
    model::{AccessMode, Profile, Strength},
};

#[derive(Serialize, JsonSchema)]
pub struct View {
    id: String,
    name: String,
    domain_id: String,
    enabled: bool,
    /// This is always null, because the vendor's SDKs disagree on its type.
    status: Option<i32>,
    pub is_domain_owner: bool,
    access_mode: AccessMode,
    description: String,
    email: String,
    areacode: String,
    phone: String,
    xuser_type: String,
    xuser_id: String,
    xdomain_type: String,
    xdomain_id: String,
    pwd_status: bool,
    password_expires_at: Option<String>,
    create_time: String,
}

/// A user as it is read or updated. The answer to a creation has fewer fields.
#[derive(Serialize, JsonSchema)]
pub struct FullView {
    #[serde(flatten)]
    pub view: View,
    pwd_strength: Strength,
    update_time: Option<String>,
    last_login_time: Option<String>,
    last_pwd_auth_time: Option<String>,
    links: Links,
}

#[derive(Serialize, JsonSchema)]
struct Links {
    #[serde(rename = "self")]
    this: String,
    previous: Option<String>,
    next: Option<String>,
}

impl From<Profile> for View {
    /// A profile does not say whether the user owns its account. `is_domain_owner` starts as
    /// false, which is right for a new user.
    fn from(profile: Profile) -> Self {
        let user = profile.user;
        Self {
            id: user.id,
            name: user.name,
            domain_id: user.domain_id,
            enabled: profile.enabled,
            status: None,
            is_domain_owner: false,
            access_mode: user.access_mode,
            description: user.description.unwrap_or_default(),
            email: user.email.unwrap_or_default(),
            areacode: user.areacode.unwrap_or_default(),
            phone: user.phone.unwrap_or_default(),
            xuser_type: user.xuser_type.unwrap_or_default(),
            xuser_id: user.xuser_id.unwrap_or_default(),
            xdomain_type: profile.domain.xdomain_type().unwrap_or_default(),
            xdomain_id: profile.domain.xdomain_id().unwrap_or_default(),
            pwd_status: user.must_change_password,
            password_expires_at: profile.password_expires_at.map(timestamp),
            create_time: timestamp(user.created_at),
        }
    }
}

impl FullView {
    pub fn new(profile: Profile, url: String) -> Self {
        let user = &profile.user;
        let pwd_strength = match &user.password {
            Some(password) => password.strength,
            None => Strength::None,
        };

        Self {
            pwd_strength,
            update_time: user.updated_at.map(timestamp),
            last_login_time: user.logins.last_at.map(timestamp),
            last_pwd_auth_time: user.logins.last_by_password_at.map(timestamp),
            links: Links {
                this: url,
                previous: None,
                next: None,
            },
            view: profile.into(),
        }
    }
}
