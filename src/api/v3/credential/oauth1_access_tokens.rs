//! The OAuth1 access tokens that a user has authorized.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Serialize;

use crate::{
    api::{
        http::{
            params::Path,
            reply::{NoContent, Reply, empty, timestamp},
            routes::Routes,
        },
        v3::{
            assignment::roles::{owned_roles, role_with_id},
            common::{
                links::Links,
                view::{HasView, Many, Names, One, RelatedLink},
            },
        },
    },
    identity::{Caller, OAuth},
    model::{DelegationPart, OAuthToken, Result, Role},
};

pub fn routes(routes: &mut Routes) {
    let all = "/v3/users/{user_id}/OS-OAUTH1/access_tokens";
    let one = &format!("{all}/{{access_token_id}}");
    routes.get(all, "List access tokens", list);
    routes.get(one, "Show access token", show);
    routes.delete(one, "Delete access token", delete);

    let all_roles = &format!("{one}/roles");
    let one_role = &format!("{one}/roles/{{role_id}}");
    routes.get(all_roles, "List roles of access token", roles);
    routes.get(one_role, "Show role of access token", role);
}

#[derive(Serialize, JsonSchema)]
pub struct AccessTokenView {
    id: String,
    consumer_id: String,
    project_id: String,
    authorizing_user_id: Option<String>,
    expires_at: Option<String>,
}

impl HasView for OAuthToken {
    const NAMES: Names = Names {
        one: "access_token",
        many: "access_tokens",
        path: "/v3/users",
    };
    type View = AccessTokenView;

    fn id(&self) -> &str {
        &self.id
    }

    fn view(self, _: &str) -> Result<AccessTokenView> {
        Ok(AccessTokenView {
            id: self.id,
            consumer_id: self.consumer_id,
            project_id: self.project_id,
            authorizing_user_id: self.user_id,
            expires_at: self.expires_at.map(timestamp),
        })
    }

    fn path(&self) -> String {
        let user_id = self.user_id.as_deref().unwrap_or_default();
        format!("/v3/users/{user_id}/OS-OAUTH1/access_tokens/{}", self.id)
    }

    fn related_link(&self) -> Option<RelatedLink> {
        Some(RelatedLink {
            name: "roles",
            path: format!("{}/roles", self.path()),
        })
    }
}

async fn list(
    oauth: Arc<OAuth>,
    caller: Caller,
    links: Links,
    Path(user_id): Path<String>,
) -> Result<Reply<Many<OAuthToken>>> {
    let tokens = oauth.access_tokens(&caller, &user_id).await?;
    links.stream_all(tokens).await
}

async fn show(
    oauth: Arc<OAuth>,
    caller: Caller,
    links: Links,
    Path((user_id, id)): Path<(String, String)>,
) -> Result<Reply<One<OAuthToken>>> {
    let part = DelegationPart::Whole;
    let token = oauth.access_token(&caller, &user_id, &id, part).await?;
    links.one(token.record)
}

async fn delete(
    oauth: Arc<OAuth>,
    caller: Caller,
    Path((user_id, id)): Path<(String, String)>,
) -> Result<NoContent> {
    oauth
        .delete_access_token(&caller, &user_id, &id)
        .await
        .map(empty)
}

async fn roles(
    oauth: Arc<OAuth>,
    caller: Caller,
    links: Links,
    Path((user_id, id)): Path<(String, String)>,
) -> Result<Reply<Many<Role>>> {
    let part = DelegationPart::Roles;
    let token = oauth.access_token(&caller, &user_id, &id, part).await?;
    links.all(owned_roles(token.roles)).await
}

async fn role(
    oauth: Arc<OAuth>,
    caller: Caller,
    links: Links,
    Path((user_id, id, role_id)): Path<(String, String, String)>,
) -> Result<Reply<One<Role>>> {
    let part = DelegationPart::OneRole;
    let token = oauth.access_token(&caller, &user_id, &id, part).await?;

    let role = role_with_id(token.roles, role_id)?;
    links.one(role)
}
