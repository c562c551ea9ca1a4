//! Who sent a request, and at which URL they see this server.

use std::{fmt, net::IpAddr, sync::Arc};

use axum::http::{HeaderMap, Uri};
use ipnet::IpNet;
use url::Url;

use super::{
    describe::Describe,
    forwarded::{self, Hop},
    handler::{Extract, Input},
    params::query_pairs,
};
use crate::{
    config::{ProxyHeaders, Settings},
    model::Error,
};

/// The start of every link, without a trailing slash.
#[derive(Clone)]
pub struct Base(Arc<str>);

impl std::ops::Deref for Base {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for Base {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0)
    }
}

impl Describe for Base {}

impl Extract for Base {
    fn extract(input: &mut Input) -> Result<Self, Error> {
        let base = input.parts.extensions.get().cloned();
        base.ok_or_else(|| Error::internal("the request did not pass the edge"))
    }
}

/// Marks a request that came straight from a trusted proxy.
#[derive(Clone)]
pub struct FromProxy;

/// The path at which an identity provider's answer is taken.
pub const SSO_CALLBACK: &str = "/v3/auth/OS-FEDERATION/callback";

/// Marks a provider's answer that came to a site's own `redirect_uri`.
#[derive(Clone)]
pub struct Redirected;

/// The settings that decide a request's client address and its base URL.
pub struct Origins {
    /// The paths of the `redirect_uri` settings.
    redirect_paths: Vec<String>,
    base: Base,
    /// Whether `public_url` was set, in which case no header overrides it.
    base_is_fixed: bool,
    /// The path of `public_url`, which a proxy may or may not strip.
    prefix: String,
    /// The scheme that a request came by, unless a proxy says otherwise.
    own_scheme: &'static str,
    trusted_proxies: Vec<IpNet>,
    proxy_headers: ProxyHeaders,
}

impl Origins {
    pub fn new(settings: &Settings, public_url: &str) -> Self {
        let redirect_paths = settings
            .oidc
            .values()
            .filter_map(|oidc| path_of(oidc.redirect_uri.as_ref()?))
            .collect();
        let has_tls = settings.tls.cert_file.is_some();

        Self {
            redirect_paths,
            base: Base(public_url.into()),
            base_is_fixed: settings.public_url.is_some(),
            prefix: path_of(public_url).unwrap_or_default(),
            own_scheme: if has_tls { "https" } else { "http" },
            trusted_proxies: settings.proxy.trusted.clone(),
            proxy_headers: settings.proxy.headers,
        }
    }

    /// The rest of a path that starts with the path of `public_url`.
    pub fn strip_prefix<'a>(&self, path: &'a str) -> Option<&'a str> {
        if self.prefix.is_empty() {
            return None;
        }

        match path.strip_prefix(&self.prefix)? {
            "" => Some("/"),
            rest => rest.starts_with('/').then_some(rest),
        }
    }

    /// Whether this is a provider's answer at a site's own `redirect_uri`. That may be any path,
    /// even another route's, so it is the `state` parameter that tells them apart.
    ///
    /// A proxy's prefix must have been stripped from `uri`.
    pub fn is_redirect_uri(&self, uri: &Uri) -> bool {
        let path = uri.path().trim_end_matches('/');
        if path == SSO_CALLBACK {
            return false;
        }

        let is_registered = self.redirect_paths.iter().any(|registered| {
            registered == path || self.strip_prefix(registered) == Some(uri.path())
        });
        is_registered && query_pairs(uri).any(|(key, _)| key == "state")
    }

    /// The client's address and the base URL. Forwarded headers count only from a trusted proxy.
    pub fn of(&self, headers: &HeaderMap, peer: IpAddr) -> (IpAddr, Base) {
        let mut client = peer.to_canonical();
        if !self.trusts(client) {
            return (client, self.base.clone());
        }

        // Each proxy appends the address that it heard from. The first one that is not a trusted
        // proxy is the client, who may have made up everything before it.
        let mut outermost = Hop::default();
        for hop in forwarded::hops(headers, self.proxy_headers) {
            outermost = Hop {
                client: hop.client,
                scheme: hop.scheme.or(outermost.scheme),
                host: hop.host.or(outermost.host),
                prefix: hop.prefix.or(outermost.prefix),
            };

            let Some(address) = hop.client_address() else {
                break;
            };
            client = address;
            if !self.trusts(client) {
                break;
            }
        }

        if !self.base_is_fixed
            && let Some(base) = self.base_seen_by(&outermost, headers)
        {
            return (client, base);
        }
        (client, self.base.clone())
    }

    fn base_seen_by(&self, hop: &Hop, headers: &HeaderMap) -> Option<Base> {
        let scheme = match hop.scheme {
            Some(given) if given.eq_ignore_ascii_case("http") => "http",
            Some(given) if given.eq_ignore_ascii_case("https") => "https",
            _ => self.own_scheme,
        };
        let host = hop.host.or_else(|| forwarded::last_item(headers, "host"))?;

        let mut url = Url::parse(&format!("{scheme}://{host}")).ok()?;
        url.set_path(hop.prefix.unwrap_or_default());

        let origin = url.origin().ascii_serialization();
        let prefix = url.path().trim_end_matches('/');
        Some(Base(format!("{origin}{prefix}").into()))
    }

    pub fn trusts(&self, address: IpAddr) -> bool {
        let mut networks = self.trusted_proxies.iter();
        networks.any(|network| network.contains(&address))
    }
}

/// A URL's path, without a trailing slash.
fn path_of(url: &str) -> Option<String> {
    let url = Url::parse(url).ok()?;
    Some(url.path().trim_end_matches('/').into())
}
