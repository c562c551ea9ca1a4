//! The route table. One entry gives a route its handler, its token check and its OpenAPI description.

use std::sync::Arc;

use axum::{
    Router,
    extract::{FromRequestParts, Request},
    http::{Method, request::Parts},
    response::{IntoResponse, Response},
    routing::{MethodFilter, on},
};
use futures_util::future::BoxFuture;

use super::{
    describe::{Describe, Operation},
    handler::Handler,
    params::secret_header,
};
use crate::{
    identity::{Caller, Identity},
    model::{Error, Result},
};

/// All that the shared code knows of a dialect.
pub struct Dialect {
    pub name: &'static str,
    pub prefix: &'static str,
    pub speaks_xml: bool,
    pub routes: fn(&mut Routes),
    /// Evens out how its clients spell a request, before routing.
    pub prepare: fn(&mut Parts),
    /// Words an error, given the request's `Accept` header.
    pub refuse: fn(&Error, Option<&str>) -> Response,
    pub error_schema: fn(&mut schemars::SchemaGenerator) -> schemars::Schema,
}

pub const AUTH_TOKEN: &str = "x-auth-token";

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Token,
    Public,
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
    pub fn audited(&mut self) {
        self.audited = true;
    }
}

type BoxedHandler = Box<dyn Fn(Request, Identity) -> BoxFuture<'static, Result<Response>> + Send + Sync>;

pub struct Routes {
    pub dialects: &'static [&'static Dialect],
    /// The one whose routes are being added.
    dialect: &'static Dialect,
    table: Vec<(RouteInfo, BoxedHandler)>,
}

macro_rules! methods {
    ($($name:ident $method:ident),*) => {$(
        pub fn $name<H: Handler<A>, A>(&mut self, path: &str, summary: &str, handler: H) -> &mut RouteInfo {
            let call = move |request, identity| handler.clone().call(request, identity);
            self.add(Method::$method, path, summary, H::describe, Box::new(call))
        }
    )*};
}

impl Routes {
    pub fn of(dialects: &'static [&'static Dialect]) -> Self {
        let mut routes = Self { dialects, dialect: dialects[0], table: Vec::new() };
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

    pub fn into_router(self, identity: Identity) -> Router {
        let mut router = Router::new();
        for (info, handler) in self.table {
            let Ok(filter) = MethodFilter::try_from(info.method.clone()) else { continue };
            let path = info.path.clone();
            let guarded = Arc::new(Guarded { info: Arc::new(info), handler, identity: identity.clone() });
            router = router.route(&path, on(filter, move |request| guarded.clone().call(request)));
        }
        router.fallback(async || Error::NoRoute).method_not_allowed_fallback(async || Error::Method)
    }
}

/// The token middleware: a handler that is not public runs only for a valid token.
struct Guarded {
    info: Arc<RouteInfo>,
    handler: BoxedHandler,
    identity: Identity,
}

impl Guarded {
    async fn call(self: Arc<Self>, request: Request) -> Response {
        let (mut parts, body) = request.into_parts();
        let mut response = match self.admit(&mut parts).await {
            Ok(()) => (self.handler)(Request::from_parts(parts, body), self.identity.clone()).await.into_response(),
            Err(error) => error.into_response(),
        };
        response.extensions_mut().insert(self.info.clone());
        response
    }

    async fn admit(&self, parts: &mut Parts) -> Result<()> {
        if self.info.access == Access::Token {
            let token = secret_header(&parts.headers, AUTH_TOKEN).ok_or_else(Error::unauthenticated)?;
            let caller = self.identity.authenticate(&token, parts.method.as_str(), parts.uri.path()).await?;
            parts.extensions.insert(caller);
        }
        if parts.uri.path_and_query().is_some_and(|target| target.as_str().contains("%00")) {
            return Err(Error::Malformed("The URL must not hold a NUL character.".into()));
        }
        Ok(())
    }
}

impl Describe for Caller {}

impl FromRequestParts<Identity> for Caller {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &Identity) -> Result<Self> {
        parts.extensions.remove().ok_or_else(Error::unauthenticated)
    }
}

impl Describe for Identity {}

impl FromRequestParts<Identity> for Identity {
    type Rejection = Error;

    async fn from_request_parts(_: &mut Parts, identity: &Identity) -> Result<Self> {
        Ok(identity.clone())
    }
}
