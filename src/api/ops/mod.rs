//! The routes that belong to no dialect: discovery, health, metrics and the API's own description.

mod discovery;
mod docs;
mod health;
mod metrics;
mod openapi;

use std::sync::Arc;

use super::http::{metrics::Metrics, routes::Routes};
use crate::config;

pub fn routes(routes: &mut Routes, metrics: Arc<Metrics>, settings: &config::Metrics) {
    discovery::routes(routes);
    health::routes(routes);
    metrics::routes(routes, metrics, settings);
    docs::routes(routes);

    // This comes last, because the document describes the routes that have been added by then.
    openapi::routes(routes);
}
