//! `/v2.0/tokens`.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    access::{AccessBody, EndpointView, access, catalog},
    format::{Body, Format},
};
use crate::{
    api::http::{
        describe::Describe,
        handler::{Extract, Input},
        origin::Base,
        params::{Params, Path, secret_header},
        reply::{NoContent, Reply, empty},
        routes::{AUTH_TOKEN, Routes},
    },
    identity::{Caller, LoginOutcome, Logins, Tokens, Validation},
    model::{AuthMethod, Error, Kind, Login, Reference, Result, Secret, UserRef, WantedScope},
};

pub fn routes(routes: &mut Routes) {
    routes.post("/v2.0/tokens", "Log in", log_in).public();
    routes.delete("/v2.0/tokens", "Revoke own token", revoke_own);
    routes.get("/v2.0/tokens/{token}", "Validate token", validate);
    routes.delete("/v2.0/tokens/{token}", "Revoke token", revoke);
    routes.get(
        "/v2.0/tokens/{token}/endpoints",
        "List endpoints of token",
        endpoints,
    );
}

#[derive(Deserialize, JsonSchema)]
struct LoginBody {
    auth: Auth,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct Auth {
    password_credentials: Option<Credentials>,
    #[serde(rename = "RAX-KSKEY:apiKeyCredentials", alias = "apiKeyCredentials")]
    api_key_credentials: Option<Credentials>,
    token: Option<TokenFields>,
    tenant_id: Option<String>,
    tenant_name: Option<String>,
    /// The user's domain, for one that was neither made through v2.0 nor is in the default domain.
    #[serde(rename = "RAX-AUTH:domainId")]
    domain_id: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct Credentials {
    username: Option<String>,
    user_id: Option<String>,
    password: Option<Secret>,
    api_key: Option<Secret>,
    tenant_id: Option<String>,
    tenant_name: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
struct TokenFields {
    id: Secret,
}

pub fn user_named(name: String, domain_id: Option<String>) -> UserRef {
    match domain_id {
        Some(id) => UserRef::Named {
            name,
            domain: Reference::Id(id),
        },
        None => UserRef::Anywhere(name),
    }
}

impl Auth {
    fn login(self) -> Result<Login> {
        let (mut tenant_id, mut tenant_name) = (self.tenant_id, self.tenant_name);
        let mut user = |given: Credentials| {
            tenant_id = tenant_id.take().or(given.tenant_id);
            tenant_name = tenant_name.take().or(given.tenant_name);
            let named = given
                .username
                .map(|name| user_named(name, self.domain_id.clone()));
            given
                .user_id
                .map(UserRef::Id)
                .or(named)
                .ok_or_else(|| Error::missing("username"))
        };
        let method = match (
            self.password_credentials,
            self.api_key_credentials,
            self.token,
        ) {
            (Some(mut given), None, None) => {
                let password = given
                    .password
                    .take()
                    .ok_or_else(|| Error::missing("passwordCredentials.password"))?;
                AuthMethod::Password(user(given)?, password)
            }
            (None, Some(mut given), None) => {
                let key = given
                    .api_key
                    .take()
                    .ok_or_else(|| Error::missing("apiKeyCredentials.apiKey"))?;
                AuthMethod::ApiKey(user(given)?, key)
            }
            (None, None, Some(token)) => AuthMethod::Token(token.id),
            _ => {
                return Err(Error::invalid(
                    "auth",
                    "must hold one of passwordCredentials, RAX-KSKEY:apiKeyCredentials and token",
                ));
            }
        };
        let given = |text: Option<String>| text.filter(|text| !text.is_empty());
        let scope = match (given(tenant_id), given(tenant_name)) {
            (None, None) => WantedScope::Home,
            (Some(id), None) => WantedScope::Tenant(Reference::Id(id)),
            (None, Some(name)) => WantedScope::Tenant(Reference::Name(name)),
            (Some(_), Some(_)) => {
                return Err(Error::invalid(
                    "tenantId",
                    "cannot be given together with tenantName",
                ));
            }
        };
        Ok(Login {
            methods: vec![method],
            scope,
            receipt: None,
        })
    }
}

async fn log_in(
    logins: Arc<Logins>,
    format: Format,
    base: Base,
    Body(body): Body<LoginBody>,
) -> Result<Reply<AccessBody>> {
    login_reply(&logins, format, &base, body.auth.login()?).await
}

pub async fn login_reply(
    logins: &Logins,
    format: Format,
    base: &str,
    login: Login,
) -> Result<Reply<AccessBody>> {
    match logins.log_in(login).await {
        Ok(LoginOutcome::Token(issued)) => format.reply(&access(
            &issued.token,
            &issued.session,
            Some(catalog(&issued.session, base)),
        )),
        Ok(LoginOutcome::MoreFactors(..)) => Err(Error::unauthorized(
            "The user's multi-factor rules need further methods. Log in through /v3/auth/tokens.",
        )),
        Err(Error::NotFound {
            kind: Kind::Token, ..
        }) => Err(Error::unauthenticated()),
        Err(other) => Err(other),
    }
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct ValidateParams {
    /// The id of the tenant that the token must be scoped to.
    belongs_to: Option<String>,
}

async fn validate(
    tokens: Arc<Tokens>,
    caller: Caller,
    format: Format,
    Path(token): Path<Secret>,
    Params(params): Params<ValidateParams>,
) -> Result<Reply<AccessBody>> {
    let session = tokens
        .validate(&caller, &token, Validation::default())
        .await?;
    if params.belongs_to.is_some_and(|id| id != session.tenant().0) {
        return Err(Error::not_found(
            Kind::Token,
            "it does not belong to that tenant",
        ));
    }
    format.reply(&access(&token, &session, None))
}

/// The caller's token itself.
struct OwnToken(Secret);

impl Describe for OwnToken {}

impl Extract for OwnToken {
    fn extract(input: &mut Input) -> Result<Self> {
        secret_header(&input.parts.headers, AUTH_TOKEN)
            .map(Self)
            .ok_or_else(Error::unauthenticated)
    }
}

async fn revoke_own(
    tokens: Arc<Tokens>,
    caller: Caller,
    OwnToken(token): OwnToken,
) -> Result<NoContent> {
    tokens.revoke(&caller, &token).await.map(empty)
}

async fn revoke(
    tokens: Arc<Tokens>,
    caller: Caller,
    Path(token): Path<Secret>,
) -> Result<NoContent> {
    tokens.revoke(&caller, &token).await.map(empty)
}

#[derive(Serialize, JsonSchema)]
struct EndpointsBody {
    endpoints: Vec<ServiceEndpoint>,
    endpoints_links: [String; 0],
}

#[derive(Serialize, JsonSchema)]
struct ServiceEndpoint {
    name: String,
    #[serde(rename = "type")]
    kind: String,
    #[serde(flatten)]
    endpoint: EndpointView,
}

async fn endpoints(
    tokens: Arc<Tokens>,
    caller: Caller,
    format: Format,
    base: Base,
    Path(token): Path<Secret>,
) -> Result<Reply<EndpointsBody>> {
    let session = tokens
        .validate(&caller, &token, Validation::default())
        .await?;
    let endpoints = catalog(&session, &base).into_iter().flat_map(|service| {
        let named = move |endpoint| ServiceEndpoint {
            name: service.name.clone(),
            kind: service.kind.clone(),
            endpoint,
        };
        service.endpoints.into_iter().map(named)
    });
    format.reply(&EndpointsBody {
        endpoints: endpoints.collect(),
        endpoints_links: [],
    })
}
