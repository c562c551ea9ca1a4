//! `triarch doctor`. It only reads, and it asks outside systems nothing that would change them.
//!
//! To add a check, write a file with a `check` like those of the others, and list it in
//! [`check_all`].

mod broker;
mod certificate;
mod clock;
mod database;
mod directories;
mod finding;
mod issuers;
mod policy;
mod secret_key;

use std::{panic::AssertUnwindSafe, time::Duration};

use futures_util::{
    FutureExt,
    future::{LocalBoxFuture, join_all},
};
use tokio::time::{Instant, timeout_at};

use self::finding::{Finding, Status, without_secret};
use super::commands::print_line;
use crate::{
    Failure,
    config::Settings,
    model::{Clock, Time},
    store::Reader,
};

/// How long the checks get, all at the same time. The clients' own limits are shorter.
const TIME_LIMIT: Duration = Duration::from_secs(30);

/// What the checks look at.
struct Site<'a> {
    settings: &'a Settings,
    /// It is `None` unless the database can be read and has the current schema.
    database: Option<Reader>,
    deadline: Instant,
}

impl Site<'_> {
    fn now(&self) -> Time {
        Clock::default().now()
    }
}

/// An error stands for one finding that has failed.
type Outcome = Result<Vec<Finding>, Failure>;

pub async fn run(settings: &Settings) -> Result<(), Failure> {
    let database = database::check(settings).await;
    let mut findings = vec![database.finding.about("database")];

    let site = Site {
        settings,
        database: database.reader,
        deadline: Instant::now() + TIME_LIMIT,
    };
    findings.extend(check_all(&site).await);
    if let Some(reader) = &site.database {
        reader.end_inspection().await;
    }

    for finding in &findings {
        print_line(&finding.to_string())?;
    }
    let failed = findings.iter().filter(|one| one.status == Status::Failed);
    match failed.count() {
        0 => Ok(()),
        count => Err(Failure(format!("{count} of the checks failed"))),
    }
}

async fn check_all(site: &Site<'_>) -> Vec<Finding> {
    let checks: Vec<(&str, LocalBoxFuture<Outcome>)> = vec![
        ("secret key", Box::pin(secret_key::check(site))),
        ("clock", Box::pin(clock::check(site))),
        ("certificate", Box::pin(certificate::check(site))),
        ("policy file", Box::pin(policy::check(site))),
        ("directory", Box::pin(directories::check(site))),
        ("issuer", Box::pin(issuers::check(site))),
        ("broker", Box::pin(broker::check(site))),
    ];

    // A check that has parts gives up on those first, and so can still report on the others.
    let deadline = site.deadline + Duration::from_secs(1);
    let running = checks
        .into_iter()
        .map(|(subject, check)| findings_of(deadline, subject, check));
    join_all(running).await.into_iter().flatten().collect()
}

/// Runs one check, or one part of a check, so that its failure costs no other its findings.
async fn findings_of(
    deadline: Instant,
    subject: &str,
    check: impl Future<Output = Outcome>,
) -> Vec<Finding> {
    // A client may panic when something other than its protocol answers.
    let check = AssertUnwindSafe(check).catch_unwind();
    let failed = |problem: &str, remedy| vec![Finding::failed(problem, remedy)];

    let findings = match timeout_at(deadline, check).await {
        Ok(Ok(Ok(findings))) => findings,
        Ok(Ok(Err(failure))) => failed(&failure.to_string(), "Mend that, and run this again."),
        Ok(Err(_)) => failed("its answer cannot be read", "Check its address and port."),
        Err(_) => failed(
            "it does not answer in time",
            "Check that it runs, and the network.",
        ),
    };
    findings.into_iter().map(|one| one.about(subject)).collect()
}
