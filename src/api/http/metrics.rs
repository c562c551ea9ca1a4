//! Prometheus metrics. Labels hold route patterns, so no client can add to their number.

use prometheus_client::{
    encoding::{EncodeLabelSet, text},
    metrics::{
        counter::{ConstCounter, Counter},
        family::Family,
        histogram::{Histogram, exponential_buckets},
    },
    registry::Registry,
};

use super::request_log::RequestLog;
use crate::model::{Error, Result};

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct Labels {
    method: String,
    route: String,
    status: u16,
}

pub struct Metrics {
    registry: Registry,
    requests: Family<Labels, Counter>,
    durations: Family<Labels, Histogram, fn() -> Histogram>,
}

impl Metrics {
    pub fn new() -> Self {
        let requests = Family::<Labels, Counter>::default();
        let histogram: fn() -> Histogram =
            || Histogram::new(exponential_buckets(0.000_25, 3.0, 10));
        let durations = Family::new_with_constructor(histogram);
        let mut registry = Registry::with_prefix("triarch");
        registry.register("http_requests", "Requests answered", requests.clone());
        registry.register(
            "http_request_duration_seconds",
            "Time until the answer began",
            durations.clone(),
        );
        Self {
            registry,
            requests,
            durations,
        }
    }

    pub fn observe(&self, entry: &RequestLog) {
        let (method, route) = match &entry.route {
            Some(route) => (entry.method.as_str(), &*route.path),
            None => ("other", "unmatched"),
        };
        let labels = Labels {
            method: method.into(),
            route: route.into(),
            status: entry.status.as_u16(),
        };
        self.requests.get_or_create(&labels).inc();
        self.durations
            .get_or_create(&labels)
            .observe(entry.elapsed.as_secs_f64());
    }

    /// `backlog` is how many notifications wait, if any are sent.
    pub fn render(&self, backlog: Option<i64>, statements: u64) -> Result<String> {
        let (mut page, mut current) = (String::new(), Registry::with_prefix("triarch"));
        current.register(
            "database_statements",
            "Statements sent to the database",
            ConstCounter::new(statements),
        );
        if let Some(count) = backlog {
            current.register(
                "notifications_backlog",
                "Events that wait for the broker",
                prometheus_client::metrics::gauge::ConstGauge::new(count),
            );
        }
        text::encode_registry(&mut page, &current).map_err(Error::internal)?;
        text::encode(&mut page, &self.registry).map_err(Error::internal)?;
        Ok(page)
    }
}
