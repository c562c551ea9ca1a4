//! An account's SCIM tokens. Keystone has none.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    api::{
        http::{
            checked::Name,
            params::{Path, segment},
            reply::{Created, NoContent, Reply, empty, timestamp},
            routes::Routes,
        },
        v3::{
            assignment::roles::owned_roles,
            common::{
                links::Links,
                request::{HasFields, IdOrName, New, optional_time},
                view::{HasView, Many, Names, One, enveloped_reply, linked},
            },
        },
    },
    identity::{Caller, CreatedScimToken, ScimTokens},
    model::{NewScimToken, Reference, Result, Role, ScimToken, WithRoles},
};

type Token = WithRoles<ScimToken>;

pub fn routes(routes: &mut Routes) {
    let all = "/v3/domains/{domain_id}/scim_tokens";
    let one = &format!("{all}/{{scim_token_id}}");

    routes.post(all, "Create SCIM token", create);
    routes.get(all, "List SCIM tokens", list);
    routes.get(one, "Show SCIM token", show);
    routes.delete(one, "Delete SCIM token", delete);
}

#[derive(Serialize, JsonSchema)]
pub struct TokenView {
    id: String,
    name: String,
    domain_id: String,
    roles: Vec<Role>,
    /// The id of the user who made it.
    created_by: String,
    created_at: String,
    expires_at: Option<String>,
    /// It may be a minute behind.
    last_used_at: Option<String>,
    /// Only in the answer to its creation.
    #[serde(skip_serializing_if = "Option::is_none")]
    secret: Option<String>,
}

impl HasView for Token {
    const NAMES: Names = Names {
        one: "scim_token",
        many: "scim_tokens",
        path: "/v3/domains",
    };
    type View = TokenView;

    fn id(&self) -> &str {
        &self.record.id
    }

    fn view(self, _: &str) -> Result<TokenView> {
        let record = self.record;
        Ok(TokenView {
            id: record.id,
            name: record.name,
            domain_id: record.domain_id,
            roles: owned_roles(self.roles),
            created_by: record.created_by,
            created_at: timestamp(record.created_at),
            expires_at: record.expires_at.map(timestamp),
            last_used_at: record.last_used_at.map(timestamp),
            secret: None,
        })
    }

    fn path(&self) -> String {
        let domain_id = segment(&self.record.domain_id);
        format!("/v3/domains/{domain_id}/scim_tokens/{}", self.record.id)
    }
}

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct TokenFields {
    name: Name<255>,
    expires_at: Option<String>,
    /// `manager`, if none are given.
    roles: Option<Vec<GivenRole>>,
}

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "must hold names, or objects with an id or a name"
)]
enum GivenRole {
    Name(String),
    Object(IdOrName),
}

impl HasFields for Token {
    type Fields = TokenFields;
    const REQUIRED: &[&str] = &["name"];
}

impl TokenFields {
    fn into_new(self) -> Result<NewScimToken> {
        let mut roles = Vec::new();
        for role in self.roles.unwrap_or_default() {
            roles.push(match role {
                GivenRole::Name(name) => Reference::Name(name),
                GivenRole::Object(role) => role.reference("roles")?,
            });
        }

        Ok(NewScimToken {
            name: self.name.0,
            roles,
            expires_at: optional_time("expires_at", self.expires_at)?,
        })
    }
}

async fn create(
    tokens: Arc<ScimTokens>,
    caller: Caller,
    links: Links,
    Path(domain_id): Path<String>,
    New { fields, .. }: New<Token>,
) -> Result<Created<One<Token>>> {
    let new = fields.into_new()?;
    let CreatedScimToken { token, secret } = tokens.create(&caller, &domain_id, new).await?;

    let mut answer = linked(token, &links.base)?;
    answer.view.secret = Some(secret.expose().into());
    enveloped_reply(answer)
}

async fn list(
    tokens: Arc<ScimTokens>,
    caller: Caller,
    links: Links,
    Path(domain_id): Path<String>,
) -> Result<Reply<Many<Token>>> {
    let found = tokens.list(&caller, &domain_id).await?;
    links.all(found).await
}

async fn show(
    tokens: Arc<ScimTokens>,
    caller: Caller,
    links: Links,
    Path((domain_id, id)): Path<(String, String)>,
) -> Result<Reply<One<Token>>> {
    links.one(tokens.get(&caller, &domain_id, &id).await?)
}

async fn delete(
    tokens: Arc<ScimTokens>,
    caller: Caller,
    Path((domain_id, id)): Path<(String, String)>,
) -> Result<NoContent> {
    tokens.delete(&caller, &domain_id, &id).await.map(empty)
}
