//! `/v3/OS-OAUTH1`, and a user's access tokens.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::oauth1::crud::Plain;
use crate::{
    api::{
        Routes,
        http::{
            body::Body,
            describe::{Describe, FORM, Operation},
            handler::{Extract, Input},
            params::{Path, secret_header},
            reply::{Created, NoContent, empty, timestamp},
        },
        v3::{
            Reply,
            assignment::roles::{one_of, owned},
            common::{
                collection::{Links, Many, Names, One, Shown, shown_as_it_is},
                crud,
                oauth_header::OAuthHeader,
                request::{IdOrName, Taken, role_references},
            },
        },
    },
    identity::{Caller, OAuth},
    model::{
        Consumer, DelegationPart, Error, Extra, OAuthToken, Patch, Result, Role, Secret, Session,
        ensure,
    },
};

pub fn routes(routes: &mut Routes) {
    crud::routes::<Consumer>(routes);
    routes
        .post(
            "/v3/OS-OAUTH1/request_token",
            "Create request token",
            request_token,
        )
        .public();
    routes.put(
        "/v3/OS-OAUTH1/authorize/{request_token_id}",
        "Authorize request token",
        authorize,
    );
    routes
        .post(
            "/v3/OS-OAUTH1/access_token",
            "Create access token",
            access_token,
        )
        .public();

    let all = "/v3/users/{user_id}/OS-OAUTH1/access_tokens";
    let one = &format!("{all}/{{access_token_id}}");
    routes.get(all, "List access tokens", list);
    routes.get(one, "Show access token", show);
    routes.delete(one, "Delete access token", delete);
    routes.get(&format!("{one}/roles"), "List roles of access token", roles);
    routes.get(
        &format!("{one}/roles/{{role_id}}"),
        "Show role of access token",
        role,
    );
}

shown_as_it_is!(Consumer, "consumer", "consumers", "/v3/OS-OAUTH1/consumers");

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ConsumerFields {
    description: Patch<Option<String>>,
    #[schemars(skip)]
    secret: Patch<Value>,
    #[serde(flatten)]
    extra: Extra,
}

impl Taken for Consumer {
    type Fields = ConsumerFields;
    const REQUIRED: &[&str] = &[];
}

impl Plain for Consumer {
    fn blank(id: String, _: &Session) -> Self {
        Self {
            id,
            ..Self::default()
        }
    }

    fn apply(&mut self, fields: ConsumerFields) -> Result<()> {
        // As in Keystone, one that comes with a new consumer is passed over.
        ensure(
            self.sealed.is_empty() || fields.secret.given().is_none(),
            "secret",
            "cannot be changed",
        )?;
        fields.description.apply(&mut self.description);
        self.extra.merge(fields.extra)
    }
}

#[derive(Serialize, JsonSchema)]
pub struct AccessTokenView {
    id: String,
    consumer_id: String,
    project_id: String,
    authorizing_user_id: Option<String>,
    expires_at: Option<String>,
}

impl Shown for OAuthToken {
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
        let Self {
            id,
            consumer_id,
            project_id,
            user_id,
            expires_at,
            ..
        } = self;
        Ok(AccessTokenView {
            id,
            consumer_id,
            project_id,
            authorizing_user_id: user_id,
            expires_at: expires_at.map(timestamp),
        })
    }

    fn path(&self) -> String {
        format!(
            "/v3/users/{}/OS-OAUTH1/access_tokens/{}",
            self.user_id.as_deref().unwrap_or_default(),
            self.id
        )
    }

    fn related_link(&self) -> Option<(&'static str, String)> {
        Some(("roles", format!("{}/roles", self.path())))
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
        let id = secret_header(&input.parts.headers, "requested-project-id");
        id.map(|id| Self(id.expose().into()))
            .ok_or_else(|| Error::missing("Requested-Project-Id"))
    }
}

/// As in Keystone, the time is not escaped. Clients split the text by hand.
fn form((token, secret): (OAuthToken, Secret)) -> Result<Created<String>> {
    let expiry = token
        .expires_at
        .map(|at| format!("&oauth_expires_at={}", timestamp(at)))
        .unwrap_or_default();
    let body = format!(
        "oauth_token={}&oauth_token_secret={}{expiry}",
        token.id,
        secret.expose()
    );
    Reply::new(FORM, body).header("cache-control", "no-store")
}

fn unsigned() -> Error {
    Error::missing("oauth_consumer_key")
}

async fn request_token(
    oauth: Arc<OAuth>,
    OAuthHeader(signature): OAuthHeader,
    project: RequestedProject,
) -> Result<Created<String>> {
    form(
        oauth
            .create_request_token(&signature.ok_or_else(unsigned)?, &project.0)
            .await?,
    )
}

async fn access_token(
    oauth: Arc<OAuth>,
    OAuthHeader(signature): OAuthHeader,
) -> Result<Created<String>> {
    form(
        oauth
            .create_access_token(&signature.ok_or_else(unsigned)?)
            .await?,
    )
}

#[derive(Deserialize, JsonSchema)]
struct Lent {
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
    Body(lent): Body<Lent>,
) -> Result<Reply<VerifierBody>> {
    let verifier = oauth
        .authorize_request_token(&caller, &id, &role_references(lent.roles)?)
        .await?;
    Reply::json(&VerifierBody {
        token: Verifier {
            oauth_verifier: verifier.expose().into(),
        },
    })
}

type Owned = Path<(String, String)>;

async fn list(
    oauth: Arc<OAuth>,
    caller: Caller,
    links: Links,
    Path(user): Path<String>,
) -> Result<Reply<Many<OAuthToken>>> {
    links
        .whole(oauth.access_tokens(&caller, &user).await?)
        .await
}

async fn show(
    oauth: Arc<OAuth>,
    caller: Caller,
    links: Links,
    Path((user, id)): Owned,
) -> Result<Reply<One<OAuthToken>>> {
    links.one(
        oauth
            .access_token(&caller, &user, &id, DelegationPart::Whole)
            .await?
            .record,
    )
}

async fn delete(oauth: Arc<OAuth>, caller: Caller, Path((user, id)): Owned) -> Result<NoContent> {
    oauth
        .delete_access_token(&caller, &user, &id)
        .await
        .map(empty)
}

async fn roles(
    oauth: Arc<OAuth>,
    caller: Caller,
    links: Links,
    Path((user, id)): Owned,
) -> Result<Reply<Many<Role>>> {
    links
        .all(owned(
            oauth
                .access_token(&caller, &user, &id, DelegationPart::Roles)
                .await?
                .roles,
        ))
        .await
}

async fn role(
    oauth: Arc<OAuth>,
    caller: Caller,
    links: Links,
    Path((user, id, role_id)): Path<(String, String, String)>,
) -> Result<Reply<One<Role>>> {
    links.one(one_of(
        oauth
            .access_token(&caller, &user, &id, DelegationPart::OneRole)
            .await?
            .roles,
        role_id,
    )?)
}
