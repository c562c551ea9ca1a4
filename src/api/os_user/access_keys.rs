//! `/v3.0/OS-CREDENTIAL/credentials`: permanent access keys.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    api::http::{
        body::Body,
        checked::Text,
        params::{Params, Path},
        reply::{Created, NoContent, Reply, empty, timestamp},
        routes::Routes,
    },
    identity::{AccessKeys, Caller},
    model::{AccessKey, Result},
};

pub fn routes(routes: &mut Routes) {
    let all = "/v3.0/OS-CREDENTIAL/credentials";
    routes.post(all, "Create access key", create);
    routes.get(all, "List access keys", list);

    let one = "/v3.0/OS-CREDENTIAL/credentials/{access_key}";
    routes.get(one, "Show access key", show);
    routes.put(one, "Update access key", update);
    routes.delete(one, "Delete access key", delete);
}

#[derive(Deserialize, Serialize, JsonSchema)]
pub struct Envelope<T> {
    pub credential: T,
}

#[derive(Clone, Copy, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Status {
    Active,
    Inactive,
}

#[derive(Serialize, JsonSchema)]
struct View {
    access: String,
    user_id: String,
    status: Status,
    description: String,
    create_time: String,
    /// This is exact to within a minute. A key that was never used shows when it was created.
    last_use_time: String,
    /// Only in the answer to its creation.
    #[serde(skip_serializing_if = "Option::is_none")]
    secret: Option<String>,
}

impl From<AccessKey> for View {
    fn from(key: AccessKey) -> Self {
        let status = if key.active {
            Status::Active
        } else {
            Status::Inactive
        };

        Self {
            access: key.id,
            user_id: key.user_id,
            status,
            description: key.description,
            create_time: timestamp(key.created_at),
            last_use_time: timestamp(key.last_used_at.unwrap_or(key.created_at)),
            secret: None,
        }
    }
}

#[derive(Deserialize, JsonSchema)]
struct NewKey {
    user_id: Text<1, 64>,
    description: Option<Text<0, 255>>,
}

async fn create(
    keys: Arc<AccessKeys>,
    caller: Caller,
    Body(Envelope { credential }): Body<Envelope<NewKey>>,
) -> Result<Created<Envelope<View>>> {
    let user_id = String::from(credential.user_id);
    let description = credential.description.map(String::from).unwrap_or_default();
    let new = keys
        .create_access_key(&caller, user_id, description)
        .await?;

    let credential = View {
        secret: Some(new.secret.expose().into()),
        ..new.key.into()
    };
    Reply::json(&Envelope { credential })
}

#[derive(Deserialize, JsonSchema)]
struct ListParams {
    /// The user whose keys are listed. The default is the caller.
    user_id: Option<String>,
}

#[derive(Serialize, JsonSchema)]
struct KeysBody {
    credentials: Vec<View>,
}

async fn list(
    keys: Arc<AccessKeys>,
    caller: Caller,
    Params(params): Params<ListParams>,
) -> Result<Reply<KeysBody>> {
    let user_id = match params.user_id.as_deref() {
        None | Some("") => &caller.user.id,
        Some(id) => id,
    };
    let found = keys.access_keys(&caller, user_id).await?;

    let credentials = found.into_iter().map(View::from).collect();
    Reply::json(&KeysBody { credentials })
}

async fn show(
    keys: Arc<AccessKeys>,
    caller: Caller,
    Path(access): Path<String>,
) -> Result<Reply<Envelope<View>>> {
    let credential = keys.access_key(&caller, &access).await?.into();
    Reply::json(&Envelope { credential })
}

#[derive(Deserialize, JsonSchema)]
struct Change {
    status: Option<Status>,
    description: Option<Text<0, 255>>,
}

async fn update(
    keys: Arc<AccessKeys>,
    caller: Caller,
    Path(access): Path<String>,
    Body(Envelope { credential }): Body<Envelope<Change>>,
) -> Result<Reply<Envelope<View>>> {
    let active = credential.status.map(|status| status == Status::Active);
    let description = credential.description.map(String::from);
    let key = keys
        .update_access_key(&caller, &access, active, description)
        .await?;

    let credential = View::from(key);
    Reply::json(&Envelope { credential })
}

async fn delete(
    keys: Arc<AccessKeys>,
    caller: Caller,
    Path(access): Path<String>,
) -> Result<NoContent> {
    keys.delete_access_key(&caller, &access).await.map(empty)
}
