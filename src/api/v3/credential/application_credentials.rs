//! A user's application credentials and access rules.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    api::{
        http::{
            checked::{self, Name},
            params::Path,
            reply::{Created, NoContent, Reply, empty},
            routes::Routes,
        },
        v3::{
            assignment::roles::owned,
            auth::token_view::zoneless,
            common::{
                collection::{Links, Many, Names, One, Shown, envelop, linked},
                filters::Filters,
                request::{IdOrName, New, Taken, optional_time, role_references},
            },
        },
    },
    identity::{ApplicationCredentials, Caller, CreatedCredential},
    model::{
        AccessRule, ApplicationCredential, Error, NewApplicationCredential, Result, Role, Secret,
        WantedRule, WithRoles, ensure,
    },
};

type Credential = WithRoles<ApplicationCredential>;
type Owned = Path<(String, String)>;

pub fn routes(routes: &mut Routes) {
    let all = "/v3/users/{user_id}/application_credentials";
    let one = &format!("{all}/{{application_credential_id}}");
    routes.post(all, "Create application credential", create);
    routes.get(all, "List application credentials", list);
    routes.get(one, "Show application credential", show);
    routes.delete(one, "Delete application credential", delete);
    let rule = "/v3/users/{user_id}/access_rules/{access_rule_id}";
    routes.get(
        "/v3/users/{user_id}/access_rules",
        "List access rules",
        list_rules,
    );
    routes.get(rule, "Show access rule", show_rule);
    routes.delete(rule, "Delete access rule", delete_rule);
}

#[derive(Serialize, JsonSchema)]
pub struct CredentialView {
    id: String,
    name: String,
    description: Option<String>,
    user_id: String,
    project_id: String,
    /// Always null: a credential is for a project.
    system: Option<String>,
    roles: Vec<Role>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    access_rules: Vec<AccessRule>,
    unrestricted: bool,
    expires_at: Option<String>,
    /// Only in the answer to its creation.
    #[serde(skip_serializing_if = "Option::is_none")]
    secret: Option<String>,
}

impl Shown for Credential {
    const NAMES: Names = Names {
        one: "application_credential",
        many: "application_credentials",
        path: "/v3/users",
    };
    type View = CredentialView;

    fn id(&self) -> &str {
        &self.record.id
    }

    fn view(self, _: &str) -> Result<CredentialView> {
        let record = self.record;
        Ok(CredentialView {
            id: record.id,
            name: record.name,
            description: record.description,
            user_id: record.user_id,
            project_id: record.project_id,
            system: None,
            roles: owned(self.roles),
            access_rules: record.access_rules,
            unrestricted: record.unrestricted,
            expires_at: record.expires_at.map(zoneless),
            secret: None,
        })
    }

    fn path(&self) -> String {
        format!(
            "/v3/users/{}/application_credentials/{}",
            self.record.user_id, self.record.id
        )
    }
}

impl Shown for AccessRule {
    const NAMES: Names = Names {
        one: "access_rule",
        many: "access_rules",
        path: "/v3/users",
    };
    type View = Self;

    fn id(&self) -> &str {
        &self.id
    }

    fn view(self, _: &str) -> Result<Self> {
        Ok(self)
    }

    fn path(&self) -> String {
        format!("/v3/users/{}/access_rules/{}", self.user_id, self.id)
    }
}

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CredentialFields {
    name: Name<255>,
    description: Option<String>,
    secret: Option<Secret>,
    expires_at: Option<String>,
    roles: Option<Vec<IdOrName>>,
    unrestricted: Option<bool>,
    access_rules: Option<Vec<RuleFields>>,
}

#[derive(Clone, Deserialize, JsonSchema)]
struct RuleFields {
    id: Option<String>,
    service: Option<checked::Text<1, 64>>,
    method: Option<String>,
    path: Option<checked::Text<1, 225>>,
}

impl Taken for Credential {
    type Fields = CredentialFields;
    const REQUIRED: &[&str] = &["name"];
    const IGNORED: &[&str] = &["user_id", "project_id", "system"];
}

impl RuleFields {
    fn wanted(self) -> Result<WantedRule> {
        const METHODS: [&str; 6] = ["DELETE", "GET", "HEAD", "PATCH", "POST", "PUT"];
        match (self.service, self.method, self.path, self.id) {
            (Some(service), Some(method), Some(path), _) => {
                ensure(
                    METHODS.contains(&method.as_str()),
                    "access_rules.method",
                    format!("must be one of {}", METHODS.join(", ")),
                )?;
                ensure(
                    path.0.starts_with('/'),
                    "access_rules.path",
                    "must start with a slash",
                )?;
                Ok(WantedRule::Described {
                    service: service.0,
                    method,
                    path: path.0,
                })
            }
            (.., Some(id)) => Ok(WantedRule::Existing(id)),
            _ => Err(Error::invalid(
                "access_rules",
                "must each have an id, or a service, a method and a path",
            )),
        }
    }
}

async fn create(
    credentials: Arc<ApplicationCredentials>,
    caller: Caller,
    links: Links,
    Path(user): Path<String>,
    New { fields, .. }: New<Credential>,
) -> Result<Created<One<Credential>>> {
    let new = NewApplicationCredential {
        name: fields.name.0,
        description: fields.description,
        secret: fields.secret,
        roles: role_references(fields.roles)?,
        access_rules: fields
            .access_rules
            .into_iter()
            .flatten()
            .map(RuleFields::wanted)
            .collect::<Result<_>>()?,
        unrestricted: fields.unrestricted.unwrap_or_default(),
        expires_at: optional_time("expires_at", fields.expires_at)?,
    };
    let CreatedCredential { credential, secret } = credentials
        .create_application_credential(&caller, &user, new)
        .await?;
    let mut answer = linked(credential, &links.base)?;
    answer.view.secret = Some(secret.expose().into());
    envelop(answer)
}

async fn list(
    credentials: Arc<ApplicationCredentials>,
    caller: Caller,
    links: Links,
    Path(user): Path<String>,
    filters: Filters<ApplicationCredential>,
) -> Result<Reply<Many<Credential>>> {
    links
        .page(
            credentials
                .application_credentials(&caller, &user, filters.query)
                .await?,
        )
        .await
}

async fn show(
    credentials: Arc<ApplicationCredentials>,
    caller: Caller,
    links: Links,
    Path((user, id)): Owned,
) -> Result<Reply<One<Credential>>> {
    links.one(
        credentials
            .application_credential(&caller, &user, &id)
            .await?,
    )
}

async fn delete(
    credentials: Arc<ApplicationCredentials>,
    caller: Caller,
    Path((user, id)): Owned,
) -> Result<NoContent> {
    credentials
        .delete_application_credential(&caller, &user, &id)
        .await
        .map(empty)
}

async fn list_rules(
    credentials: Arc<ApplicationCredentials>,
    caller: Caller,
    links: Links,
    Path(user): Path<String>,
    filters: Filters<AccessRule>,
) -> Result<Reply<Many<AccessRule>>> {
    links
        .page(
            credentials
                .access_rules(&caller, &user, filters.query)
                .await?,
        )
        .await
}

async fn show_rule(
    credentials: Arc<ApplicationCredentials>,
    caller: Caller,
    links: Links,
    Path((user, id)): Owned,
) -> Result<Reply<One<AccessRule>>> {
    links.one(credentials.access_rule(&caller, &user, &id).await?)
}

async fn delete_rule(
    credentials: Arc<ApplicationCredentials>,
    caller: Caller,
    Path((user, id)): Owned,
) -> Result<NoContent> {
    credentials
        .delete_access_rule(&caller, &user, &id)
        .await
        .map(empty)
}
