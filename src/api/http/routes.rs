//! The route table. One entry gives a route its handler, its token check and its OpenAPI description.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use axum::{
    Router,
    body::Body,
    extract::Request,
    http::{Method, request::Parts},
    response::{IntoResponse, Response},
    routing::{MethodFilter, on},
};
use bytes::Bytes;
use tracing::{Instrument, debug_span};

use super::{
    describe::{Describe, Operation},
    handler::Handler,
    params::secret_header,
    signature,
};
use crate::{
    api::http::{
        body::read_bytes,
        facts::{ShowToken, gather},
        handler::{Extract, Handling, Input},
    },
    identity::{Caller, Identity, Service, SignedRequests, Tokens, audit},
    model::{Error, Result},
};

/// All that the shared code knows of a dialect.
pub struct Dialect {
    pub name: &'static str,
    pub prefix: &'static str,
    pub speaks_xml: bool,
    /// A request may be signed with an access key, in place of carrying a token.
    pub takes_signatures: bool,
    pub routes: fn(&mut Routes),
    /// Evens out how its clients spell a request, before routing.
    pub prepare: fn(&mut Parts),
    /// Words an error, given the request's `Accept` header.
    pub refuse: fn(&Error, Option<&str>) -> Response,
    pub error_schema: fn(&mut schemars::SchemaGenerator) -> schemars::Schema,
}

pub const AUTH_TOKEN: &str = "x-auth-token";
/// A body that takes longer to arrive has been held back.
const PROMPT_BODY: Duration = Duration::from_millis(2);

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Token,
    Public,
    /// The handler gets a caller if the headers name one, and else looks for a token in the body.
    TokenOrBody,
    /// The handler asks for something other than `X-Auth-Token`.
    CheckedByHandler,
}

#[derive(Clone)]
pub struct RouteInfo {
    pub method: Method,
    pub path: String,
    pub summary: String,
    pub access: Access,
    /// It is in the audit log.
    pub audited: bool,
    pub dialect: &'static Dialect,
    pub describe: fn(&mut Operation),
}

impl RouteInfo {
    /// Lets the route be called without a token.
    pub fn public(&mut self) {
        self.access = Access::Public;
    }

    /// Marks a read that hands over a secret.
    pub fn audited(&mut self) -> &mut Self {
        self.audited = true;
        self
    }
}

type Call = dyn Fn(&mut Input) -> Result<Handling> + Send + Sync;

struct BoxedHandler {
    call: Box<Call>,
    reads_body: bool,
}

pub struct Routes {
    pub dialects: &'static [&'static Dialect],
    /// The one whose routes are being added.
    dialect: &'static Dialect,
    table: Vec<(RouteInfo, BoxedHandler)>,
}

macro_rules! methods {
    ($($name:ident $method:ident),*) => {$(
        pub fn $name<H: Handler<A>, A>(&mut self, path: &str, summary: &str, handler: H) -> &mut RouteInfo {
            let call = Box::new(move |input: &mut Input| handler.clone().call(input));
            self.add(Method::$method, path, summary, H::describe, BoxedHandler { call, reads_body: H::READS_BODY })
        }
    )*};
}

impl Routes {
    pub fn of(dialects: &'static [&'static Dialect]) -> Self {
        let mut routes = Self {
            dialects,
            dialect: dialects[0],
            table: Vec::new(),
        };
        for dialect in dialects {
            routes.dialect = dialect;
            (dialect.routes)(&mut routes);
        }
        routes
    }

    methods!(get GET, head HEAD, post POST, put PUT, patch PATCH, delete DELETE);

    fn add(
        &mut self,
        method: Method,
        path: &str,
        summary: &str,
        describe: fn(&mut Operation),
        handler: BoxedHandler,
    ) -> &mut RouteInfo {
        let info = RouteInfo {
            audited: !method.is_safe(),
            method,
            path: path.into(),
            summary: summary.into(),
            access: Access::Token,
            dialect: self.dialect,
            describe,
        };
        &mut self.table.push_mut((info, handler)).0
    }

    pub fn infos(&self) -> Vec<RouteInfo> {
        self.table.iter().map(|(info, _)| info.clone()).collect()
    }

    pub fn into_router(self, identity: Arc<Identity>, show_token: ShowToken) -> Router {
        let mut router = Router::new();
        for (info, handler) in self.table {
            let Ok(filter) = MethodFilter::try_from(info.method.clone()) else {
                continue;
            };
            let path = info.path.clone();
            let guarded = Arc::new(Guarded {
                info: Arc::new(info),
                handler,
                identity: identity.clone(),
                show_token,
            });
            router = router.route(
                &path,
                on(filter, move |request| guarded.clone().call(request)),
            );
        }
        router
            .fallback(async || Error::NoRoute)
            .method_not_allowed_fallback(async || Error::Method)
    }
}

/// The token middleware: a handler that is not public runs only for a valid token or signature.
struct Guarded {
    info: Arc<RouteInfo>,
    handler: BoxedHandler,
    identity: Arc<Identity>,
    show_token: ShowToken,
}

impl Guarded {
    async fn call(self: Arc<Self>, request: Request) -> Response {
        let span = debug_span!("operation", action = self.info.summary);
        let answer = async { self.begin(request).await?.await };
        let mut response = answer.instrument(span).await.into_response();

        response.extensions_mut().insert(self.info.clone());
        response
    }

    async fn caller(&self, parts: &Parts, body: &mut Body) -> Result<Option<Caller>> {
        if let Some(token) = secret_header(&parts.headers, AUTH_TOKEN) {
            return self
                .identity
                .get::<Tokens>()
                .authenticate(&token, parts.method.as_str(), parts.uri.path())
                .await
                .map(Some);
        }
        if !self.info.dialect.takes_signatures || signature::parameters(&parts.headers).is_none() {
            return Ok(None);
        }
        let signed = async {
            let bytes = read_bytes(std::mem::take(body)).await?;
            let request = signature::read(parts, &bytes)?;
            *body = bytes.into();
            self.identity
                .get::<SignedRequests>()
                .authenticate_signed(&request)
                .await
                .map(Some)
        };
        Box::pin(signed).await
    }

    async fn begin(&self, request: Request) -> Result<Handling> {
        let (mut parts, mut body) = request.into_parts();
        let mut caller = None;
        if matches!(self.info.access, Access::Token | Access::TokenOrBody) {
            caller = self.caller(&parts, &mut body).await?;
        }
        if caller.is_none() && self.info.access == Access::Token {
            return Err(audit::refusal("the request has no X-Auth-Token"));
        }
        if parts
            .uri
            .path_and_query()
            .is_some_and(|target| target.as_str().contains("%00"))
        {
            return Err(Error::Malformed(
                "The URL must not hold a NUL character.".into(),
            ));
        }
        if let Some(caller) = caller.as_mut().filter(|caller| caller.rules_read_request()) {
            caller.request =
                Some(Box::pin(gather(&mut parts, self.identity.get(), self.show_token)).await);
        }

        let body = match self.handler.reads_body {
            true => Box::pin(self.read_body(body, &mut caller)).await?,
            false => Ok(Bytes::new()),
        };

        (self.handler.call)(&mut Input {
            parts,
            body,
            caller,
            identity: self.identity.clone(),
        })
    }

    /// A change checks its caller again as it commits. This is for the routes that take a body and
    /// change nothing, and for a service that asks on someone's behalf.
    async fn read_body(&self, body: Body, caller: &mut Option<Caller>) -> Result<Result<Bytes>> {
        let started = Instant::now();
        let bytes = read_bytes(body).await;

        if let Some(caller) = caller
            && started.elapsed() > PROMPT_BODY
        {
            let tokens = self.identity.get::<Tokens>();
            *caller = tokens.authenticate_again(caller).await?;
        }
        Ok(bytes)
    }
}

impl Describe for Caller {}

impl Extract for Caller {
    fn extract(input: &mut Input) -> Result<Self> {
        input.caller.clone().ok_or_else(Error::unauthenticated)
    }
}

impl<S: Service> Describe for Arc<S> {}

/// A handler gets the services that it names, and no others.
impl<S: Service> Extract for Arc<S> {
    fn extract(input: &mut Input) -> Result<Self> {
        Ok(input.identity.get::<S>().clone())
    }
}
