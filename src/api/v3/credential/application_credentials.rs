//! A user's application credentials.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::access_rules::RuleFields;
use crate::{
    api::{
        http::{
            checked::Name,
            params::Path,
            reply::{Created, NoContent, Reply, empty},
            routes::Routes,
        },
        v3::{
            assignment::roles::owned_roles,
            common::{
                filters::Filters,
                links::Links,
                request::{HasFields, IdOrName, New, optional_time, role_references},
                view::{
                    HasView, Many, Names, One, enveloped_reply, linked, timestamp_without_zone,
                },
            },
        },
    },
    identity::{ApplicationCredentials, Caller, CreatedCredential},
    model::{
        AccessRule, ApplicationCredential, NewApplicationCredential, Result, Role, Secret,
        WithRoles,
    },
};

type Credential = WithRoles<ApplicationCredential>;

pub fn routes(routes: &mut Routes) {
    let all = "/v3/users/{user_id}/application_credentials";
    let one = &format!("{all}/{{application_credential_id}}");

    routes.post(all, "Create application credential", create);
    routes.get(all, "List application credentials", list);
    routes.get(one, "Show application credential", show);
    routes.delete(one, "Delete application credential", delete);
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

impl HasView for Credential {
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
            roles: owned_roles(self.roles),
            access_rules: record.access_rules,
            unrestricted: record.unrestricted,
            expires_at: record.expires_at.map(timestamp_without_zone),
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

impl HasFields for Credential {
    type Fields = CredentialFields;
    const REQUIRED: &[&str] = &["name"];
    const IGNORED: &[&str] = &["user_id", "project_id", "system"];
}

impl CredentialFields {
    fn into_new(self) -> Result<NewApplicationCredential> {
        let roles = role_references(self.roles)?;

        let mut access_rules = Vec::new();
        for rule in self.access_rules.unwrap_or_default() {
            access_rules.push(rule.into_rule()?);
        }

        Ok(NewApplicationCredential {
            name: self.name.0,
            description: self.description,
            secret: self.secret,
            roles,
            access_rules,
            unrestricted: self.unrestricted.unwrap_or_default(),
            expires_at: optional_time("expires_at", self.expires_at)?,
        })
    }
}

async fn create(
    credentials: Arc<ApplicationCredentials>,
    caller: Caller,
    links: Links,
    Path(user_id): Path<String>,
    New { fields, .. }: New<Credential>,
) -> Result<Created<One<Credential>>> {
    let new = fields.into_new()?;
    let CreatedCredential { credential, secret } = credentials
        .create_application_credential(&caller, &user_id, new)
        .await?;

    let mut answer = linked(credential, &links.base)?;
    answer.view.secret = Some(secret.expose().into());
    enveloped_reply(answer)
}

async fn list(
    credentials: Arc<ApplicationCredentials>,
    caller: Caller,
    links: Links,
    Path(user_id): Path<String>,
    filters: Filters<ApplicationCredential>,
) -> Result<Reply<Many<Credential>>> {
    let found = credentials
        .application_credentials(&caller, &user_id, filters.query)
        .await?;
    links.page(found).await
}

async fn show(
    credentials: Arc<ApplicationCredentials>,
    caller: Caller,
    links: Links,
    Path((user_id, id)): Path<(String, String)>,
) -> Result<Reply<One<Credential>>> {
    let credential = credentials
        .application_credential(&caller, &user_id, &id)
        .await?;
    links.one(credential)
}

async fn delete(
    credentials: Arc<ApplicationCredentials>,
    caller: Caller,
    Path((user_id, id)): Path<(String, String)>,
) -> Result<NoContent> {
    credentials
        .delete_application_credential(&caller, &user_id, &id)
        .await
        .map(empty)
}
