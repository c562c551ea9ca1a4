//! What the rules in a site's policy file may read of a request: its URL, its body and its tokens.
//! All of it goes by the names that Keystone gives it.

use std::sync::{Arc, OnceLock};

use axum::{
    extract::{FromRequestParts, RawPathParams},
    http::request::Parts,
};
use futures_util::FutureExt;
use serde_json::{Value, json};

use super::{
    handler::Input,
    origin::Base,
    params::{query_object, secret_header},
};
use crate::{
    identity::{Caller, RequestFacts, Tokens, audit},
    model::{Result, Session, ShowCatalog},
};

/// Writes a token as v3 shows it, given the start of links and whether to include the catalog.
pub type ShowToken = fn(&Session, &str, ShowCatalog) -> Result<Vec<u8>>;

pub async fn gather(parts: &mut Parts, tokens: &Tokens, show: ShowToken) -> Arc<RequestFacts> {
    let url = url_facts(parts).to_string();
    let service = service_caller(parts, tokens).await;
    // A service's token that is not valid refuses nothing.
    audit::forget_reason();

    let base = parts.extensions.get::<Base>().cloned();
    let show_token = move |session: &Session, catalog| {
        let base = base.as_deref().unwrap_or_default();
        let json = show(session, base, catalog).unwrap_or_default();
        String::from_utf8(json).unwrap_or_default()
    };

    Arc::new(RequestFacts {
        url,
        body: OnceLock::new(),
        show_token: Box::new(show_token),
        service,
    })
}

/// The path's parameters, with those of the query string under `filter_attr`.
fn url_facts(parts: &mut Parts) -> Value {
    let mut facts = json!({"filter_attr": query_object(&parts.uri)});

    // axum's extractor is `async`, but it never waits.
    let extracted = RawPathParams::from_request_parts(parts, &()).now_or_never();
    if let Some(Ok(parameters)) = extracted {
        for (name, value) in &parameters {
            facts[name_in_keystone(name)] = value.into();
        }
    }
    facts
}

fn name_in_keystone(path_parameter: &str) -> &str {
    match path_parameter {
        "tenant_id" => "project_id",
        "tag" => "value",
        "identity_provider_id" => "idp_id",
        "access" => "credential_id",
        same => same,
    }
}

/// The service that `X-Service-Token` names. A token that is not valid counts as none.
async fn service_caller(parts: &Parts, tokens: &Tokens) -> Option<Caller> {
    let token = secret_header(&parts.headers, "x-service-token")?;
    let method = parts.method.as_str();
    let path = parts.uri.path();
    tokens.authenticate(&token, method, path).await.ok()
}

impl Input {
    /// `body` gives the request's body with v3's field names. It is called only if a rule may
    /// read the body.
    pub fn note_body(&self, body: impl FnOnce() -> String) {
        if let Some(caller) = &self.caller
            && let Some(facts) = &caller.request
        {
            facts.body.get_or_init(body);
        }
    }
}
