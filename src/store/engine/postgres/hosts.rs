//! Finding the one of several PostgreSQL servers that takes writes.

use std::{io, time::Duration};

use futures_util::{StreamExt, stream::FuturesUnordered};
use sqlx::{AssertSqlSafe, ConnectOptions, PgConnection};
use tokio::time::timeout;

use super::{
    servers::{Host, Servers},
    tls,
};

/// A standby may not know of a revocation yet, so it is not used even for reads.
pub const IS_WRITABLE: &str = "current_setting('transaction_read_only') = 'off'";
pub const READ_ONLY: &str = "the server is a standby, or read-only";

/// How long one host is tried alone, before the next is tried beside it.
const HEAD_START: Duration = Duration::from_secs(1);

impl Servers {
    /// Tries the hosts in order. One that hangs delays the next by [`HEAD_START`], and no more.
    /// If all of them fail, the error is that of the last to do so.
    pub async fn connect(&self) -> sqlx::Result<PgConnection> {
        let time_limit = self.connect_timeout.unwrap_or(Duration::MAX);
        let mut untried = self.hosts.iter();
        let mut attempts = FuturesUnordered::new();

        loop {
            if let Some(host) = untried.next() {
                attempts.push(connect_within(time_limit, host));
            }

            let Ok(Some(outcome)) = timeout(HEAD_START, attempts.next()).await else {
                continue;
            };
            let was_last = attempts.is_empty() && untried.len() == 0;
            if outcome.is_ok() || was_last {
                return outcome;
            }
        }
    }
}

async fn connect_within(time_limit: Duration, host: &Host) -> sqlx::Result<PgConnection> {
    timeout(time_limit, connect_if_writable(host))
        .await
        .map_err(io::Error::from)?
}

async fn connect_if_writable(host: &Host) -> sqlx::Result<PgConnection> {
    let mut connection = match &host.tls {
        Some(settings) => tls::connect(settings, &host.address, &host.options).await?,
        None => host.options.connect().await?,
    };

    let if_read_only = AssertSqlSafe(format!("SELECT 1 WHERE NOT {IS_WRITABLE}"));
    let rows = sqlx::raw_sql(if_read_only)
        .fetch_all(&mut connection)
        .await?;
    if !rows.is_empty() {
        return Err(io::Error::other(READ_ONLY).into());
    }

    Ok(connection)
}
