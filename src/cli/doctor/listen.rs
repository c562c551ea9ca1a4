//! Whether the addresses to serve on can be understood. None is bound, since a server may run.

use super::{Finding, Outcome, Site};
use crate::cli::sockets::resolve;

const REMEDY: &str = "Give each address in `listen` once, as HOST:PORT.";

pub async fn check(site: &Site<'_>) -> Outcome {
    let mut addresses = Vec::new();
    let mut findings = Vec::new();

    for name in &site.settings.listen {
        match resolve(name).await {
            Err(error) => findings.push(Finding::failed(format!("{name}: {error}"), REMEDY)),
            Ok(address) if address.port() != 0 && addresses.contains(&address) => {
                findings.push(Finding::failed(format!("{name} is named twice"), REMEDY));
            }
            Ok(address) => addresses.push(address),
        }
    }

    if findings.is_empty() {
        findings.push(Finding::ok(site.settings.listen.join(", ")));
    }
    Ok(findings)
}
