//! `/v3.0/OS-CREDENTIAL/securitytokens`: exchanging a token for a temporary access key.

use std::sync::Arc;

use chrono::TimeDelta;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize, de::IgnoredAny};

use super::access_keys::Envelope;
use crate::{
    api::http::{
        body::Body,
        checked::Number,
        describe::{Describe, Operation},
        handler::{Extract, Input},
        reply::{Created, Reply, timestamp},
        routes::{Access, Routes},
    },
    identity::{AccessKeys, Caller, Tokens},
    model::{Error, NewAccessKey, Result, Secret, ensure},
};

const PATH: &str = "/v3.0/OS-CREDENTIAL/securitytokens";
const DEFAULT_LIFETIME_SECONDS: i64 = 900;

pub fn routes(routes: &mut Routes) {
    let route = routes.post(PATH, "Create temporary access key", create);
    route.access = Access::TokenOrBody;
}

#[derive(Deserialize, JsonSchema)]
struct RequestBody {
    auth: Auth,
}

#[derive(Deserialize, JsonSchema)]
struct Auth {
    identity: IdentityFields,
}

#[derive(Deserialize, JsonSchema)]
struct IdentityFields {
    /// The only method is `token`.
    methods: Vec<String>,
    token: Option<TokenFields>,
    // These two are read only in order to refuse them. To ignore them would give the caller a key
    // with other rights than it has asked for.
    #[schemars(skip)]
    assume_role: Option<IgnoredAny>,
    #[schemars(skip)]
    policy: Option<IgnoredAny>,
}

#[derive(Default, Deserialize, JsonSchema)]
struct TokenFields {
    /// The token, if the request has no `X-Auth-Token`.
    id: Option<Secret>,
    #[serde(alias = "duration-seconds")]
    duration_seconds: Option<Number<900, 86_400>>,
}

impl IdentityFields {
    fn require_supported(&self) -> Result<()> {
        ensure(
            self.assume_role.is_none(),
            "auth.identity.assume_role",
            "is not supported, since there are no agencies",
        )?;
        ensure(
            self.policy.is_none(),
            "auth.identity.policy",
            "is not supported: the key has its user's roles",
        )?;
        ensure(
            self.methods == ["token"],
            "auth.identity.methods",
            r#"must be ["token"]"#,
        )
    }
}

struct KeyRequest {
    /// `None` if the headers name no caller, in which case the body must have the token.
    caller: Option<Caller>,
    identity: IdentityFields,
}

impl Describe for KeyRequest {
    fn describe(operation: &mut Operation) {
        Body::<RequestBody>::describe(operation);
    }
}

impl Extract for KeyRequest {
    const READS_BODY: bool = true;

    fn extract(input: &mut Input) -> Result<Self> {
        match Body::<RequestBody>::extract(input) {
            Ok(Body(body)) => Ok(Self {
                caller: input.caller.clone(),
                identity: body.auth.identity,
            }),
            // With no token in the headers and none to be read from the body, this is a 401.
            Err(_) if input.caller.is_none() => Err(Error::unauthenticated()),
            Err(error) => Err(error),
        }
    }
}

#[derive(Serialize, JsonSchema)]
struct View {
    access: String,
    secret: String,
    securitytoken: String,
    expires_at: Option<String>,
}

impl From<NewAccessKey> for View {
    fn from(new: NewAccessKey) -> Self {
        Self {
            access: new.key.id,
            secret: new.secret.expose().into(),
            securitytoken: new.security_token.expose().into(),
            expires_at: new.key.expires_at.map(timestamp),
        }
    }
}

async fn create(
    tokens: Arc<Tokens>,
    keys: Arc<AccessKeys>,
    mut request: KeyRequest,
) -> Result<Created<Envelope<View>>> {
    let token = request.identity.token.take().unwrap_or_default();
    let caller = match request.caller {
        Some(caller) => caller,
        None => {
            let id = token.id.unwrap_or_default();
            tokens.authenticate(&id, "POST", PATH).await?
        }
    };
    request.identity.require_supported()?;

    let seconds = token.duration_seconds.map(i64::from);
    let lifetime = TimeDelta::seconds(seconds.unwrap_or(DEFAULT_LIFETIME_SECONDS));

    let credential = keys.create_temporary_key(&caller, lifetime).await?.into();
    Reply::json(&Envelope { credential })
}
