//! Connections to a directory's servers, and the time limits on them.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use futures_util::future::BoxFuture;
use ldap3::{Ldap, LdapConnAsync, LdapConnSettings, LdapError, LdapResult};
use rand::seq::SliceRandom;
use tokio::{
    sync::{Semaphore, SemaphorePermit},
    time::{Instant, timeout},
};
use url::Url;

use crate::{outside::ldap::options::LdapOptions, tls::Trust};

const SIZE: usize = 8;
/// For a free connection, or for finding a server that answers.
const CONNECT_WAIT: Duration = Duration::from_secs(7);
const ANSWER_WAIT: Duration = Duration::from_secs(7);
/// A connection that has lain idle for longer must first show that it is alive, within this time again.
const TRUSTED_FOR: Duration = Duration::from_secs(1);
const INVALID_CREDENTIALS: u32 = 49;

/// Why a directory gave no answer.
#[derive(Clone)]
pub struct Outage {
    /// It names no host and no entry, so anyone may be told.
    pub summary: &'static str,
    pub detail: String,
}

impl Outage {
    pub fn new(summary: &'static str, detail: impl ToString) -> Self {
        Self {
            summary,
            detail: detail.to_string(),
        }
    }

    fn late() -> Self {
        Self::new("it does not answer in time", "timed out")
    }
}

impl From<LdapError> for Outage {
    fn from(error: LdapError) -> Self {
        let summary = match &error {
            LdapError::LdapResult { result } => match result.rc {
                4 | 11 => {
                    "it has more entries than it will send at once; set or lower ldap.page_size"
                }
                INVALID_CREDENTIALS => {
                    "it refuses the service account in ldap.user and ldap.password"
                }
                8 | 13 => "it demands TLS; set ldap.use_tls, or use ldaps://",
                34 => "a DN in the domain's configuration is malformed",
                _ => "it refuses the request",
            },
            LdapError::FilterParsing => {
                "a filter or an attribute in the domain's configuration is malformed"
            }
            _ if error.to_string().contains("certificate") => {
                "its certificate is not trusted; see ldap.tls_cacertfile"
            }
            _ => "the connection failed",
        };
        Self::new(summary, error)
    }
}

struct Connection {
    ldap: Ldap,
    driver: tokio::task::AbortHandle,
    used_at: Instant,
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.driver.abort();
    }
}

pub struct Pool {
    options: Arc<LdapOptions>,
    idle: Mutex<Vec<Connection>>,
    free: Semaphore,
    /// The one that last worked comes first.
    urls: Mutex<Vec<String>>,
}

/// A connection in use. It goes back only if no request on it has failed or been abandoned.
pub struct Lease<'a> {
    pool: &'a Pool,
    connection: Option<Connection>,
    _permit: SemaphorePermit<'a>,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Pool {
    pub fn new(options: Arc<LdapOptions>) -> Self {
        let mut urls: Vec<_> = options
            .text("url")
            .replace(',', " ")
            .split_whitespace()
            .map(String::from)
            .collect();
        if options.flag("randomize_urls") {
            urls.shuffle(&mut rand::rng());
        }
        Self {
            options,
            idle: Mutex::default(),
            free: Semaphore::new(SIZE),
            urls: Mutex::new(urls),
        }
    }

    /// A new connection is bound as the service account.
    pub async fn lease(&self) -> Result<Lease<'_>, Outage> {
        let lease = async {
            let _permit = self.free.acquire().await.map_err(|_| Outage::late())?;
            let connection = match self.reuse().await {
                Some(connection) => connection,
                None => self.connect_to_any().await?,
            };
            Ok(Lease {
                pool: self,
                connection: Some(connection),
                _permit,
            })
        };
        timeout(CONNECT_WAIT, lease)
            .await
            .map_err(|_| Outage::late())?
    }

    async fn reuse(&self) -> Option<Connection> {
        let mut connection = locked(&self.idle).pop()?;
        let is_alive = !connection.ldap.is_closed()
            && (connection.used_at.elapsed() < TRUSTED_FOR || {
                let root =
                    connection
                        .ldap
                        .search("", ldap3::Scope::Base, "(objectClass=*)", ["1.1"]);
                matches!(timeout(TRUSTED_FOR, root).await, Ok(Ok(_)))
            });
        if !is_alive {
            locked(&self.idle).clear();
        }
        is_alive.then_some(connection)
    }

    async fn connect_to_any(&self) -> Result<Connection, Outage> {
        let urls = locked(&self.urls).clone();
        let share = (CONNECT_WAIT - TRUSTED_FOR * 2) / urls.len().clamp(1, 5) as u32;
        let asked = u64::try_from(self.options.number("connection_timeout"))
            .ok()
            .filter(|&seconds| seconds > 0);
        let wait = asked.map_or(share, |seconds| share.min(Duration::from_secs(seconds)));
        let mut outage = Outage::new("ldap.url is empty", "");
        for url in urls {
            match timeout(wait, self.connect(&url))
                .await
                .unwrap_or_else(|_| Err(Outage::late()))
            {
                Ok(connection) => return Ok(connection),
                Err(failure) => outage = failure,
            }
            locked(&self.urls).sort_by_key(|other| *other == url);
        }
        Err(outage)
    }

    async fn connect(&self, url: &str) -> Result<Connection, Outage> {
        let url = Url::parse(url)
            .ok()
            .filter(|url| matches!(url.scheme(), "ldap" | "ldaps") && url.has_host());
        let url =
            url.ok_or_else(|| Outage::new("ldap.url must start with ldap:// or ldaps://", ""))?;
        let (options, mut settings) = (
            &self.options,
            LdapConnSettings::new().set_starttls(self.options.flag("use_tls")),
        );
        if options.text("tls_req_cert") != "demand" {
            settings = settings.set_no_tls_verify(true);
        } else if settings.starttls() || url.scheme() == "ldaps" {
            let roots = options
                .given("tls_cacertfile")
                .or(options.given("tls_cacertdir"))
                .map(Into::into);
            let config = Trust {
                setting: "ldap.tls_cacertfile",
                roots,
                checks_name: true,
                client: None,
            }
            .config();
            let config = config.map_err(|error| {
                Outage::new("ldap.tls_cacertfile holds no readable certificate", error)
            })?;
            settings = settings.set_config(Arc::new(config));
        }
        let at_server = |error| {
            let Outage { summary, detail } = Outage::from(error);
            Outage::new(
                summary,
                format!("{}: {detail}", url.host_str().unwrap_or_default()),
            )
        };
        let (driver, ldap) = LdapConnAsync::from_url_with_settings(settings, &url)
            .await
            .map_err(at_server)?;
        let mut connection = Connection {
            ldap,
            driver: tokio::spawn(driver.drive()).abort_handle(),
            used_at: Instant::now(),
        };
        let bound = connection
            .ldap
            .simple_bind(options.text("user"), options.text("password"))
            .await;
        bound
            .and_then(LdapResult::success)
            .map_err(at_server)
            .map(|_| connection)
    }
}

impl Lease<'_> {
    pub async fn ask<T>(
        &mut self,
        request: impl for<'a> FnOnce(&'a mut Ldap) -> BoxFuture<'a, Result<T, LdapError>>,
    ) -> Result<T, Outage> {
        let mut connection = self.connection.take().ok_or_else(Outage::late)?;
        let answer = timeout(ANSWER_WAIT, request(&mut connection.ldap))
            .await
            .map_err(|_| Outage::late());
        let answer = answer
            .and_then(|answer| answer.map_err(Outage::from))
            .inspect_err(|_| locked(&self.pool.idle).clear())?;
        connection.used_at = Instant::now();
        self.connection = Some(connection);
        Ok(answer)
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        locked(&self.pool.idle).extend(self.connection.take());
    }
}
