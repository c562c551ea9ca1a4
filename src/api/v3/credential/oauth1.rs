//! `/v3/OS-OAUTH1`: consumers, and the three steps by which one gets an access token.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{
    api::{
        http::{
            body::Body,
            describe::{Describe, FORM, Operation},
            handler::{Extract, Input},
            params::{Path, secret_header},
            reply::{Created, Reply, timestamp},
            routes::Routes,
        },
        v3::common::{
            crud::{self, CrudResource},
            oauth_header::OAuthHeader,
            request::{HasFields, IdOrName, role_references},
            view::is_own_view,
        },
    },
    identity::{Caller, NewOAuthToken, OAuth},
    model::{Consumer, Error, Extra, OAuthToken, Patch, Result, Secret, Session, ensure},
};

pub fn routes(routes: &mut Routes) {
    crud::routes::<Consumer>(routes);

    let path = "/v3/OS-OAUTH1/request_token";
    routes
        .post(path, "Create request token", request_token)
        .public();

    let path = "/v3/OS-OAUTH1/authorize/{request_token_id}";
    routes.put(path, "Authorize request token", authorize);

    let path = "/v3/OS-OAUTH1/access_token";
    routes
        .post(path, "Create access token", access_token)
        .public();
}

is_own_view!(Consumer, "consumer", "consumers", "/v3/OS-OAUTH1/consumers");

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ConsumerFields {
    description: Patch<Option<String>>,
    #[schemars(skip)]
    secret: Patch<Value>,
    #[serde(flatten)]
    extra: Extra,
}

impl HasFields for Consumer {
    type Fields = ConsumerFields;
    const REQUIRED: &[&str] = &[];
}

impl CrudResource for Consumer {
    fn blank(id: String, _: &Session) -> Self {
        Self {
            id,
            ..Self::default()
        }
    }

    fn apply(&mut self, fields: ConsumerFields) -> Result<()> {
        // As in Keystone, a secret that comes with a new consumer is ignored.
        let is_new = self.sealed.is_empty();
        let sets_secret = fields.secret.given().is_some();
        ensure(is_new || !sets_secret, "secret", "cannot be changed")?;

        fields.description.apply(&mut self.description);
        self.extra.merge(fields.extra)
    }
}

struct RequestedProject(String);

impl Describe for RequestedProject {
    fn describe(operation: &mut Operation) {
        operation.parameter("header", "Requested-Project-Id", json!({"type": "string"}));
    }
}

impl Extract for RequestedProject {
    fn extract(input: &mut Input) -> Result<Self> {
        match secret_header(&input.parts.headers, "requested-project-id") {
            Some(id) => Ok(Self(id.expose().into())),
            None => Err(Error::missing("Requested-Project-Id")),
        }
    }
}

/// OAuth1 answers with a form, and not with JSON.
fn form_reply(token: &OAuthToken, secret: &Secret) -> Result<Created<String>> {
    let secret = secret.expose();
    let mut body = format!("oauth_token={}&oauth_token_secret={secret}", token.id);

    if let Some(expires_at) = token.expires_at {
        // As in Keystone, the time is not escaped, because clients split the text by hand.
        body += &format!("&oauth_expires_at={}", timestamp(expires_at));
    }

    Reply::new(FORM, body).header("cache-control", "no-store")
}

fn unsigned() -> Error {
    Error::missing("oauth_consumer_key")
}

async fn request_token(
    oauth: Arc<OAuth>,
    OAuthHeader(signature): OAuthHeader,
    RequestedProject(project_id): RequestedProject,
) -> Result<Created<String>> {
    let signature = signature.ok_or_else(unsigned)?;
    let NewOAuthToken { token, secret } =
        oauth.create_request_token(&signature, &project_id).await?;
    form_reply(&token, &secret)
}

async fn access_token(
    oauth: Arc<OAuth>,
    OAuthHeader(signature): OAuthHeader,
) -> Result<Created<String>> {
    let signature = signature.ok_or_else(unsigned)?;
    let NewOAuthToken { token, secret } = oauth.create_access_token(&signature).await?;
    form_reply(&token, &secret)
}

#[derive(Deserialize, JsonSchema)]
struct AuthorizeBody {
    roles: Option<Vec<IdOrName>>,
}

#[derive(Serialize, JsonSchema)]
struct VerifierBody {
    token: Verifier,
}

#[derive(Serialize, JsonSchema)]
struct Verifier {
    oauth_verifier: String,
}

async fn authorize(
    oauth: Arc<OAuth>,
    caller: Caller,
    Path(id): Path<String>,
    Body(body): Body<AuthorizeBody>,
) -> Result<Reply<VerifierBody>> {
    let roles = role_references(body.roles)?;
    let verifier = oauth.authorize_request_token(&caller, &id, &roles).await?;

    Reply::json(&VerifierBody {
        token: Verifier {
            oauth_verifier: verifier.expose().into(),
        },
    })
}
