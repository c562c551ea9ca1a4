//! `/v2.0/users`.

use std::sync::Arc;

use futures_util::TryStreamExt;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::format::{Body, Format, Page};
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
    let user = "/v2.0/users/{user_id}";
    routes.post("/v2.0/users", "Create user", create);
    routes.get("/v2.0/users", "List users, or find one by name", list);
    routes.get(user, "Show user", show);
    routes.post(user, "Update user", update);
    routes.put(user, "Update user", update);
    // python-keystoneclient has a path for each of these fields, and sends the usual body to it.
    for field in ["password", "enabled", "tenant"] {
        routes.put(&format!("{user}/OS-KSADM/{field}"), "Update user", update);
    }
    routes.delete(user, "Delete user", delete);
    routes.get(
        "/v2.0/tenants/{tenant_id}/users",
        "List users of tenant",
        of_tenant,
    );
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

fn rules(_: RuleSet) -> &'static UserRules {
    &RULES
}

#[derive(Deserialize, Serialize, JsonSchema)]
struct Envelope<T> {
    user: T,
}

/// `name`, `password` and `tenantId` are python-keystoneclient's, which also sends null for what is unset.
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
        Self {
            name: fields.username.or(fields.name),
            email: fields.email.map(Some).into(),
            enabled: fields.enabled,
            password: fields.ksadm_password.or(fields.password).map(Some).into(),
            default_project_id: fields
                .tenant_id
                .map(|id| Some(id.0).filter(|id| !id.is_empty()))
                .into(),
            default_region: fields.default_region.map(|region| Some(region.0)).into(),
            domain_id: fields.domain_id,
            ..Self::default()
        }
    }
}

#[derive(Serialize, JsonSchema)]
struct View {
    id: String,
    username: String,
    /// The same, where jclouds and python-keystoneclient look for it.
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
    fn from(
        Profile {
            user,
            enabled,
            password_expires_at,
            ..
        }: Profile,
    ) -> Self {
        Self {
            id: user.id,
            name: user.name.clone(),
            username: user.name,
            email: user.email,
            enabled,
            default_region: user.default_region.unwrap_or_else(|| DEFAULT_REGION.into()),
            domain_id: user.domain_id,
            tenant_id: user.default_project_id,
            password_expires_at: password_expires_at.map(timestamp),
            password: None,
        }
    }
}

impl Fields {
    /// The new user joins the caller's account and region, unless the request names others.
    fn into_new_user(mut self, caller: &Caller) -> Result<NewUser> {
        self.username
            .as_ref()
            .or(self.name.as_ref())
            .ok_or_else(|| Error::missing("user.username"))?;
        self.email
            .as_ref()
            .ok_or_else(|| Error::missing("user.email"))?;
        self.default_region = self
            .default_region
            .or(caller.user.default_region.clone().map(Name));
        let own_domain = || caller.domain_id().unwrap_or(&caller.user.domain.id).into();
        let domain_id = Some(self.domain_id.take().unwrap_or_else(own_domain));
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
    let CreatedUser {
        profile,
        generated_password,
    } = users
        .create_user(&caller, body.user.into_new_user(&caller)?)
        .await?;
    format.reply(&Envelope {
        user: View {
            password: generated_password.map(|password| password.expose().into()),
            ..profile.into()
        },
    })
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
    let Some(name) = search.name else {
        let query = search.email.into_iter().fold(page.query(), |query, email| {
            query.and(users::EMAIL.is(email))
        });
        let users = users.visible_users(&caller, query).await?;
        return page.reply("user", users, listed).await;
    };
    // Of several users of that name, it is the one that a v2.0 login would find.
    let namesakes: Vec<_> = users
        .visible_users(&caller, users::NAME.is(&name))
        .await?
        .try_collect()
        .await?;
    let best = namesakes.into_iter().max_by_key(|found| {
        (
            found.user.name_is_global,
            found.user.domain_id == DEFAULT_DOMAIN,
        )
    });
    page.format.reply_like(&Envelope {
        user: View::from(best.ok_or_else(|| Error::not_found(Kind::User, name))?),
    })
}

async fn show(
    users: Arc<Users>,
    caller: Caller,
    format: Format,
    Path(id): Path<String>,
) -> Result<Reply<Envelope<View>>> {
    format.reply(&Envelope {
        user: users.user(&caller, &id).await?.into(),
    })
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
    format.reply(&Envelope {
        user: users.update_user(&caller, &id, change).await?.into(),
    })
}

async fn delete(users: Arc<Users>, caller: Caller, Path(id): Path<String>) -> Result<NoContent> {
    users
        .delete_user(&caller, &id, UserAccess::ManagersAndSelf)
        .await
        .map(empty)
}

async fn of_tenant(
    tenants: Arc<Tenants>,
    caller: Caller,
    page: Page,
    Path(id): Path<String>,
) -> Result<Reply<Found>> {
    let users = tenants.users_of_tenant(&caller, &id, page.query()).await?;
    page.reply("user", users, listed).await
}

fn listed(profile: Profile) -> (String, View) {
    (profile.user.id.clone(), profile.into())
}
