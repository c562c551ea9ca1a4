//! The pool of connections to a directory's servers, and the time limits on them.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use futures_util::future::BoxFuture;
use ldap3::{Ldap, LdapError};
use rand::seq::SliceRandom;
use tokio::{
    sync::{Semaphore, SemaphorePermit},
    time::{Instant, timeout},
};

use super::{connection::Connection, options::LdapOptions, outage::Outage};

const MAX_CONNECTIONS: usize = 8;
/// The limit for getting a connection: waiting for a free one, pinging it, or making a new one.
const LEASE_WAIT: Duration = Duration::from_secs(7);
/// The part of [`LEASE_WAIT`] that the servers share for making a new connection.
const CONNECT_WAIT: Duration = Duration::from_secs(5);
const ANSWER_WAIT: Duration = Duration::from_secs(7);

pub struct Pool {
    options: Arc<LdapOptions>,
    idle: Mutex<Vec<Connection>>,
    permits: Semaphore,
    /// The servers, in the order in which they are tried. One that fails moves to the end.
    urls: Mutex<Vec<String>>,
}

/// A connection in use. It goes back to the pool only if no request on it has failed or has been
/// abandoned.
pub struct Lease<'a> {
    pool: &'a Pool,
    connection: Option<Connection>,
    _permit: SemaphorePermit<'a>,
}

impl Pool {
    pub fn new(options: Arc<LdapOptions>) -> Self {
        let mut urls = options.urls();
        if options.flag("randomize_urls") {
            urls.shuffle(&mut rand::rng());
        }

        Self {
            options,
            idle: Mutex::default(),
            permits: Semaphore::new(MAX_CONNECTIONS),
            urls: Mutex::new(urls),
        }
    }

    /// A new connection is bound as the service account.
    pub async fn lease(&self) -> Result<Lease<'_>, Outage> {
        within(LEASE_WAIT, self.wait_for_lease()).await
    }

    async fn wait_for_lease(&self) -> Result<Lease<'_>, Outage> {
        let permit = self.permits.acquire().await;
        let permit = permit.map_err(|_| Outage::timed_out())?;

        let connection = match self.reuse().await {
            Some(connection) => connection,
            None => self.connect_to_any().await?,
        };

        Ok(Lease {
            pool: self,
            connection: Some(connection),
            _permit: permit,
        })
    }

    async fn reuse(&self) -> Option<Connection> {
        let mut connection = locked(&self.idle).pop()?;
        if connection.is_alive().await {
            return Some(connection);
        }

        self.close_idle();
        None
    }

    /// When one connection has failed, the others have most likely lost their server too. Finding
    /// that out one at a time would take longer than a request may wait.
    fn close_idle(&self) {
        locked(&self.idle).clear();
    }

    async fn connect_to_any(&self) -> Result<Connection, Outage> {
        let urls = locked(&self.urls).clone();
        let wait = wait_per_server(urls.len(), self.options.number("connection_timeout"));

        let mut last_outage = Outage::new("ldap.url is empty", "");
        for url in urls {
            match within(wait, Connection::open(&url, &self.options)).await {
                Ok(connection) => return Ok(connection),
                Err(outage) => last_outage = outage,
            }

            // The sort is stable, so this moves the failed server to the end and no other.
            locked(&self.urls).sort_by_key(|other| *other == url);
        }
        Err(last_outage)
    }
}

impl Lease<'_> {
    pub fn options(&self) -> &LdapOptions {
        &self.pool.options
    }

    pub async fn ask<T>(
        &mut self,
        request: impl for<'a> FnOnce(&'a mut Ldap) -> BoxFuture<'a, Result<T, LdapError>>,
    ) -> Result<T, Outage> {
        // The connection is taken out meanwhile, so that it is closed if this future is dropped.
        let mut connection = self.connection.take().ok_or_else(Outage::timed_out)?;

        let answer = within(ANSWER_WAIT, request(&mut connection.ldap)).await;
        if answer.is_ok() {
            connection.used_at = Instant::now();
            self.connection = Some(connection);
        } else {
            self.pool.close_idle();
        }
        answer
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        if let Some(connection) = self.connection.take() {
            locked(&self.pool.idle).push(connection);
        }
    }
}

/// Each server gets an equal share, of at least a second. `connection_timeout` can only shorten it.
fn wait_per_server(servers: usize, connection_timeout: i32) -> Duration {
    let share = CONNECT_WAIT / servers.clamp(1, 5) as u32;

    match u64::try_from(connection_timeout) {
        Ok(seconds) if seconds > 0 => share.min(Duration::from_secs(seconds)),
        _ => share,
    }
}

async fn within<T, E: Into<Outage>>(
    limit: Duration,
    work: impl Future<Output = Result<T, E>>,
) -> Result<T, Outage> {
    match timeout(limit, work).await {
        Ok(outcome) => outcome.map_err(Into::into),
        Err(_) => Err(Outage::timed_out()),
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn servers_share_the_wait_and_a_timeout_only_shortens_it() {
        for (servers, connection_timeout, milliseconds) in [
            (0, -1, 5000),
            (1, 0, 5000),
            (2, -1, 2500),
            (9, -1, 1000),
            (1, 2, 2000),
            (1, 60, 5000),
        ] {
            let wait = wait_per_server(servers, connection_timeout);
            assert_eq!(wait.as_millis(), milliseconds);
        }
    }
}
