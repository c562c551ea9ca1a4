//! `/metrics`, and who may read it.

use std::sync::Arc;

use crate::{
    api::http::{
        describe::Describe,
        handler::{Extract, Input},
        metrics::Metrics,
        params::{bearer, secret_header},
        reply::Text,
        routes::{AUTH_TOKEN, Access, Routes},
    },
    config,
    identity::{self, Health, Mailer, Relay, Tokens},
    model::{Error, Result, Secret},
};

const PATH: &str = "/metrics";
const SUMMARY: &str = "Read the Prometheus metrics";
const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub fn routes(routes: &mut Routes, metrics: Arc<Metrics>, settings: &config::Metrics) {
    if settings.public {
        let handler = move |health, relay, mailer| page(metrics, health, relay, mailer);
        routes.get(PATH, SUMMARY, handler).public();
        return;
    }

    let configured = settings.token.clone();
    let handler = move |health, relay, mailer, tokens, access, token| async move {
        require_reader(token, configured, tokens, access).await?;
        page(metrics, health, relay, mailer).await
    };
    routes.get(PATH, SUMMARY, handler).access = Access::CheckedByHandler;
}

async fn page(
    metrics: Arc<Metrics>,
    health: Arc<Health>,
    relay: Arc<Relay>,
    mailer: Arc<Mailer>,
) -> Result<Text> {
    // Counting the backlog needs the database. If that is unavailable the count is left out,
    // because this is when the other metrics matter most.
    let backlog = relay.event_backlog().await.ok().flatten();
    let mail = mailer.counts().await;

    let text = metrics.render(backlog, mail, health.database_statements())?;
    Ok(Text::new(OPEN_METRICS, text))
}

/// Accepts the `[metrics] token` setting, or the token of a caller whom the rules allow.
async fn require_reader(
    ScraperToken(token): ScraperToken,
    configured: Option<Secret>,
    tokens: Arc<Tokens>,
    access: Arc<identity::Access>,
) -> Result<()> {
    if configured.is_some_and(|configured| configured.matches(token.expose())) {
        return Ok(());
    }

    let caller = tokens.authenticate(&token, "GET", PATH).await?;
    access.require_metrics_reader(&caller)?;
    Ok(())
}

/// OpenStack's clients send it as `X-Auth-Token`, and Prometheus as `Authorization: Bearer`.
struct ScraperToken(Secret);

impl Describe for ScraperToken {}

impl Extract for ScraperToken {
    fn extract(input: &mut Input) -> Result<Self> {
        let headers = &input.parts.headers;
        let token = secret_header(headers, AUTH_TOKEN).or_else(|| bearer(headers));
        token.map(Self).ok_or_else(Error::unauthenticated)
    }
}
