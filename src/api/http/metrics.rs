//! Prometheus metrics. A label holds a route's pattern and never a request's path, so no client
//! can add to the number of series.

use prometheus_client::{
    encoding::{EncodeLabelSet, text},
    metrics::{
        counter::{ConstCounter, Counter},
        family::Family,
        gauge::ConstGauge,
        histogram::{Histogram, exponential_buckets},
    },
    registry::Registry,
};

use super::request_log::RequestLog;
use crate::{
    identity::MailCounts,
    model::{Error, Result},
};

const PREFIX: &str = "triarch";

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

/// Its buckets run from a quarter of a millisecond to about five seconds.
fn duration_histogram() -> Histogram {
    Histogram::new(exponential_buckets(0.000_25, 3.0, 10))
}

impl Metrics {
    pub fn new() -> Self {
        let requests = Family::<Labels, Counter>::default();
        let durations = Family::new_with_constructor(duration_histogram as fn() -> Histogram);

        let mut registry = Registry::with_prefix(PREFIX);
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

        let seconds = entry.elapsed.as_secs_f64();
        self.requests.get_or_create(&labels).inc();
        self.durations.get_or_create(&labels).observe(seconds);
    }

    /// `backlog` is how many notifications wait for the broker, or `None` if none are sent.
    pub fn render(
        &self,
        backlog: Option<i64>,
        mail: Option<MailCounts>,
        statements: u64,
    ) -> Result<String> {
        // These are counted elsewhere, so they are registered anew for each page.
        let mut snapshot = Registry::with_prefix(PREFIX);
        snapshot.register(
            "database_statements",
            "Statements sent to the database",
            ConstCounter::new(statements),
        );
        if let Some(count) = backlog {
            snapshot.register(
                "notifications_backlog",
                "Events that wait for the broker",
                ConstGauge::new(count),
            );
        }
        if let Some(counts) = mail {
            register_mail(&mut snapshot, &counts);
        }

        let mut page = String::new();
        text::encode_registry(&mut page, &snapshot).map_err(Error::internal)?;
        text::encode(&mut page, &self.registry).map_err(Error::internal)?;
        Ok(page)
    }
}

fn register_mail(registry: &mut Registry, counts: &MailCounts) {
    for (name, help, count) in [
        ("mail_sent", "Mails that the SMTP server took", counts.sent),
        ("mail_refused", "Mails refused for good", counts.refused),
        ("mail_expired", "Mails that expired unsent", counts.expired),
    ] {
        registry.register(name, help, ConstCounter::new(count));
    }

    if let Some(count) = counts.backlog {
        let help = "Mails that wait for the SMTP server";
        registry.register("mail_backlog", help, ConstGauge::new(count as i64));
    }
}
