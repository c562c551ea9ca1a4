//! What a site's rules may read of a request: its URL, its body and its tokens, under Keystone's names.

use std::sync::{Arc, OnceLock};

use axum::{
    extract::{FromRequestParts, RawPathParams},
    http::request::Parts,
};
use futures_util::FutureExt;
use serde_json::json;

use crate::{
    api::http::{
        handler::Input,
        origin::Base,
        params::{query_object, secret_header},
    },
    identity::{RequestFacts, Tokens, audit},
    model::{Result, Session},
};

/// Writes a token as v3 shows it, given the start of links and whether to include the catalog.
pub type ShowToken = fn(&Session, &str, bool) -> Result<Vec<u8>>;

pub async fn gather(parts: &mut Parts, tokens: &Tokens, show: ShowToken) -> Arc<RequestFacts> {
    let mut url = json!({"filter_attr": query_object(&parts.uri)});
    for (name, value) in RawPathParams::from_request_parts(parts, &())
        .now_or_never()
        .and_then(Result::ok)
        .iter()
        .flatten()
    {
        let name = match name {
            "tenant_id" => "project_id",
            "tag" => "value",
            "identity_provider_id" => "idp_id",
            "access" => "credential_id",
            same => same,
        };
        url[name] = value.into();
    }
    let mut service = None;
    if let Some(token) = secret_header(&parts.headers, "x-service-token") {
        service = tokens
            .authenticate(&token, parts.method.as_str(), parts.uri.path())
            .await
            .ok();
        // A service's token that is not valid only counts for nothing.
        audit::forget_reason();
    }
    let base = parts.extensions.get::<Base>().cloned();
    let show_token = move |session: &Session, with_catalog| {
        let body = show(session, base.as_deref().unwrap_or_default(), with_catalog);
        String::from_utf8(body.unwrap_or_default()).unwrap_or_default()
    };
    Arc::new(RequestFacts {
        url: url.to_string(),
        body: OnceLock::new(),
        show_token: Box::new(show_token),
        service,
    })
}

impl Input {
    /// `body` gives the request's body in v3's words. It is called only if a rule may read that.
    pub fn note_body(&self, body: impl FnOnce() -> String) {
        if let Some(request) = self
            .caller
            .as_ref()
            .and_then(|caller| caller.request.as_ref())
        {
            request.body.get_or_init(body);
        }
    }
}
