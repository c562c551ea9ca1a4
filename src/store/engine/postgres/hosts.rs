//! Finding the one of several PostgreSQL servers that takes writes.

use std::{io, time::Duration};

use futures_util::{StreamExt, stream::FuturesUnordered};
use sqlx::{ConnectOptions, PgConnection};

use super::url::{Host, Servers};

/// A standby may lag behind a revocation, so it vouches for nothing.
pub const IS_WRITABLE: &str = "current_setting('transaction_read_only') = 'off'";
pub const READ_ONLY: &str = "the server is a standby, or read-only";
/// How long a host has to itself, before the next one is tried beside it.
const HEAD_START: Duration = Duration::from_secs(1);

impl Servers {
    /// Tries the hosts in order. One that hangs delays the others, and does not hide them.
    pub async fn connect(&self) -> sqlx::Result<PgConnection> {
        let (mut untried, mut attempts) = (self.hosts.iter(), FuturesUnordered::new());
        loop {
            attempts.extend(untried.next().map(|host| async move {
                let attempt = tokio::time::timeout(
                    self.connect_timeout.unwrap_or(Duration::MAX),
                    connect(host),
                );
                attempt.await.map_err(io::Error::from)?
            }));
            match tokio::time::timeout(HEAD_START, attempts.next()).await {
                Ok(Some(outcome))
                    if outcome.is_ok() || attempts.is_empty() && untried.len() == 0 =>
                {
                    return outcome;
                }
                _ => {}
            }
        }
    }
}

async fn connect(host: &Host) -> sqlx::Result<PgConnection> {
    let mut connection = match &host.trust {
        Some(trust) => super::tls::connect(trust, &host.address, &host.options).await?,
        None => host.options.connect().await?,
    };
    let question = sqlx::raw_sql(sqlx::AssertSqlSafe(format!(
        "SELECT 1 WHERE NOT {IS_WRITABLE}"
    )));
    match question.fetch_all(&mut connection).await?.is_empty() {
        true => Ok(connection),
        false => Err(io::Error::other(READ_ONLY).into()),
    }
}
