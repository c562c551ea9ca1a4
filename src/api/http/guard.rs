//! The token check. A handler that is not public runs only for a valid token or signature.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use axum::{
    body::Body,
    extract::Request,
    http::{Uri, request::Parts},
    response::{IntoResponse, Response},
};
use bytes::Bytes;
use tracing::{Instrument, debug_span};

use super::{
    body::read_bytes,
    facts::{self, ShowToken},
    handler::{BoxedHandler, HandlerFuture, Input},
    params::{bearer, secret_header},
    routes::{AUTH_TOKEN, Access, RouteInfo},
    signature,
};
use crate::{
    identity::{Caller, Identity, ScimBearers, SignedRequests, Tokens, audit},
    model::{Error, Result},
};

/// If the body takes longer than this to arrive, the caller is authenticated again.
const PROMPT_BODY: Duration = Duration::from_millis(2);

/// A route's handler, behind the token check.
pub struct GuardedRoute {
    pub info: Arc<RouteInfo>,
    pub handler: BoxedHandler,
    pub identity: Arc<Identity>,
    pub show_token: ShowToken,
}

// The steps that few requests take are boxed. That keeps the future of every other request small.
impl GuardedRoute {
    pub async fn answer(self: Arc<Self>, request: Request) -> Response {
        let span = debug_span!("operation", action = self.info.summary);
        let running = async { self.start_handler(request).await?.await };
        let mut response = running.instrument(span).await.into_response();

        // The edge reads this, for the log and the metrics.
        response.extensions_mut().insert(self.info.clone());
        response
    }

    async fn start_handler(&self, request: Request) -> Result<HandlerFuture> {
        let (mut parts, mut body) = request.into_parts();

        let mut caller = match self.info.access {
            Access::Token | Access::TokenOrBody => self.authenticate(&parts, &mut body).await?,
            Access::ScimBearer => Some(Box::pin(self.authenticate_for_scim(&parts)).await?),
            Access::Public | Access::CheckedByHandler => None,
        };
        if caller.is_none() && self.info.access == Access::Token {
            return Err(audit::refusal("the request has no X-Auth-Token"));
        }

        refuse_nul(&parts.uri)?;

        if let Some(caller) = &mut caller
            && caller.rules_read_request()
        {
            let facts = facts::gather(&mut parts, self.identity.get(), self.show_token);
            caller.request = Some(Box::pin(facts).await);
        }

        let body = if self.handler.reads_body {
            Box::pin(self.read_body(body, &mut caller)).await?
        } else {
            Ok(Bytes::new())
        };

        self.handler.call(&mut Input {
            parts,
            body,
            caller,
            identity: self.identity.clone(),
        })
    }

    /// Returns `None` if the request has neither a token nor a signature.
    async fn authenticate(&self, parts: &Parts, body: &mut Body) -> Result<Option<Caller>> {
        if let Some(token) = secret_header(&parts.headers, AUTH_TOKEN) {
            let tokens = self.identity.get::<Tokens>();
            let method = parts.method.as_str();
            let path = parts.uri.path();
            return tokens.authenticate(&token, method, path).await.map(Some);
        }

        if self.info.dialect.takes_signatures && signature::parameters(&parts.headers).is_some() {
            let caller = Box::pin(self.authenticate_signed(parts, body)).await?;
            return Ok(Some(caller));
        }
        Ok(None)
    }

    async fn authenticate_for_scim(&self, parts: &Parts) -> Result<Caller> {
        let secret = bearer(&parts.headers);
        let secret = secret.ok_or_else(|| audit::refusal("the request has no bearer token"))?;

        let bearers = self.identity.get::<ScimBearers>();
        let method = parts.method.as_str();
        bearers
            .authenticate(&secret, method, parts.uri.path())
            .await
    }

    /// A signature covers the body, so the body is read here and then put back for the handler.
    async fn authenticate_signed(&self, parts: &Parts, body: &mut Body) -> Result<Caller> {
        let bytes = read_bytes(std::mem::take(body), self.info.max_body_bytes).await?;
        let signature = signature::read(parts, &bytes)?;
        *body = bytes.into();

        let signed_requests = self.identity.get::<SignedRequests>();
        signed_requests.authenticate_signed(&signature).await
    }

    /// A client can hold its body back until its token has been revoked, so the caller of a slow
    /// body is authenticated again. A change does that anyway as it commits. This check is for the
    /// routes that take a body and change nothing, and for a service that asks on someone's behalf.
    ///
    /// The outer error refuses the caller. The inner one is about the body, and is left for the
    /// argument that reads the body to report.
    async fn read_body(&self, body: Body, caller: &mut Option<Caller>) -> Result<Result<Bytes>> {
        let started = Instant::now();
        let bytes = read_bytes(body, self.info.max_body_bytes).await;

        if let Some(caller) = caller
            && started.elapsed() > PROMPT_BODY
        {
            let tokens = self.identity.get::<Tokens>();
            *caller = tokens.authenticate_again(caller).await?;
        }
        Ok(bytes)
    }
}

/// PostgreSQL cannot hold a NUL character in text, so none may reach a query.
fn refuse_nul(uri: &Uri) -> Result<()> {
    let target = uri.path_and_query().map_or("", |target| target.as_str());
    if target.contains("%00") {
        let message = "The URL must not hold a NUL character.";
        return Err(Error::Malformed(message.into()));
    }
    Ok(())
}
