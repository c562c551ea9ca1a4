//! One connection to one of a directory's servers.

use std::{net::Ipv4Addr, sync::Arc, time::Duration};

use ldap3::{Ldap, LdapConnAsync, LdapConnSettings, LdapError, LdapResult, Scope, StdStream};
use tokio::{
    net::TcpStream,
    task::AbortHandle,
    time::{Instant, timeout},
};
use tracing::{Instrument, debug_span};
use url::{Host, Url};

use super::{filter::ANY_ENTRY, options::LdapOptions, outage::Outage, search::NO_ATTRIBUTES};
use crate::tls::{ClientTls, NameCheck};

const LDAP_PORT: u16 = 389;
const LDAPS_PORT: u16 = 636;

/// A connection that has been idle for longer is pinged before it is used.
const PING_AFTER: Duration = Duration::from_secs(1);
const PING_WAIT: Duration = Duration::from_secs(1);

pub struct Connection {
    pub ldap: Ldap,
    pub used_at: Instant,
    /// The task that reads and writes the socket.
    driver: AbortHandle,
}

impl Connection {
    /// Connects, and binds as the service account.
    pub async fn open(url: &str, options: &LdapOptions) -> Result<Self, Outage> {
        let url = parse_url(url)?;
        let settings = tls_settings(&url, options)?;

        let host = url.host_str().unwrap_or_default();
        let with_host = |error: LdapError| {
            let outage = Outage::from(error);
            Outage::new(outage.summary, format!("{host}: {}", outage.detail))
        };

        let (driver, ldap) = connect(&url, settings)
            .instrument(debug_span!("ldap.connect", host))
            .await
            .map_err(with_host)?;
        let mut connection = Self {
            ldap,
            used_at: Instant::now(),
            driver: tokio::spawn(driver.drive()).abort_handle(),
        };

        let account = options.service_account();
        connection
            .ldap
            .simple_bind(account.dn, account.password)
            .instrument(debug_span!("ldap.bind", purpose = "service account"))
            .await
            .and_then(LdapResult::success)
            .map_err(with_host)?;
        Ok(connection)
    }

    pub async fn is_alive(&mut self) -> bool {
        if self.ldap.is_closed() {
            return false;
        }
        if self.used_at.elapsed() < PING_AFTER {
            return true;
        }

        // LDAP has no ping, but every server answers a search for its root entry.
        let ping = self
            .ldap
            .search("", Scope::Base, ANY_ENTRY, NO_ATTRIBUTES)
            .instrument(debug_span!("ldap.ping"));
        matches!(timeout(PING_WAIT, ping).await, Ok(Ok(_)))
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.driver.abort();
    }
}

/// As in libldap, a URL without a host, like `ldap:///`, means this machine.
fn parse_url(text: &str) -> Result<Url, Outage> {
    let refusal = || Outage::new("ldap.url must start with ldap:// or ldaps://", "");

    let mut url = Url::parse(text).map_err(|_| refusal())?;
    if !matches!(url.scheme(), "ldap" | "ldaps") || !url.has_authority() {
        return Err(refusal());
    }

    if url.host_str().is_none_or(str::is_empty) {
        url.set_host(Some("localhost")).map_err(|_| refusal())?;
    }
    Ok(url)
}

/// ldap3 hands an IPv6 address to rustls in its brackets, which rustls refuses. So it gets a socket
/// that is open already, and a stand-in for the address. [`tls_settings`] checks the real one.
async fn connect(
    url: &Url,
    settings: LdapConnSettings,
) -> Result<(LdapConnAsync, Ldap), LdapError> {
    let Some(Host::Ipv6(address)) = url.host() else {
        return LdapConnAsync::from_url_with_settings(settings, url).await;
    };

    let scheme = url.scheme();
    let usual_port = match scheme {
        "ldaps" => LDAPS_PORT,
        _ => LDAP_PORT,
    };
    let socket = TcpStream::connect((address, url.port().unwrap_or(usual_port))).await?;

    let settings = settings.set_std_stream(StdStream::Tcp(socket.into_std()?));
    let stand_in = format!("{scheme}://{}", Ipv4Addr::UNSPECIFIED);
    LdapConnAsync::with_settings(settings, &stand_in).await
}

fn tls_settings(url: &Url, options: &LdapOptions) -> Result<LdapConnSettings, Outage> {
    let settings = LdapConnSettings::new().set_starttls(options.flag("use_tls"));
    if options.text("tls_req_cert") != "demand" {
        return Ok(settings.set_no_tls_verify(true));
    }

    let uses_tls = settings.starttls() || url.scheme() == "ldaps";
    if !uses_tls {
        return Ok(settings);
    }

    let authorities = options
        .given("tls_cacertfile")
        .or(options.given("tls_cacertdir"));
    let tls = ClientTls {
        name_check: NameCheck::AsInLibldap,
        ..ClientTls::new("ldap.tls_cacertfile", authorities.map(Into::into))
    };

    let config = match url.host() {
        Some(Host::Ipv6(address)) => tls.config_for_address(address.into()),
        _ => tls.config(),
    };
    let config = config
        .map_err(|error| Outage::new("ldap.tls_cacertfile holds no readable certificate", error))?;
    Ok(settings.set_config(Arc::new(config)))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn only_an_ldap_url_is_taken_and_its_host_may_be_left_out() {
        for (url, host) in [
            ("LDAP://example.org/", "example.org"),
            ("ldaps://[2001:db8::1]:636", "[2001:db8::1]"),
            ("ldap://", "localhost"),
            ("ldaps:///", "localhost"),
        ] {
            assert_eq!(parse_url(url).ok().unwrap().host_str(), Some(host));
        }
        for url in ["ldapi://socket", "https://example.org", "ldap:389", "host"] {
            assert!(parse_url(url).is_err(), "{url}");
        }
    }

    #[test]
    fn the_authorities_are_needed_exactly_when_a_certificate_is_to_be_checked() {
        let empty_file = tempfile::NamedTempFile::new().unwrap();

        for (url, use_tls, tls_req_cert, are_needed) in [
            ("ldaps://example.org", false, "demand", true),
            ("ldap://example.org", true, "demand", true),
            ("ldap://example.org", false, "demand", false),
            ("ldaps://example.org", false, "allow", false),
            ("ldap://example.org", true, "never", false),
        ] {
            let options = LdapOptions::for_test(json!({
                "use_tls": use_tls,
                "tls_req_cert": tls_req_cert,
                "tls_cacertfile": empty_file.path(),
            }));
            let settings = tls_settings(&url.parse().unwrap(), &options);

            assert_eq!(settings.is_err(), are_needed, "{url} {tls_req_cert}");
        }
    }
}
