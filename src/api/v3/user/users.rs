//! `/v3/users`.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{
    api::{
        http::{
            body::Body,
            checked,
            params::Path,
            reply::{Created, NoContent, Reply, empty},
            routes::Routes,
        },
        v3::{
            common::{
                filters::Filters,
                links::Links,
                request::{Changes, HasFields, New, non_empty},
                view::{HasView, Many, Names, One, timestamp_without_zone},
            },
            user::federated::{AtProvider, Identities},
        },
    },
    identity::{Caller, DomainConfigs, OwnPasswords, Tokens, Users},
    model::{
        Alphabet, Extra, First, NameRule, NewUser, PasswordRule, Patch, Profile, Result, RuleSet,
        Secret, User, UserAccess, UserChange, UserFields, UserOptions, UserOptionsPatch, UserRef,
        UserRules, columns::users,
    },
};

pub fn routes(routes: &mut Routes) {
    routes.post("/v3/users", "Create user", create);
    routes.get("/v3/users", "List users", list);
    routes.get("/v3/users/{user_id}", "Show user", show);
    routes.patch("/v3/users/{user_id}", "Update user", update);
    routes.delete("/v3/users/{user_id}", "Delete user", delete);
    routes
        .post(
            "/v3/users/{user_id}/password",
            "Change own password",
            change_password,
        )
        .public();
    routes.delete(
        "/v3/users/{user_id}/tokens",
        "Revoke tokens of user",
        revoke_tokens,
    );
}

/// Keystone and Open Telekom Cloud document different rules for v3, so each account chooses one.
pub fn rules(set: RuleSet) -> &'static UserRules {
    const OTC: UserRules = UserRules {
        name: NameRule {
            length: 5..=32,
            alphabet: Alphabet::Alphanumeric("-_."),
            first: First::NotDigitOrSpace,
        },
        password: PasswordRule::OTC,
        ..UserRules::LENIENT
    };

    match set {
        RuleSet::Keystone => &UserRules::LENIENT,
        RuleSet::Otc => &OTC,
    }
}

#[derive(Serialize, JsonSchema)]
pub struct UserView {
    id: String,
    name: String,
    domain_id: String,
    enabled: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    default_project_id: Option<String>,
    password_expires_at: Option<String>,
    options: UserOptions,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Value>")]
    email: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    description: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schemars(default)]
    federated: Vec<AtProvider>,
    #[serde(flatten)]
    extra: Extra,
}

impl HasView for Profile {
    const NAMES: Names = Names {
        one: "user",
        many: "users",
        path: "/v3/users",
    };
    type View = UserView;

    fn id(&self) -> &str {
        &self.user.id
    }

    fn view(self, _: &str) -> Result<UserView> {
        let mut user = self.user;
        if !self.federated.is_empty() {
            // An extra attribute of that name would repeat the key.
            user.extra.retain(|key| key != "federated");
        }

        Ok(UserView {
            federated: AtProvider::group(self.federated),
            id: user.id,
            name: user.name,
            domain_id: user.domain_id,
            enabled: self.enabled,
            default_project_id: user.default_project_id,
            password_expires_at: self.password_expires_at.map(timestamp_without_zone),
            options: UserOptions {
                rules_are_own: false,
                ..user.options
            },
            email: user.email,
            description: user.description,
            extra: user.extra,
        })
    }

    /// To v3, the email address and the description are extra attributes like any other.
    fn repeated_extra(&self) -> Option<Extra> {
        let mut extra = self.user.extra.clone();
        if let Some(email) = &self.user.email {
            extra.insert("email", email.as_str());
        }
        if let Some(description) = &self.user.description {
            extra.insert("description", description.as_str());
        }
        Some(extra)
    }
}

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Fields {
    name: Patch<String>,
    domain_id: Patch<checked::Text<1, 64>>,
    enabled: Patch<bool>,
    password: Patch<Option<Secret>>,
    default_project_id: Patch<Option<checked::Text<0, 64>>>,
    description: Patch<Option<String>>,
    email: Patch<Value>,
    options: UserOptionsPatch,
    federated: Option<Identities>,
    #[serde(flatten)]
    extra: Extra,
}

impl HasFields for Profile {
    type Fields = Fields;
    const REQUIRED: &[&str] = &["name"];
    const IGNORED: &[&str] = &["password_expires_at", "extra"];
}

impl From<Fields> for UserFields {
    fn from(fields: Fields) -> Self {
        let mut extra = fields.extra;
        let email = fields
            .email
            .map(|value| text_or_extra(value, "email", &mut extra));
        let description = fields
            .description
            .map(|text| text_or_extra(text.into(), "description", &mut extra));

        Self {
            email,
            description,
            name: fields.name.given(),
            domain_id: fields.domain_id.given().map(Into::into),
            enabled: fields.enabled.given(),
            password: fields.password.map(|password| password?.non_empty()),
            default_project_id: fields.default_project_id.inner().map(non_empty),
            options: fields.options,
            federated: fields.federated.map(|identities| identities.0),
            extra,
            ..Self::default()
        }
    }
}

/// Text is returned, for the field of the user that the other dialects show too.
/// Any other value, even null, is kept as an extra attribute, as Keystone would keep it.
fn text_or_extra(value: Value, key: &str, extra: &mut Extra) -> Option<String> {
    match value {
        Value::String(text) => Some(text),
        other => {
            extra.insert(key, other);
            None
        }
    }
}

async fn create(
    users: Arc<Users>,
    caller: Caller,
    links: Links,
    new: New<Profile>,
) -> Result<Created<One<Profile>>> {
    let fields = UserFields::from(new.fields);
    let new = NewUser {
        domain_id: fields.domain_id.clone(),
        fields,
        generate_password: false,
        rules,
    };

    let created = users.create_user(&caller, new).await?;
    links.one(created.profile)
}

async fn list(
    configs: Arc<DomainConfigs>,
    users: Arc<Users>,
    caller: Caller,
    mut links: Links,
    filters: Filters<User>,
) -> Result<Reply<Many<Profile>>> {
    let domain_id = filters.query.wanted(users::DOMAIN_ID);
    links.max_page = configs.list_limit(&caller, domain_id).await?;

    let found = users.users(&caller, filters.query, filters.expiry).await?;
    links.page(found).await
}

async fn show(
    users: Arc<Users>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
) -> Result<Reply<One<Profile>>> {
    let user = users.user(&caller, &id).await?;
    links.one(user)
}

async fn update(
    users: Arc<Users>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
    changes: Changes<Profile>,
) -> Result<Reply<One<Profile>>> {
    let change = UserChange {
        fields: changes.fields_for(&id)?.into(),
        access: UserAccess::Managers,
        rules,
    };

    let user = users.update_user(&caller, &id, change).await?;
    links.updated(user)
}

async fn delete(users: Arc<Users>, caller: Caller, Path(id): Path<String>) -> Result<NoContent> {
    users
        .delete_user(&caller, &id, UserAccess::Managers)
        .await
        .map(empty)
}

async fn revoke_tokens(
    tokens: Arc<Tokens>,
    caller: Caller,
    Path(id): Path<String>,
) -> Result<NoContent> {
    tokens.revoke_tokens_of(&caller, &id).await.map(empty)
}

#[derive(Deserialize, JsonSchema)]
struct PasswordChange {
    user: Passwords,
}

#[derive(Deserialize, JsonSchema)]
struct Passwords {
    original_password: Secret,
    password: Secret,
}

async fn change_password(
    passwords: Arc<OwnPasswords>,
    Path(id): Path<String>,
    Body(body): Body<PasswordChange>,
) -> Result<NoContent> {
    let current = body.user.original_password;
    let new = body.user.password;

    passwords
        .change_password(UserRef::Id(id), current, new, rules)
        .await
        .map(empty)
}
