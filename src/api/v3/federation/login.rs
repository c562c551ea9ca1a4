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
            auth::token_view::{TokenBody, issued_reply},
            federation::protocols::PROTOCOL,
        },
    },
    identity::{SingleSignOn, audit::refusal},
    model::{Evidence, FederatedLogin, ProxyAssertion, Result, ShowCatalog},
};

const PROXY_SECRET: &str = "x-triarch-proxy-secret";

pub fn routes(routes: &mut Routes) {
    let path = &format!("/v3{PROTOCOL}/auth");
    let summary = "Log in through an identity provider";

    routes.post(path, summary, log_in).access = Access::CheckedByHandler;
    routes.get(path, summary, log_in).audited().access = Access::CheckedByHandler;
}

/// The request's headers, if a trusted proxy has put its secret among them.
pub struct Proxied(pub Option<ProxyAssertion>);

impl Describe for Proxied {}

impl Extract for Proxied {
    fn extract(input: &mut Input) -> Result<Self> {
        let parts = &input.parts;
        if parts.extensions.get::<FromProxy>().is_none() {
            return Ok(Self(None));
        }
        let Some(secret) = secret_header(&parts.headers, PROXY_SECRET) else {
            return Ok(Self(None));
        };

        let mut headers = Vec::new();
        for (name, value) in &parts.headers {
            let text = std::str::from_utf8(value.as_bytes()).ok();
            headers.push((name.as_str().into(), text.map(Into::into)));
        }
        Ok(Self(Some(ProxyAssertion { secret, headers })))
    }
}

impl Describe for Evidence {
    fn describe(operation: &mut Operation) {
        let schema = json!({"type": "string", "description": "Bearer, and the provider's token"});
        operation.parameter("header", "Authorization", schema);
    }
}

impl Extract for Evidence {
    fn extract(input: &mut Input) -> Result<Self> {
        if let Some(token) = bearer(&input.parts.headers) {
            return Ok(Self::Bearer(token));
        }
        if let Proxied(Some(assertion)) = Proxied::extract(input)? {
            return Ok(Self::Proxy(assertion));
        }

        let reason = "there is no bearer token, and no secret from a proxy in proxy.trusted";
        Err(refusal(reason))
    }
}

async fn log_in(
    sso: Arc<SingleSignOn>,
    base: Base,
    evidence: Evidence,
    Path((idp_id, protocol_id)): Path<(String, String)>,
) -> Result<Created<TokenBody<'static>>> {
    let login = FederatedLogin {
        idp_id,
        protocol_id,
        evidence,
    };
    let issued = sso.log_in_federated(login).await?;

    issued_reply(&issued, &base, ShowCatalog::Yes)?.header("cache-control", "no-store")
}
