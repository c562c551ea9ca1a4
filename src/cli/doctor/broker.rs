//! Whether each of the broker's hosts takes the login.

use super::{Finding, Outcome, Site, Status};
use crate::cli::server::broker;

const REMEDY: &str = "Check that RabbitMQ runs there, and the user, password, virtual host and \
    TLS options in notifications.transport_url.";

pub async fn check(site: &Site<'_>) -> Outcome {
    let Some(broker) = broker(site.settings)? else {
        return Ok(vec![Finding::skipped(
            "notifications.transport_url is not set",
        )]);
    };

    let hosts = broker.probe().await;
    let working = hosts.iter().filter(|host| host.failure.is_none()).count();

    let findings = hosts.iter().map(|host| match &host.failure {
        None => Finding::ok(format!("{} takes the login", host.address)),
        Some(cause) => {
            let problem = format!("{}: {cause}", host.address);
            Finding::problem(Status::of_dead_server(working), problem, REMEDY)
        }
    });
    let ignored = broker.warnings().iter().map(|warning| {
        let problem = format!("transport_url {warning}");
        Finding::problem(Status::Warning, problem, "Take that option out of the URL.")
    });
    Ok(findings.chain(ignored).collect())
}
