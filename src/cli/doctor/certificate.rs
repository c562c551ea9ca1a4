//! Whether the server's certificate and key make a pair, and for how long it is still valid.

use std::path::Path;

use chrono::TimeDelta;
use tokio_rustls::rustls::pki_types::{CertificateDer, pem::PemObject};
use x509_cert::der::Decode;

use super::{Finding, Outcome, Site, Status};
use crate::{Failure, cli::tls::Certificate, model::Time};

/// How long before its end a certificate is reported.
const NOTICE: TimeDelta = TimeDelta::days(14);
const RENEW: &str = "Renew it. The server takes the new files without a restart.";

struct Validity {
    start: Time,
    end: Time,
}

pub async fn check(site: &Site<'_>) -> Outcome {
    let settings = &site.settings.tls;
    let Some(path) = &settings.cert_file else {
        return Ok(vec![Finding::skipped("tls.cert_file is not set")]);
    };
    if let Err(failure) = Certificate::load(settings) {
        let remedy = "Give a certificate and its key in PEM, which the server's user can read.";
        return Ok(vec![Finding::failed(failure, remedy)]);
    }

    let mut findings = Vec::new();
    for (index, validity) in read_chain(path)?.iter().enumerate() {
        let name = match index {
            0 => path.display().to_string(),
            _ => format!("certificate {} of the chain", index + 1),
        };
        let finding = judge(&name, validity, site.now());

        // The authorities' certificates are mentioned only if something is wrong with them.
        if index == 0 || finding.status != Status::Ok {
            findings.push(finding);
        }
    }
    Ok(findings)
}

fn read_chain(path: &Path) -> Result<Vec<Validity>, Failure> {
    let time = |time: x509_cert::time::Time| Time::UNIX_EPOCH + time.to_unix_duration();

    let mut chain = Vec::new();
    for der in CertificateDer::pem_file_iter(path)? {
        let certificate = x509_cert::Certificate::from_der(&der?)
            .map_err(|error| Failure(format!("{} cannot be read: {error}", path.display())))?;

        let validity = certificate.tbs_certificate().validity();
        chain.push(Validity {
            start: time(validity.not_before),
            end: time(validity.not_after),
        });
    }
    Ok(chain)
}

fn judge(name: &str, validity: &Validity, now: Time) -> Finding {
    let start = validity.start.format("%Y-%m-%d %H:%M UTC");
    let end = validity.end.format("%Y-%m-%d %H:%M UTC");
    let left = validity.end - now;

    if now < validity.start {
        let remedy = "Check the clock, or go back to the old certificate.";
        Finding::failed(format!("{name} is not valid before {start}"), remedy)
    } else if now > validity.end {
        Finding::failed(format!("{name} expired at {end}"), RENEW)
    } else if left < NOTICE {
        // A certificate that lasts only days is usually renewed in the last third of its life.
        let is_overdue = left < (validity.end - validity.start) / 3;
        let status = if is_overdue {
            Status::Failed
        } else {
            Status::Warning
        };
        Finding::problem(status, format!("{name} expires soon, at {end}"), RENEW)
    } else {
        Finding::ok(format!("{name} is valid until {end}"))
    }
}
