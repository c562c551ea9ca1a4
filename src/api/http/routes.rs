//! The route table. One entry gives a route its handler, its token check and its description in
//! the OpenAPI document.

use std::{collections::BTreeMap, sync::Arc};

use axum::{
    Router,
    http::{Method, header, request::Parts},
    response::Response,
    routing::{MethodFilter, on, options},
};

use super::{
    body::MAX_BYTES,
    describe::{MakeSchema, Operation},
    facts::ShowToken,
    guard::GuardedRoute,
    handler::{BoxedHandler, Handler},
};
use crate::{identity::Identity, model::Error};

pub const AUTH_TOKEN: &str = "x-auth-token";

/// All that the shared code knows of a dialect.
pub struct Dialect {
    pub name: &'static str,
    /// What its paths start with.
    pub prefix: &'static str,
    pub speaks_xml: bool,
    /// Whether a request may be signed with an access key, in place of carrying a token.
    pub takes_signatures: bool,
    /// Adds its routes to the table.
    pub routes: fn(&mut Routes),
    /// Normalizes the ways in which its clients spell a request, before the request is routed.
    pub prepare: fn(&mut Parts),
    /// Renders an error, given the request's `Accept` header.
    pub render_error: fn(&Error, Option<&str>) -> Response,
    pub error_schema: MakeSchema,
}

/// What a request needs in order to reach a route's handler.
#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    /// A valid token, or a signature if the dialect takes those.
    Token,
    /// Nothing.
    Public,
    /// A SCIM token or a domain-scoped token, in `Authorization: Bearer`.
    ScimBearer,
    /// The handler gets a caller if the headers name one, and else looks for a token in the body.
    TokenOrBody,
    /// The handler asks for something other than `X-Auth-Token`.
    CheckedByHandler,
}

#[derive(Clone)]
pub struct RouteInfo {
    pub method: Method,
    pub path: String,
    /// The action in the audit log. The route's `operationId` is made from it too.
    pub summary: String,
    pub access: Access,
    /// Whether its requests are written to the audit log.
    pub audited: bool,
    /// Whether its handler answers `OPTIONS` too.
    pub is_health_check: bool,
    pub dialect: &'static Dialect,
    pub describe: fn(&mut Operation),
    pub max_body_bytes: usize,
}

impl RouteInfo {
    /// Lets the route be called without a token.
    pub fn public(&mut self) {
        self.access = Access::Public;
    }

    /// Makes the route public, and runs it for `OPTIONS` too, which is what HAProxy checks with
    /// unless it is told otherwise.
    pub fn health_check(&mut self) {
        self.public();
        self.is_health_check = true;
    }

    /// Writes a read to the audit log, as every change is. This is for reads that show a secret.
    pub fn audited(&mut self) -> &mut Self {
        self.audited = true;
        self
    }
}

struct Route {
    info: RouteInfo,
    handler: BoxedHandler,
}

pub struct Routes {
    pub dialects: &'static [&'static Dialect],
    /// The dialect whose routes are being added.
    current_dialect: &'static Dialect,
    table: Vec<Route>,
}

/// Defines a function such as `routes.get(path, summary, handler)` for each HTTP method.
macro_rules! methods {
    ($($name:ident => $method:ident),*) => {$(
        pub fn $name<H: Handler<Args>, Args>(
            &mut self,
            path: &str,
            summary: &str,
            handler: H,
        ) -> &mut RouteInfo {
            let handler = BoxedHandler::new(handler);
            self.add(Method::$method, path, summary, H::describe, handler)
        }
    )*};
}

impl Routes {
    pub fn of(dialects: &'static [&'static Dialect]) -> Self {
        let mut routes = Self {
            dialects,
            current_dialect: dialects[0],
            table: Vec::new(),
        };

        for dialect in dialects {
            routes.current_dialect = dialect;
            (dialect.routes)(&mut routes);
        }
        routes
    }

    methods!(get => GET, head => HEAD, post => POST, put => PUT, patch => PATCH, delete => DELETE);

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
            is_health_check: false,
            method,
            path: path.into(),
            summary: summary.into(),
            access: Access::Token,
            dialect: self.current_dialect,
            describe,
            max_body_bytes: MAX_BYTES,
        };

        let route = self.table.push_mut(Route { info, handler });
        &mut route.info
    }

    pub fn infos(&self) -> Vec<RouteInfo> {
        self.table.iter().map(|route| route.info.clone()).collect()
    }

    /// What `OPTIONS` answers, for each path but those of the health checks.
    fn allowed_methods(&self) -> BTreeMap<String, Vec<&str>> {
        let mut by_path = BTreeMap::<_, Vec<_>>::new();
        for Route { info, .. } in &self.table {
            if info.is_health_check {
                continue;
            }

            let methods = by_path.entry(info.path.clone()).or_default();
            methods.extend([info.method.as_str(), "OPTIONS"]);
            if info.method == Method::GET {
                methods.push("HEAD");
            }
            methods.sort_unstable();
            methods.dedup();
        }
        by_path
    }

    pub fn into_router(self, identity: Arc<Identity>, show_token: ShowToken) -> Router {
        let mut router = Router::new();
        for (path, methods) in self.allowed_methods() {
            let allow = [(header::ALLOW, methods.join(", "))];
            router = router.route(&path, options(allow));
        }

        for Route { info, handler } in self.table {
            let Ok(mut method) = MethodFilter::try_from(info.method.clone()) else {
                continue;
            };
            if info.is_health_check {
                method = method.or(MethodFilter::OPTIONS);
            }
            let path = info.path.clone();

            let route = Arc::new(GuardedRoute {
                info: Arc::new(info),
                handler,
                identity: identity.clone(),
                show_token,
            });
            let answer = move |request| route.clone().answer(request);
            router = router.route(&path, on(method, answer));
        }

        router
            .fallback(async || Error::NoRoute)
            .method_not_allowed_fallback(async || Error::Method)
    }
}
