//! The routes that belong to no dialect: discovery, health, metrics and the API's own description.

mod openapi;

use std::sync::{Arc, LazyLock, OnceLock};

use bytes::Bytes;
use futures_util::future;
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::json;

use super::{
    http::{
        describe::Describe,
        metrics::Metrics,
        origin::Base,
        params::{Path, bearer, secret_header},
        reply::{JSON, Reply, Text, Version},
        routes::{AUTH_TOKEN, Access, RouteInfo, Routes},
    },
    v2, v3,
};
use crate::{
    api::{
        http::{
            handler::{Extract, Input},
            reply::Either,
        },
        v3::json_home::WantsHome,
    },
    config,
    identity::{self, Health, Relay, Tokens},
    model::{Error, Result, Secret},
};

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub fn routes(routes: &mut Routes, metrics: Arc<Metrics>, settings: &config::Metrics) {
    routes.get("/", "List the API versions", versions).public();
    routes
        .get("/healthz", "Check that the process is alive", async || {
            Ok(Text::plain("OK"))
        })
        .public();
    routes
        .get("/readyz", "Check that the database answers", ready)
        .public();
    routes
        .get(
            "/healthcheck",
            "Check that the database answers, at Keystone's path",
            ready,
        )
        .public();

    let summary = "Read the Prometheus metrics";
    // The other metrics matter most while the database is away.
    let page = move |health: Arc<Health>, relay: Arc<Relay>| async move {
        let backlog = relay.event_backlog().await.ok().flatten();
        let text = metrics.render(backlog, health.database_statements())?;
        Ok(Text::new(OPEN_METRICS, text))
    };
    if settings.public {
        routes.get("/metrics", summary, page).public();
    } else {
        let secret = settings.token.clone();
        let guarded = move |health,
                            relay,
                            tokens: Arc<Tokens>,
                            access: Arc<identity::Access>,
                            Scraper(token): Scraper| async move {
            if !secret.is_some_and(|secret| secret.matches(token.expose())) {
                let caller = tokens.authenticate(&token, "GET", "/metrics").await?;
                access.require_metrics_reader(&caller)?;
            }
            page(health, relay).await
        };
        routes.get("/metrics", summary, guarded).access = Access::CheckedByHandler;
    }

    routes.get("/docs", "Browse this document", docs).public();
    routes
        .get("/docs/{file}", "Fetch a part of that page", docs_file)
        .public();

    // The document describes its own route too, so that route gets the table afterwards.
    let table = Arc::new(OnceLock::<Vec<RouteInfo>>::new());
    let shared = table.clone();
    let rest = Arc::new(LazyLock::new(move || {
        openapi::document(shared.get().map_or(&[], Vec::as_slice)).to_string()
    }));
    let document = move |base: Base| {
        let servers = json!([{"url": &*base}]);
        future::ok(Text::new(
            JSON,
            format!(r#"{{"servers":{servers},{}"#, &rest[1..]),
        ))
    };
    routes
        .get("/openapi.json", "Read this document", document)
        .public();
    table.get_or_init(|| routes.infos());
}

/// A token or `[metrics] token`, where OpenStack's clients put it or where Prometheus does.
struct Scraper(Secret);

impl Describe for Scraper {}

impl Extract for Scraper {
    fn extract(input: &mut Input) -> Result<Self> {
        secret_header(&input.parts.headers, AUTH_TOKEN)
            .or_else(|| bearer(&input.parts.headers))
            .map(Self)
            .ok_or_else(Error::unauthenticated)
    }
}

#[derive(Serialize, JsonSchema)]
struct Versions {
    versions: Values,
}

#[derive(Serialize, JsonSchema)]
struct Values {
    values: [Version; 2],
}

async fn versions(base: Base, wants_home: WantsHome) -> Result<Either<Reply<Versions, 300>, Text>> {
    if wants_home.0 {
        return v3::json_home::document("/v3").map(Either::Other);
    }
    let reply = Reply::json(&Versions {
        versions: Values {
            values: [v3::version(&base), v2::version(&base)],
        },
    })?;
    reply
        .header("location", &format!("{base}/v3/"))
        .map(Either::One)
}

async fn ready(health: Arc<Health>) -> Result<Text> {
    health.check_ready().await.map(|()| Text::plain("OK"))
}

async fn docs() -> Result<Text> {
    Ok(Text::new(
        "text/html; charset=utf-8",
        include_str!("docs.html"),
    ))
}

/// Swagger UI is built into the binary, so the page loads nothing from elsewhere.
async fn docs_file(Path(file): Path<String>) -> Result<Text> {
    let content_type = match file.as_str() {
        "swagger-ui.css" => "text/css; charset=utf-8",
        "swagger-ui-bundle.js" => "text/javascript; charset=utf-8",
        _ => return Err(Error::NoRoute),
    };
    static FILES: LazyLock<Result<[Bytes; 2], String>> = LazyLock::new(|| {
        unpack(["swagger-ui.css", "swagger-ui-bundle.js"]).map_err(|error| error.to_string())
    });
    let files = FILES.as_ref().map_err(Error::internal)?;
    Ok(Text::new(
        content_type,
        files[usize::from(file.ends_with(".js"))].clone(),
    ))
}

fn unpack<const N: usize>(names: [&str; N]) -> zip::result::ZipResult<[Bytes; N]> {
    let mut archive = zip::ZipArchive::new(std::io::Cursor::new(
        utoipa_swagger_ui_vendored::SWAGGER_UI_VENDORED,
    ))?;
    let mut files = names.map(|_| Bytes::new());
    for (name, file) in names.iter().zip(&mut files) {
        *file =
            std::io::read_to_string(archive.by_name(&format!("swagger-ui-5.32.6/dist/{name}"))?)?
                .into();
    }
    Ok(files)
}
