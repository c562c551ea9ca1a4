//! `/v3.0/OS-USER/users`. In this dialect, an empty string means that a field is not set.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::user_view::{FullView, View};
use crate::{
    api::http::{
        body::Body,
        checked::Text,
        fields,
        origin::Base,
        params::Path,
        reply::{Created, NoContent, Reply, empty},
        routes::Routes,
    },
    identity::{Caller, Users},
    model::{
        AccessMode, Alphabet, Error, First, NameRule, NewUser, PasswordRule, Patch, Profile,
        Result, RuleSet, Secret, UserAccess, UserChange, UserFields, UserRules, ensure,
    },
};

const USERS: &str = "/v3.0/OS-USER/users";

pub fn routes(routes: &mut Routes) {
    routes.post(USERS, "Create user", create);

    let user = format!("{USERS}/{{user_id}}");
    routes.get(&user, "Show user", show);
    routes.put(&user, "Update user", update);

    let info = format!("{user}/info");
    routes.put(&info, "Update own email and mobile number", update_own);
}

/// OS-USER has the same rules in every account.
pub fn rules(_: RuleSet) -> &'static UserRules {
    &UserRules {
        name: NameRule {
            length: 1..=32,
            alphabet: Alphabet::Alphanumeric(" -_."),
            first: First::NotDigitOrSpace,
        },
        global_name: false,
        password: PasswordRule::OTC,
        checks_email: true,
        unique_email: true,
        max_description: Some(255),
        capped: false,
    }
}

#[derive(Deserialize, Serialize, JsonSchema)]
struct Envelope<T> {
    user: T,
}

#[derive(Deserialize, JsonSchema)]
struct Fields {
    /// Required at creation.
    name: Option<String>,
    /// Required at creation.
    domain_id: Option<String>,
    password: Option<Secret>,
    email: Option<String>,
    areacode: Option<String>,
    phone: Option<String>,
    enabled: Option<bool>,
    /// Whether the password must be changed before the user logs in. The default for a new user
    /// is true.
    pwd_status: Option<bool>,
    xuser_type: Option<String>,
    xuser_id: Option<Text<0, 128>>,
    access_mode: Option<String>,
    description: Option<String>,
}

fn non_empty(text: String) -> Option<String> {
    (!text.is_empty()).then_some(text)
}

/// A field that is absent stays as it is, and one that is `""` is cleared.
fn clearable(text: Option<String>) -> Patch<Option<String>> {
    Patch::from(text).map(non_empty)
}

fn check_phone(areacode: Option<&str>, phone: Option<&str>) -> Result<()> {
    if let Some(areacode) = areacode {
        // A plus sign may stand before the digits, but not alone.
        let digits = areacode.strip_prefix('+').unwrap_or(areacode);
        let is_valid = areacode != "+" && is_digits(digits, 8);
        ensure(is_valid, "areacode", "must be up to 8 digits")?;
    }

    if let Some(phone) = phone {
        ensure(is_digits(phone, 32), "phone", "must be up to 32 digits")?;
    }
    Ok(())
}

fn is_digits(text: &str, max_length: usize) -> bool {
    text.len() <= max_length && text.bytes().all(|byte| byte.is_ascii_digit())
}

impl TryFrom<Fields> for UserFields {
    type Error = Error;

    fn try_from(fields: Fields) -> Result<Self> {
        check_phone(fields.areacode.as_deref(), fields.phone.as_deref())?;

        let is_known_type = matches!(fields.xuser_type.as_deref(), None | Some("" | "TenantIdp"));
        ensure(is_known_type, "xuser_type", "must be TenantIdp")?;

        let access_mode: Option<AccessMode> = match fields.access_mode.and_then(non_empty) {
            Some(mode) => Some(fields::read(mode.into(), "user.access_mode")?),
            None => None,
        };

        Ok(Self {
            domain_id: fields.domain_id.and_then(non_empty),
            name: fields.name,
            password: fields.password.and_then(Secret::non_empty).map(Some).into(),
            must_change_password: fields.pwd_status.into(),
            enabled: fields.enabled,
            description: clearable(fields.description),
            email: clearable(fields.email),
            areacode: clearable(fields.areacode),
            phone: clearable(fields.phone),
            xuser_type: clearable(fields.xuser_type),
            xuser_id: clearable(fields.xuser_id.map(Into::into)),
            access_mode: access_mode.into(),
            ..Self::default()
        })
    }
}

async fn full_reply(
    users: &Users,
    base: &str,
    profile: Profile,
) -> Result<Reply<Envelope<FullView>>> {
    let is_owner = users.is_owner(&profile).await?;
    let url = format!("{base}{USERS}/{}", profile.user.id);

    let mut user = FullView::new(profile, url);
    user.view.is_domain_owner = is_owner;
    Reply::json(&Envelope { user })
}

async fn create(
    users: Arc<Users>,
    caller: Caller,
    Body(Envelope { mut user }): Body<Envelope<Fields>>,
) -> Result<Created<Envelope<View>>> {
    if user.name.is_none() {
        return Err(Error::missing("user.name"));
    }
    let Some(domain_id) = user.domain_id.take().and_then(non_empty) else {
        return Err(Error::missing("user.domain_id"));
    };
    user.pwd_status.get_or_insert(true);

    let new = NewUser {
        domain_id: Some(domain_id),
        fields: user.try_into()?,
        generate_password: false,
        rules,
    };
    let created = users.create_user(&caller, new).await?;

    let user = View::from(created.profile);
    Reply::json(&Envelope { user })
}

async fn show(
    users: Arc<Users>,
    caller: Caller,
    base: Base,
    Path(id): Path<String>,
) -> Result<Reply<Envelope<FullView>>> {
    let profile = users.user(&caller, &id).await?;
    full_reply(&users, &base, profile).await
}

async fn update(
    users: Arc<Users>,
    caller: Caller,
    base: Base,
    Path(id): Path<String>,
    Body(body): Body<Envelope<Fields>>,
) -> Result<Reply<Envelope<FullView>>> {
    let change = UserChange {
        fields: body.user.try_into()?,
        access: UserAccess::Managers,
        rules,
    };

    let profile = users.update_user(&caller, &id, change).await?;
    full_reply(&users, &base, profile).await
}

#[derive(Deserialize, JsonSchema)]
struct Contact {
    email: Option<String>,
    /// The country code and the number, like `0049-1701234567`.
    mobile: Option<String>,
}

/// Sets the area code and the phone number from `mobile`. An empty one clears both.
fn set_mobile(fields: &mut UserFields, mobile: &str) -> Result<()> {
    let (areacode, phone) = match mobile.split_once('-') {
        Some(parts) => parts,
        None if mobile.is_empty() => ("", ""),
        None => {
            let rule = "must be like 0049-1701234567";
            return Err(Error::invalid("user.mobile", rule));
        }
    };
    check_phone(Some(areacode), Some(phone))?;

    fields.areacode = clearable(Some(areacode.into()));
    fields.phone = clearable(Some(phone.into()));
    Ok(())
}

async fn update_own(
    users: Arc<Users>,
    caller: Caller,
    Path(id): Path<String>,
    Body(Envelope { user }): Body<Envelope<Contact>>,
) -> Result<NoContent> {
    let mut fields = UserFields {
        email: clearable(user.email),
        ..UserFields::default()
    };
    if let Some(mobile) = &user.mobile {
        set_mobile(&mut fields, mobile)?;
    }

    let change = UserChange {
        fields,
        access: UserAccess::SelfOnly,
        rules,
    };
    users.update_user(&caller, &id, change).await.map(empty)
}
