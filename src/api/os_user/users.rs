//! `/v3.0/OS-USER/users`. Throughout, `""` means unset.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    api::http::{
        body::Body,
        checked::Text,
        fields::read,
        origin::Base,
        params::Path,
        reply::{Created, NoContent, Reply, empty, timestamp},
        routes::Routes,
    },
    identity::{Caller, Users},
    model::{
        AccessMode, Alphabet, Error, First, NameRule, NewUser, PasswordRule, Patch, Profile,
        Result, RuleSet, Secret, Strength, UserAccess, UserChange, UserFields, UserRules, ensure,
    },
};

const USERS: &str = "/v3.0/OS-USER/users";

pub fn routes(routes: &mut Routes) {
    routes.post(USERS, "Create user", create);
    routes.get(&format!("{USERS}/{{user_id}}"), "Show user", show);
    routes.put(&format!("{USERS}/{{user_id}}"), "Update user", update);
    routes.put(
        &format!("{USERS}/{{user_id}}/info"),
        "Update own email and mobile number",
        update_own,
    );
}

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
    /// Whether the password must be changed before the user logs in. True at creation, unless given.
    pwd_status: Option<bool>,
    xuser_type: Option<String>,
    xuser_id: Option<Text<0, 128>>,
    access_mode: Option<String>,
    description: Option<String>,
}

/// Absent keeps a field, and `""` clears it.
fn clearable(text: Option<String>) -> Patch<Option<String>> {
    Patch::from(text).map(|text| Some(text).filter(|text| !text.is_empty()))
}

fn check_phone(areacode: Option<&str>, phone: Option<&str>) -> Result<()> {
    let is_digits = |text: &str, max| text.len() <= max && text.bytes().all(|c| c.is_ascii_digit());
    let areacode = areacode.map(|code| {
        code.strip_prefix('+')
            .filter(|rest| !rest.is_empty())
            .unwrap_or(code)
    });
    ensure(
        areacode.is_none_or(|code| is_digits(code, 8)),
        "areacode",
        "must be up to 8 digits",
    )?;
    ensure(
        phone.is_none_or(|phone| is_digits(phone, 32)),
        "phone",
        "must be up to 32 digits",
    )
}

impl TryFrom<Fields> for UserFields {
    type Error = Error;

    fn try_from(fields: Fields) -> Result<Self> {
        check_phone(fields.areacode.as_deref(), fields.phone.as_deref())?;
        ensure(
            matches!(fields.xuser_type.as_deref(), None | Some("" | "TenantIdp")),
            "xuser_type",
            "must be TenantIdp",
        )?;
        let access_mode = fields.access_mode.filter(|mode| !mode.is_empty());
        let access_mode =
            access_mode.map(|mode| read::<AccessMode>(mode.into(), "user.access_mode"));
        Ok(Self {
            domain_id: fields.domain_id.filter(|id| !id.is_empty()),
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
            access_mode: access_mode.transpose()?.into(),
            ..Self::default()
        })
    }
}

#[derive(Serialize, JsonSchema)]
struct View {
    id: String,
    name: String,
    domain_id: String,
    enabled: bool,
    /// Always null: the vendor's SDKs disagree on its type.
    status: Option<i32>,
    is_domain_owner: bool,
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

/// What reading and updating show beyond what creation does.
#[derive(Serialize, JsonSchema)]
struct FullView {
    #[serde(flatten)]
    view: View,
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

fn view(
    Profile {
        user,
        domain,
        enabled,
        password_expires_at,
        ..
    }: Profile,
    is_domain_owner: bool,
) -> View {
    View {
        id: user.id,
        name: user.name,
        domain_id: user.domain_id,
        enabled,
        status: None,
        is_domain_owner,
        access_mode: user.access_mode,
        description: user.description.unwrap_or_default(),
        email: user.email.unwrap_or_default(),
        areacode: user.areacode.unwrap_or_default(),
        phone: user.phone.unwrap_or_default(),
        xuser_type: user.xuser_type.unwrap_or_default(),
        xuser_id: user.xuser_id.unwrap_or_default(),
        xdomain_type: domain.xdomain_type().unwrap_or_default(),
        xdomain_id: domain.xdomain_id().unwrap_or_default(),
        pwd_status: user.must_change_password,
        password_expires_at: password_expires_at.map(timestamp),
        create_time: timestamp(user.created_at),
    }
}

async fn full_view(
    users: &Users,
    base: &str,
    profile: Profile,
) -> Result<Reply<Envelope<FullView>>> {
    let user = &profile.user;
    let is_owner = users.is_owner(&profile).await?;
    let user = FullView {
        pwd_strength: user
            .password
            .as_ref()
            .map_or(Strength::None, |password| password.strength),
        update_time: user.updated_at.map(timestamp),
        last_login_time: user.logins.last_at.map(timestamp),
        last_pwd_auth_time: user.logins.last_by_password_at.map(timestamp),
        links: Links {
            this: format!("{base}{USERS}/{}", user.id),
            previous: None,
            next: None,
        },
        view: view(profile, is_owner),
    };
    Reply::json(&Envelope { user })
}

async fn create(
    users: Arc<Users>,
    caller: Caller,
    Body(Envelope { mut user }): Body<Envelope<Fields>>,
) -> Result<Created<Envelope<View>>> {
    user.name
        .as_ref()
        .ok_or_else(|| Error::missing("user.name"))?;
    let domain_id = user
        .domain_id
        .take()
        .filter(|id| !id.is_empty())
        .ok_or_else(|| Error::missing("user.domain_id"))?;
    user.pwd_status.get_or_insert(true);
    let new = NewUser {
        domain_id: Some(domain_id),
        fields: user.try_into()?,
        generate_password: false,
        rules,
    };
    let profile = users.create_user(&caller, new).await?.profile;
    Reply::json(&Envelope {
        user: view(profile, false),
    })
}

async fn show(
    users: Arc<Users>,
    caller: Caller,
    base: Base,
    Path(id): Path<String>,
) -> Result<Reply<Envelope<FullView>>> {
    full_view(&users, &base, users.user(&caller, &id).await?).await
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
    full_view(
        &users,
        &base,
        users.update_user(&caller, &id, change).await?,
    )
    .await
}

#[derive(Deserialize, JsonSchema)]
struct Contact {
    email: Option<String>,
    /// The country code and the number, like `0049-1701234567`.
    mobile: Option<String>,
}

async fn update_own(
    users: Arc<Users>,
    caller: Caller,
    Path(id): Path<String>,
    Body(Envelope { user }): Body<Envelope<Contact>>,
) -> Result<NoContent> {
    let (areacode, phone) = match user.mobile.as_deref() {
        None => None,
        Some("") => Some(("", "")),
        Some(mobile) => Some(
            mobile
                .split_once('-')
                .ok_or_else(|| Error::invalid("user.mobile", "must be like 0049-1701234567"))?,
        ),
    }
    .unzip();
    check_phone(areacode, phone)?;
    let (areacode, phone) = (
        clearable(areacode.map(Into::into)),
        clearable(phone.map(Into::into)),
    );
    let fields = UserFields {
        email: clearable(user.email),
        areacode,
        phone,
        ..UserFields::default()
    };
    users
        .update_user(
            &caller,
            &id,
            UserChange {
                fields,
                access: UserAccess::SelfOnly,
                rules,
            },
        )
        .await
        .map(empty)
}
