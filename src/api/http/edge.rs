//! What happens to every request before it is routed, and to every answer on its way out.

use std::{net::IpAddr, panic::AssertUnwindSafe, sync::Arc, time::Instant};

use axum::{
    Router,
    extract::Request,
    http::{HeaderName, HeaderValue, Method, StatusCode, header, request::Parts},
    response::{IntoResponse, Response},
};
use futures_util::FutureExt;
use tower::ServiceExt;
use tower_http::cors::{AllowHeaders, AllowMethods, AllowOrigin, CorsLayer};
use tracing::{Instrument, debug_span};

use super::{
    metrics::Metrics,
    origin::{Base, Origins},
    params::set_path,
    request_log::RequestLog,
    routes::{RouteInfo, Routes},
    signature,
};
use crate::{
    api::http::{
        facts::ShowToken,
        origin::{FromProxy, Redirected, SSO_CALLBACK},
        routes::Dialect,
        signature::SentUri,
    },
    config::Settings,
    identity::{Identity, Relay, audit},
    model::{Error, RequestOrigin},
};

const REQUEST_ID_HEADERS: [HeaderName; 2] = [
    HeaderName::from_static("x-openstack-request-id"),
    HeaderName::from_static("x-request-id"),
];

/// The whole HTTP interface.
pub struct Api {
    router: Router,
    /// The same routes behind the CORS layer, if any origin is allowed.
    cors_router: Option<Router>,
    dialects: &'static [&'static Dialect],
    origins: Origins,
    notifies: bool,
    metrics: Arc<Metrics>,
}

impl Api {
    pub(in crate::api) fn new(
        routes: Routes,
        show_token: ShowToken,
        identity: Arc<Identity>,
        metrics: Arc<Metrics>,
        settings: &Settings,
        public_url: &str,
    ) -> Arc<Self> {
        let dialects = routes.dialects;
        let notifies = identity.get::<Relay>().notifies();
        let router = routes.into_router(identity, show_token);
        let allowed = &settings.cors.allowed_origins;
        let cors_router = (!allowed.is_empty()).then(|| router.clone().layer(cors(allowed)));

        Arc::new(Self {
            router,
            cors_router,
            dialects,
            notifies,
            origins: Origins::new(settings, public_url),
            metrics,
        })
    }

    pub async fn handle(self: Arc<Self>, request: Request, peer: IpAddr) -> Response {
        if request.method().is_safe() {
            return self.answer(request, peer).await;
        }
        // A change runs to its end, and into the audit log, even if the client hangs up.
        let task = tokio::spawn(Box::pin(async move { self.answer(request, peer).await }));
        task.await
            .unwrap_or_else(|_| StatusCode::INTERNAL_SERVER_ERROR.into_response())
    }

    async fn answer(&self, request: Request, peer: IpAddr) -> Response {
        let started = Instant::now();
        let (mut parts, body) = request.into_parts();
        let (client, base) = self.origins.of(&parts.headers, peer);
        if signature::parameters(&parts.headers).is_some() {
            parts.extensions.insert(SentUri(parts.uri.clone()));
        }
        if self.origins.trusts(peer.to_canonical()) {
            parts.extensions.insert(FromProxy);
        }
        let dialect = self.prepare(&mut parts);
        parts.extensions.insert(base.clone());

        let method = parts.method.clone();
        let uri = parts.uri.clone();
        let accept = parts.headers.get(header::ACCEPT).cloned();
        let uuid = uuid::Builder::from_random_bytes(rand::random()).into_uuid();
        let request_id = format!("req-{uuid}");

        // A federated login may come as a GET.
        let causes_events =
            self.notifies && (!method.is_safe() || uri.path().contains("/OS-FEDERATION/"));
        let origin = causes_events.then(|| request_origin(&parts, &request_id, client));
        let routed = self
            .router_for(&parts)
            .clone()
            .oneshot(Request::from_parts(parts, body));
        let routed = routed.instrument(debug_span!("request", request_id));
        let routed = AssertUnwindSafe(routed).catch_unwind();
        let (outcome, notes) = audit::follow(client, origin, routed).await;

        let mut response = match outcome {
            Ok(Ok(response)) => response,
            Err(_) => Error::internal("a handler panicked").into_response(),
        };
        let route = response.extensions_mut().remove::<Arc<RouteInfo>>();
        let error = response.extensions_mut().remove::<Error>();
        if let Some(error) = &error {
            let accept = accept.as_ref().and_then(|value| value.to_str().ok());
            render_error(&mut response, (dialect.render_error)(error, accept), &base);
        }

        let entry = RequestLog {
            request_id,
            method,
            uri,
            route,
            dialect: dialect.name,
            client,
            status: response.status(),
            error,
            notes,
            elapsed: started.elapsed(),
        };
        entry.log();
        self.metrics.observe(&entry);
        if let Ok(value) = HeaderValue::try_from(entry.request_id) {
            for name in REQUEST_ID_HEADERS {
                response.headers_mut().insert(name, value.clone());
            }
        }

        let varies_by = match dialect.speaks_xml {
            true => "X-Auth-Token, Accept",
            false => "X-Auth-Token",
        };
        let varies_by = HeaderValue::from_static(varies_by);
        response.headers_mut().append(header::VARY, varies_by);
        response
    }

    /// The CORS layer answers every `OPTIONS` itself, which would make a failing health check pass.
    /// So it gets only those that come from a browser.
    fn router_for(&self, parts: &Parts) -> &Router {
        let is_probe =
            parts.method == Method::OPTIONS && !parts.headers.contains_key(header::ORIGIN);
        match &self.cors_router {
            Some(cors_router) if !is_probe => cors_router,
            _ => &self.router,
        }
    }

    /// Drops doubled and trailing slashes and a proxy's prefix, and finds the dialect.
    fn prepare(&self, parts: &mut Parts) -> &'static Dialect {
        // `OPTIONS *` asks about the server as a whole.
        if parts.method == Method::OPTIONS && parts.uri.path() == "*" {
            set_path(parts, "/");
        }

        let path = parts.uri.path();
        if path.contains("//") || path.len() > 1 && path.ends_with('/') {
            let segments: Vec<_> = path
                .split('/')
                .filter(|segment| !segment.is_empty())
                .collect();
            set_path(parts, &format!("/{}", segments.join("/")));
        }
        if let Some(rest) = self
            .origins
            .strip_prefix(parts.uri.path())
            .map(String::from)
        {
            set_path(parts, &rest);
        }
        if self.origins.is_redirect_uri(&parts.uri) {
            set_path(parts, SSO_CALLBACK);
            parts.extensions.insert(Redirected);
        }
        let owner = self
            .dialects
            .iter()
            .find(|dialect| parts.uri.path().starts_with(dialect.prefix));
        let dialect = *owner.unwrap_or(&self.dialects[self.dialects.len() - 1]);
        (dialect.prepare)(parts);
        dialect
    }
}

fn request_origin(parts: &Parts, id: &str, client: IpAddr) -> Box<RequestOrigin> {
    let text = |name| {
        parts
            .headers
            .get(name)
            .and_then(|value| value.to_str().ok())
    };
    let is_id = |id: &&str| {
        id.len() == 40
            && id
                .strip_prefix("req-")
                .is_some_and(|id| uuid::Uuid::try_parse(id).is_ok())
    };
    Box::new(RequestOrigin {
        id: id.into(),
        global_id: text("x-openstack-request-id").filter(is_id).map(Into::into),
        address: client.to_string(),
        agent: text("user-agent")
            .unwrap_or_default()
            .chars()
            .take(255)
            .collect(),
    })
}

/// A handler does not know its dialect. So its error travels to the edge, which renders it.
impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let mut response = StatusCode::INTERNAL_SERVER_ERROR.into_response();
        response.extensions_mut().insert(self);
        response
    }
}

/// Keeps the headers that the router has set, such as `Allow`.
fn render_error(response: &mut Response, rendered: Response, base: &Base) {
    let (rendered, body) = rendered.into_parts();
    *response.status_mut() = rendered.status;
    *response.body_mut() = body;
    let headers = response.headers_mut();
    headers.remove(header::CONTENT_LENGTH);
    headers.extend(rendered.headers);
    if matches!(
        rendered.status,
        StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE
    ) {
        headers.insert(header::RETRY_AFTER, HeaderValue::from_static("2"));
    }
    if rendered.status == StatusCode::UNAUTHORIZED
        && let Ok(challenge) = HeaderValue::try_from(format!("Keystone uri=\"{base}/v3\""))
    {
        headers.entry(header::WWW_AUTHENTICATE).or_insert(challenge);
    }
}

fn cors(origins: &[String]) -> CorsLayer {
    let allowed = if origins.iter().any(|origin| origin == "*") {
        AllowOrigin::any()
    } else {
        AllowOrigin::list(origins.iter().filter_map(|origin| origin.parse().ok()))
    };
    let exposed =
        ["x-subject-token", "openstack-auth-receipt", "retry-after"].map(HeaderName::from_static);
    CorsLayer::new()
        .allow_origin(allowed)
        .allow_methods(AllowMethods::mirror_request())
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers([&exposed[..], &REQUEST_ID_HEADERS].concat())
}
