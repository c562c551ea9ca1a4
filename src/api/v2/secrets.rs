//! A user's API key, and its change of its own password.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    format::{Body, Format},
    tokens::user_named,
    users::RULES,
};
use crate::{
    api::http::{
        params::Path,
        reply::{NoContent, Reply, empty},
        routes::Routes,
    },
    identity::{Caller, Identity},
    model::{Error, PasswordRule, Result, Secret, UserRules},
};

pub fn routes(routes: &mut Routes) {
    let key = "/v2.0/users/{user_id}/OS-KSADM/credentials/RAX-KSKEY:apiKeyCredentials";
    routes.get(key, "Show API key", api_key::<false>).audited();
    routes.post(&format!("{key}/RAX-AUTH/reset"), "Reset API key", api_key::<true>);
    routes.post("/v2.0/users/RAX-AUTH/change-pwd", "Change own password", change_password).public();
}

#[derive(Serialize, JsonSchema)]
struct ApiKeyBody {
    #[serde(rename = "RAX-KSKEY:apiKeyCredentials")]
    credentials: ApiKeyView,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct ApiKeyView {
    username: String,
    api_key: String,
}

async fn api_key<const RESET: bool>(
    identity: Identity,
    caller: Caller,
    format: Format,
    Path(id): Path<String>,
) -> Result<Reply<ApiKeyBody>> {
    let (username, key) = identity.api_key(&caller, &id, RESET).await?;
    format.reply(&ApiKeyBody { credentials: ApiKeyView { username, api_key: key.expose().into() } })
}

#[derive(Deserialize, JsonSchema)]
struct ChangeBody {
    #[serde(rename = "RAX-AUTH:changePasswordCredentials", alias = "changePasswordCredentials")]
    change: Change,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct Change {
    username: String,
    password: Secret,
    new_password: Secret,
    #[serde(rename = "RAX-AUTH:domainId")]
    domain_id: Option<String>,
}

async fn change_password(identity: Identity, Body(ChangeBody { change }): Body<ChangeBody>) -> Result<NoContent> {
    const MUST_DIFFER: UserRules =
        UserRules { password: PasswordRule { must_differ: true, ..RULES.password }, ..RULES };
    let user = user_named(change.username, change.domain_id);
    match identity.change_password(user, change.password, change.new_password, |_| &MUST_DIFFER).await {
        Err(Error::Invalid { rule, .. }) => Err(Error::invalid("newPassword", rule)),
        outcome => outcome.map(empty),
    }
}
