//! `/v3.0/OS-CREDENTIAL`: permanent and temporary access keys.

use std::sync::Arc;

use chrono::TimeDelta;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize, de::IgnoredAny};

use crate::{
    api::http::{
        body::Body,
        checked::{Number, Text},
        describe::{Describe, Operation},
        handler::{Extract, Input},
        params::{Params, Path},
        reply::{Created, NoContent, Reply, empty, timestamp},
        routes::{Access, Routes},
    },
    identity::{AccessKeys, Caller, Tokens},
    model::{AccessKey, Error, NewAccessKey, Result, Secret, ensure},
};

const TEMPORARY: &str = "/v3.0/OS-CREDENTIAL/securitytokens";

pub fn routes(routes: &mut Routes) {
    let (all, one) = (
        "/v3.0/OS-CREDENTIAL/credentials",
        "/v3.0/OS-CREDENTIAL/credentials/{access_key}",
    );
    routes.post(all, "Create access key", create);
    routes.get(all, "List access keys", list);
    routes.get(one, "Show access key", show);
    routes.put(one, "Update access key", update);
    routes.delete(one, "Delete access key", delete);
    routes
        .post(TEMPORARY, "Create temporary access key", create_temporary)
        .access = Access::TokenOrBody;
}

#[derive(Deserialize, Serialize, JsonSchema)]
struct Envelope<T> {
    credential: T,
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
    /// To within a minute.
    last_use_time: String,
    /// Only in the answer to its creation.
    #[serde(skip_serializing_if = "Option::is_none")]
    secret: Option<String>,
}

impl From<AccessKey> for View {
    fn from(key: AccessKey) -> Self {
        Self {
            access: key.id,
            user_id: key.user_id,
            status: if key.active {
                Status::Active
            } else {
                Status::Inactive
            },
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
    let description = credential.description.map(String::from).unwrap_or_default();
    let new = keys
        .create_access_key(&caller, credential.user_id.0, description)
        .await?;
    Reply::json(&Envelope {
        credential: View {
            secret: Some(new.secret.expose().into()),
            ..new.key.into()
        },
    })
}

#[derive(Deserialize, JsonSchema)]
struct Whose {
    /// The caller's, unless given.
    user_id: Option<String>,
}

#[derive(Serialize, JsonSchema)]
struct Keys {
    credentials: Vec<View>,
}

async fn list(
    keys: Arc<AccessKeys>,
    caller: Caller,
    Params(whose): Params<Whose>,
) -> Result<Reply<Keys>> {
    let user_id = whose
        .user_id
        .as_deref()
        .filter(|id| !id.is_empty())
        .unwrap_or(&caller.user.id);
    Reply::json(&Keys {
        credentials: keys
            .access_keys(&caller, user_id)
            .await?
            .into_iter()
            .map(View::from)
            .collect(),
    })
}

async fn show(
    keys: Arc<AccessKeys>,
    caller: Caller,
    Path(access): Path<String>,
) -> Result<Reply<Envelope<View>>> {
    Reply::json(&Envelope {
        credential: keys.access_key(&caller, &access).await?.into(),
    })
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
    let key = keys
        .update_access_key(
            &caller,
            &access,
            active,
            credential.description.map(Into::into),
        )
        .await?;
    Reply::json(&Envelope {
        credential: key.into(),
    })
}

async fn delete(
    keys: Arc<AccessKeys>,
    caller: Caller,
    Path(access): Path<String>,
) -> Result<NoContent> {
    keys.delete_access_key(&caller, &access).await.map(empty)
}

#[derive(Deserialize, JsonSchema)]
struct TemporaryBody {
    auth: Auth,
}

#[derive(Deserialize, JsonSchema)]
struct Auth {
    identity: Wanted,
}

#[derive(Deserialize, JsonSchema)]
struct Wanted {
    /// Only `token`.
    methods: Vec<String>,
    token: Option<TokenFields>,
    #[schemars(skip)]
    assume_role: Option<IgnoredAny>,
    #[schemars(skip)]
    policy: Option<IgnoredAny>,
}

#[derive(Default, Deserialize, JsonSchema)]
struct TokenFields {
    /// In place of `X-Auth-Token`.
    id: Option<Secret>,
    #[serde(alias = "duration-seconds")]
    duration_seconds: Option<Number<900, 86_400>>,
}

/// The caller, if the headers name one, and the request.
struct Temporary(Option<Caller>, Wanted);

impl Describe for Temporary {
    fn describe(operation: &mut Operation) {
        Body::<TemporaryBody>::describe(operation);
    }
}

impl Extract for Temporary {
    const READS_BODY: bool = true;

    fn extract(input: &mut Input) -> Result<Self> {
        match Body::<TemporaryBody>::extract(input) {
            Err(_) if input.caller.is_none() => Err(Error::unauthenticated()),
            body => Ok(Self(input.caller.clone(), body?.0.auth.identity)),
        }
    }
}

#[derive(Serialize, JsonSchema)]
struct TemporaryView {
    access: String,
    secret: String,
    securitytoken: String,
    expires_at: Option<String>,
}

async fn create_temporary(
    tokens: Arc<Tokens>,
    keys: Arc<AccessKeys>,
    Temporary(caller, wanted): Temporary,
) -> Result<Created<Envelope<TemporaryView>>> {
    let token = wanted.token.unwrap_or_default();
    let caller = match caller {
        Some(caller) => caller,
        None => {
            tokens
                .authenticate(&token.id.unwrap_or_default(), "POST", TEMPORARY)
                .await?
        }
    };
    ensure(
        wanted.assume_role.is_none(),
        "auth.identity.assume_role",
        "is not supported, since there are no agencies",
    )?;
    ensure(
        wanted.policy.is_none(),
        "auth.identity.policy",
        "is not supported: the key has its user's roles",
    )?;
    ensure(
        wanted.methods == ["token"],
        "auth.identity.methods",
        r#"must be ["token"]"#,
    )?;
    let lasts = TimeDelta::seconds(token.duration_seconds.map_or(900, Into::into));
    let NewAccessKey {
        key,
        secret,
        security_token,
    } = keys.create_temporary_key(&caller, lasts).await?;
    let (secret, securitytoken) = (secret.expose().into(), security_token.expose().into());
    Reply::json(&Envelope {
        credential: TemporaryView {
            access: key.id,
            secret,
            securitytoken,
            expires_at: key.expires_at.map(timestamp),
        },
    })
}
