//! The checks that load balancers and orchestrators make.

use std::sync::Arc;

use crate::{
    api::http::{reply::Text, routes::Routes},
    identity::Health,
    model::Result,
};

pub fn routes(routes: &mut Routes) {
    let summary = "Check that the process is alive";
    routes.get("/healthz", summary, alive).health_check();

    let summary = "Check that the database answers";
    routes.get("/readyz", summary, ready).health_check();

    let summary = "Check that the database answers, at Keystone's path";
    routes.get("/healthcheck", summary, ready).health_check();
}

async fn alive() -> Result<Text> {
    Ok(Text::plain("OK"))
}

async fn ready(health: Arc<Health>) -> Result<Text> {
    health.check_ready().await?;
    Ok(Text::plain("OK"))
}
