//! `/v2.0/tokens`: validating and revoking a token, and listing its endpoints.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    access::{AccessBody, EndpointView, catalog},
    format::Format,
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
    identity::{Caller, Tokens, Validation, audit},
    model::{Error, Kind, Result, Secret},
};

pub fn routes(routes: &mut Routes) {
    routes.delete("/v2.0/tokens", "Revoke own token", revoke_own);
    routes.get("/v2.0/tokens/{token}", "Validate token", validate);
    routes.delete("/v2.0/tokens/{token}", "Revoke token", revoke);

    let endpoints = "/v2.0/tokens/{token}/endpoints";
    routes.get(endpoints, "List endpoints of token", list_endpoints);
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
    let validation = Validation::default();
    let session = tokens.validate(&caller, &token, validation).await?;

    let tenant_id = session.tenant().id;
    if params.belongs_to.is_some_and(|id| id != tenant_id) {
        audit::note_reason("the token is valid, but not for the tenant in belongsTo");
        let problem = "it does not belong to that tenant";
        return Err(Error::not_found(Kind::Token, problem));
    }

    format.reply(&AccessBody::new(&token, &session, None))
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

async fn list_endpoints(
    tokens: Arc<Tokens>,
    caller: Caller,
    format: Format,
    base: Base,
    Path(token): Path<Secret>,
) -> Result<Reply<EndpointsBody>> {
    let validation = Validation::default();
    let session = tokens.validate(&caller, &token, validation).await?;

    let mut endpoints = Vec::new();
    for service in catalog(&session, &base) {
        for endpoint in service.endpoints {
            endpoints.push(ServiceEndpoint {
                name: service.name.clone(),
                kind: service.kind.clone(),
                endpoint,
            });
        }
    }

    format.reply(&EndpointsBody {
        endpoints,
        endpoints_links: [],
    })
}
