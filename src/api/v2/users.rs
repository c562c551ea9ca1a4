//! `/v2.0/users`.

use std::sync::Arc;

use futures_util::TryStreamExt;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    body::Body,
    format::Format,
    page::{Item, Page},
};
use crate::{
    api::http::{
        checked::{Name, Text},
        params::{Params, Path},
        reply::{Created, NoContent, Reply, empty, timestamp},
        routes::Routes,
    },
    identity::{Caller, CreatedUser, Tenants, Users},
    model::{
        Alphabet, DEFAULT_DOMAIN, DEFAULT_REGION, Error, First, Kind, NameRule, NewUser,
        PasswordRule, Profile, Result, RuleSet, Secret, UserAccess, UserChange, UserFields,
        UserRules, columns::users,
    },
};

pub fn routes(routes: &mut Routes) {
    routes.post("/v2.0/users", "Create user", create);
    routes.get("/v2.0/users", "List users, or find one by name", list);

    let user = "/v2.0/users/{user_id}";
    routes.get(user, "Show user", show);
    routes.post(user, "Update user", update);
    routes.put(user, "Update user", update);
    routes.delete(user, "Delete user", delete);

    // python-keystoneclient has a path for each of these fields, and sends the usual body to it.
    for field in ["password", "enabled", "tenant"] {
        routes.put(&format!("{user}/OS-KSADM/{field}"), "Update user", update);
    }

    let tenant_users = "/v2.0/tenants/{tenant_id}/users";
    routes.get(tenant_users, "List users of tenant", list_of_tenant);
}

pub const RULES: UserRules = UserRules {
    name: NameRule {
        length: 1..=255,
        alphabet: Alphabet::Alphanumeric("-@_"),
        first: First::Letter,
    },
    global_name: true,
    password: PasswordRule {
        length: 8..=4096,
        leading_space: false,
        ..PasswordRule::ANY
    },
    checks_email: true,
    unique_email: false,
    max_description: None,
    capped: true,
};

/// v2.0 has the same rules in every account.
pub fn rules(_: RuleSet) -> &'static UserRules {
    &RULES
}

#[derive(Deserialize, Serialize, JsonSchema)]
struct Envelope<T> {
    user: T,
}

/// `name`, `password` and `tenantId` are the names that python-keystoneclient uses. That client
/// also sends null for what is unset, so null leaves a field as it is.
#[derive(Deserialize, JsonSchema)]
struct Fields {
    /// Required at creation.
    username: Option<String>,
    name: Option<String>,
    /// Required at creation.
    email: Option<String>,
    enabled: Option<bool>,
    #[serde(rename = "OS-KSADM:password")]
    ksadm_password: Option<Secret>,
    password: Option<Secret>,
    #[serde(rename = "tenantId")]
    tenant_id: Option<Text<0, 64>>,
    #[serde(rename = "RAX-AUTH:defaultRegion")]
    default_region: Option<Name<255>>,
    #[serde(rename = "RAX-AUTH:domainId")]
    domain_id: Option<String>,
}

impl From<Fields> for UserFields {
    fn from(fields: Fields) -> Self {
        let password = fields.ksadm_password.or(fields.password);
        let default_region = fields.default_region.map(String::from);

        // An empty `tenantId` clears the default project.
        let tenant_id = fields.tenant_id.map(String::from);
        let default_project_id = tenant_id.map(|id| (!id.is_empty()).then_some(id));

        Self {
            name: fields.username.or(fields.name),
            email: fields.email.map(Some).into(),
            enabled: fields.enabled,
            password: password.map(Some).into(),
            default_project_id: default_project_id.into(),
            default_region: default_region.map(Some).into(),
            domain_id: fields.domain_id,
            ..Self::default()
        }
    }
}

#[derive(Serialize, JsonSchema)]
struct View {
    id: String,
    username: String,
    /// The same as `username`. This is where jclouds and python-keystoneclient look for it.
    name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    email: Option<String>,
    enabled: bool,
    #[serde(rename = "RAX-AUTH:defaultRegion")]
    default_region: String,
    #[serde(rename = "RAX-AUTH:domainId")]
    domain_id: String,
    #[serde(rename = "tenantId", skip_serializing_if = "Option::is_none")]
    tenant_id: Option<String>,
    #[serde(
        rename = "RAX-AUTH:passwordExpiration",
        skip_serializing_if = "Option::is_none"
    )]
    password_expires_at: Option<String>,
    /// Only in the answer to a creation that generated it.
    #[serde(rename = "OS-KSADM:password", skip_serializing_if = "Option::is_none")]
    password: Option<String>,
}

impl From<Profile> for View {
    fn from(profile: Profile) -> Self {
        let user = profile.user;
        Self {
            id: user.id,
            name: user.name.clone(),
            username: user.name,
            email: user.email,
            enabled: profile.enabled,
            default_region: user.default_region.unwrap_or_else(|| DEFAULT_REGION.into()),
            domain_id: user.domain_id,
            tenant_id: user.default_project_id,
            password_expires_at: profile.password_expires_at.map(timestamp),
            password: None,
        }
    }
}

impl From<CreatedUser> for View {
    fn from(created: CreatedUser) -> Self {
        let password = created.generated_password;
        Self {
            password: password.map(|password| password.expose().into()),
            ..created.profile.into()
        }
    }
}

impl Fields {
    /// The new user joins the caller's account and region, unless the request names others.
    fn into_new_user(mut self, caller: &Caller) -> Result<NewUser> {
        if self.username.is_none() && self.name.is_none() {
            return Err(Error::missing("user.username"));
        }
        if self.email.is_none() {
            return Err(Error::missing("user.email"));
        }

        if self.default_region.is_none() {
            self.default_region = caller.user.default_region.clone().map(Name);
        }
        let own_domain_id = caller.domain_id().unwrap_or(&caller.user.domain.id);
        let domain_id = self.domain_id.take().or_else(|| Some(own_domain_id.into()));

        Ok(NewUser {
            domain_id,
            fields: self.into(),
            generate_password: true,
            rules,
        })
    }
}

async fn create(
    users: Arc<Users>,
    caller: Caller,
    format: Format,
    Body(body): Body<Envelope<Fields>>,
) -> Result<Created<Envelope<View>>> {
    let new = body.user.into_new_user(&caller)?;
    let created = users.create_user(&caller, new).await?;

    let user = View::from(created);
    format.reply(&Envelope { user })
}

#[derive(Deserialize, JsonSchema)]
struct Search {
    /// Gives one `user` in place of the list.
    name: Option<String>,
    email: Option<String>,
}

#[derive(JsonSchema)]
#[serde(untagged)]
#[expect(dead_code, reason = "it only describes the two shapes of the answer")]
enum Found {
    One { user: View },
    Many { users: Vec<View> },
}

async fn list(
    users: Arc<Users>,
    caller: Caller,
    page: Page,
    Params(search): Params<Search>,
) -> Result<Reply<Found>> {
    if let Some(name) = search.name {
        let user = View::from(find_by_name(&users, &caller, name).await?);
        return page.format.reply_like(&Envelope { user });
    }

    let mut query = page.query();
    if let Some(email) = search.email {
        query = query.and(users::EMAIL.is(email));
    }

    let profiles = users.visible_users(&caller, query).await?;
    page.reply("user", profiles, list_item).await
}

/// Users in different domains may share a name. This picks the one that a v2.0 login would find.
async fn find_by_name(users: &Users, caller: &Caller, name: String) -> Result<Profile> {
    let namesakes = users.visible_users(caller, users::NAME.is(&name)).await?;
    let namesakes: Vec<_> = namesakes.try_collect().await?;

    let best = namesakes.into_iter().max_by_key(|profile| {
        let is_in_default_domain = profile.user.domain_id == DEFAULT_DOMAIN;
        (profile.user.name_is_global, is_in_default_domain)
    });
    best.ok_or_else(|| Error::not_found(Kind::User, name))
}

async fn show(
    users: Arc<Users>,
    caller: Caller,
    format: Format,
    Path(id): Path<String>,
) -> Result<Reply<Envelope<View>>> {
    let user = users.user(&caller, &id).await?.into();
    format.reply(&Envelope { user })
}

async fn update(
    users: Arc<Users>,
    caller: Caller,
    format: Format,
    Path(id): Path<String>,
    Body(body): Body<Envelope<Fields>>,
) -> Result<Reply<Envelope<View>>> {
    let change = UserChange {
        fields: body.user.into(),
        access: UserAccess::ManagersAndSelf,
        rules,
    };

    let user = users.update_user(&caller, &id, change).await?.into();
    format.reply(&Envelope { user })
}

async fn delete(users: Arc<Users>, caller: Caller, Path(id): Path<String>) -> Result<NoContent> {
    let access = UserAccess::ManagersAndSelf;
    users.delete_user(&caller, &id, access).await.map(empty)
}

async fn list_of_tenant(
    tenants: Arc<Tenants>,
    caller: Caller,
    page: Page,
    Path(id): Path<String>,
) -> Result<Reply<Found>> {
    let profiles = tenants.users_of_tenant(&caller, &id, page.query()).await?;
    page.reply("user", profiles, list_item).await
}

fn list_item(profile: Profile) -> Item<View> {
    Item {
        id: profile.user.id.clone(),
        view: profile.into(),
    }
}
