//! The routes that belong to no dialect: discovery, health, metrics and the API's own description.

use std::sync::{Arc, LazyLock, OnceLock};

use bytes::Bytes;
use futures_util::future;
use schemars::JsonSchema;
use serde::Serialize;

use super::{
    metrics::Metrics,
    openapi,
    origin::Base,
    params::Path,
    reply::{JSON, Reply, Text, Version},
    routes::{RouteInfo, Routes},
    v2, v3,
};
use crate::{
    identity::{Caller, Identity},
    model::{Error, Result},
};

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub fn routes(routes: &mut Routes, metrics: Arc<Metrics>, public_metrics: bool, public_url: &str) {
    routes.get("/", "List the API versions", versions).public();
    routes.get("/healthz", "Check that the process is alive", async || Ok(Text::plain("OK"))).public();
    routes.get("/readyz", "Check that the database answers", ready).public();
    routes.get("/healthcheck", "Check that the database answers, at Keystone's path", ready).public();

    let summary = "Read the Prometheus metrics";
    let page = move || Ok(Text::new(OPEN_METRICS, metrics.render()?));
    if public_metrics {
        routes.get("/metrics", summary, move || future::ready(page())).public();
    } else {
        let guarded = move |identity: Identity, caller: Caller| {
            future::ready(identity.require_metrics_reader(&caller).and_then(|()| page()))
        };
        routes.get("/metrics", summary, guarded);
    }

    routes.get("/docs", "Browse this document", docs).public();
    routes.get("/docs/{file}", "Fetch a part of that page", docs_file).public();

    // The document describes its own route too, so that route gets the table afterwards.
    let table = Arc::new(OnceLock::<Vec<RouteInfo>>::new());
    let (shared, base) = (table.clone(), public_url.to_owned());
    let build = move || Bytes::from(openapi::document(shared.get().map_or(&[], Vec::as_slice), &base).to_string());
    let document = Arc::new(LazyLock::new(build));
    routes
        .get("/openapi.json", "Read this document", move || future::ok(Text::new(JSON, Bytes::clone(&document))))
        .public();
    table.get_or_init(|| routes.infos());
}

#[derive(Serialize, JsonSchema)]
struct Versions {
    versions: Values,
}

#[derive(Serialize, JsonSchema)]
struct Values {
    values: [Version; 2],
}

async fn versions(base: Base) -> Result<Reply<Versions, 300>> {
    let reply = Reply::json(&Versions { versions: Values { values: [v3::version(&base), v2::version(&base)] } })?;
    reply.header("location", &format!("{base}/v3/"))
}

async fn ready(identity: Identity) -> Result<Text> {
    identity.check_ready().await.map(|()| Text::plain("OK"))
}

async fn docs() -> Result<Text> {
    Ok(Text::new("text/html; charset=utf-8", include_str!("docs.html")))
}

/// Swagger UI is built into the binary, so the page loads nothing from elsewhere.
async fn docs_file(Path(file): Path<String>) -> Result<Text> {
    let content_type = match file.as_str() {
        "swagger-ui.css" => "text/css; charset=utf-8",
        "swagger-ui-bundle.js" => "text/javascript; charset=utf-8",
        _ => return Err(Error::NoRoute),
    };
    let found = utoipa_swagger_ui::serve(&file, Arc::default()).map_err(Error::internal)?;
    Ok(Text::new(content_type, found.ok_or(Error::NoRoute)?.bytes))
}
