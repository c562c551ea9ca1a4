//! Logging in with a provider's bearer token, or with the attributes that a proxy passes on.

use std::sync::Arc;

use serde_json::json;

use crate::{
    api::{
        http::{
            describe::{Describe, Operation},
            handler::{Extract, Input},
            origin::{Base, FromProxy},
            params::{Path, bearer, secret_header},
            reply::Created,
            routes::{Access, Routes},
        },
        v3::{
            auth::token_view::{SUBJECT_TOKEN, TokenBody, token_reply},
            federation::protocols::PROTOCOL,
        },
    },
    identity::{SingleSignOn, audit::refusal},
    model::{Evidence, FederatedLogin, ProxyAssertion, Result},
};

const PROXY_SECRET: &str = "x-triarch-proxy-secret";

pub fn routes(routes: &mut Routes) {
    let (path, summary) = (
        &format!("/v3{PROTOCOL}/auth"),
        "Log in through an identity provider",
    );
    routes.post(path, summary, log_in).access = Access::CheckedByHandler;
    routes.get(path, summary, log_in).audited().access = Access::CheckedByHandler;
}

/// The request's headers, if a trusted proxy has put its secret among them.
pub struct Proxied(pub Option<ProxyAssertion>);

impl Describe for Proxied {}

impl Extract for Proxied {
    fn extract(input: &mut Input) -> Result<Self> {
        let headers = &input.parts.headers;
        let secret = secret_header(headers, PROXY_SECRET)
            .filter(|_| input.parts.extensions.get::<FromProxy>().is_some());
        let pairs = headers.iter().map(|(name, value)| {
            let text = std::str::from_utf8(value.as_bytes()).ok();
            (name.as_str().into(), text.map(Into::into))
        });
        Ok(Self(secret.map(|secret| ProxyAssertion {
            secret,
            headers: pairs.collect(),
        })))
    }
}

impl Describe for Evidence {
    fn describe(operation: &mut Operation) {
        operation.parameter(
            "header",
            "Authorization",
            json!({"type": "string", "description": "Bearer, and the provider's token"}),
        );
    }
}

impl Extract for Evidence {
    fn extract(input: &mut Input) -> Result<Self> {
        let evidence = bearer(&input.parts.headers)
            .map(Self::Bearer)
            .or(Proxied::extract(input)?.0.map(Self::Proxy));
        evidence.ok_or_else(|| {
            refusal("there is no bearer token, and no secret from a proxy in proxy.trusted")
        })
    }
}

async fn log_in(
    sso: Arc<SingleSignOn>,
    base: Base,
    evidence: Evidence,
    Path((idp_id, protocol_id)): Path<(String, String)>,
) -> Result<Created<TokenBody<'static>>> {
    let issued = sso
        .log_in_federated(FederatedLogin {
            idp_id,
            protocol_id,
            evidence,
        })
        .await?;
    token_reply(&issued.session, &base, true)?
        .header("cache-control", "no-store")?
        .header(SUBJECT_TOKEN, issued.token.expose())
}
