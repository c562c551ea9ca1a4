//! A user's API key, as Rackspace's RAX-KSKEY extension shows and resets it.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Serialize;

use super::format::Format;
use crate::{
    api::http::{params::Path, reply::Reply, routes::Routes},
    identity::{ApiKeys, Caller, ShownApiKey},
    model::Result,
};

pub fn routes(routes: &mut Routes) {
    let credentials = "/v2.0/users/{user_id}/OS-KSADM/credentials";
    routes.get(credentials, "List credentials", list).audited();

    let key = format!("{credentials}/RAX-KSKEY:apiKeyCredentials");
    routes.get(&key, "Show API key", show).audited();
    routes.post(&format!("{key}/RAX-AUTH/reset"), "Reset API key", reset);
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

impl From<ShownApiKey> for ApiKeyBody {
    fn from(shown: ShownApiKey) -> Self {
        let credentials = ApiKeyView {
            username: shown.user_name,
            api_key: shown.key.expose().into(),
        };
        Self { credentials }
    }
}

async fn show(
    keys: Arc<ApiKeys>,
    caller: Caller,
    format: Format,
    Path(user_id): Path<String>,
) -> Result<Reply<ApiKeyBody>> {
    let key = keys.api_key(&caller, &user_id).await?;
    format.reply(&ApiKeyBody::from(key))
}

async fn reset(
    keys: Arc<ApiKeys>,
    caller: Caller,
    format: Format,
    Path(user_id): Path<String>,
) -> Result<Reply<ApiKeyBody>> {
    let key = keys.reset_api_key(&caller, &user_id).await?;
    format.reply(&ApiKeyBody::from(key))
}

#[derive(Serialize, JsonSchema)]
struct CredentialsBody {
    credentials: [ApiKeyBody; 1],
}

/// The API key is the only credential that v2.0 lists.
async fn list(
    keys: Arc<ApiKeys>,
    caller: Caller,
    format: Format,
    Path(user_id): Path<String>,
) -> Result<Reply<CredentialsBody>> {
    let key = keys.api_key(&caller, &user_id).await?;

    let credentials = [key.into()];
    format.reply(&CredentialsBody { credentials })
}
