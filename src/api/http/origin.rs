//! Who sent a request, and at which URL they see this server.

use std::{fmt, net::IpAddr, sync::Arc};

use axum::http::{HeaderMap, Uri};
use ipnet::IpNet;

use super::describe::Describe;
use crate::{
    api::http::{
        handler::{Extract, Input},
        params::query_pairs,
    },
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
        input
            .parts
            .extensions
            .get()
            .cloned()
            .ok_or_else(|| Error::internal("the request did not pass the edge"))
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

pub struct Origins {
    /// The paths of the `redirect_uri` settings.
    redirect_paths: Vec<String>,
    base: Base,
    /// `public_url` was set, so no header overrides it.
    base_is_fixed: bool,
    /// The path of `public_url`, which a proxy may or may not strip.
    prefix: String,
    /// The scheme that a request came by, unless a proxy says otherwise.
    own_scheme: &'static str,
    trusted: Vec<IpNet>,
    headers: ProxyHeaders,
}

impl Origins {
    pub fn new(settings: &Settings, public_url: &str) -> Self {
        let redirect_uris = settings
            .oidc
            .values()
            .filter_map(|oidc| url::Url::parse(oidc.redirect_uri.as_ref()?).ok());
        Self {
            base: Base(public_url.into()),
            base_is_fixed: settings.public_url.is_some(),
            redirect_paths: redirect_uris
                .map(|url| url.path().trim_end_matches('/').into())
                .collect(),
            prefix: url::Url::parse(public_url)
                .map(|url| url.path().trim_end_matches('/').into())
                .unwrap_or_default(),
            own_scheme: if settings.tls.cert_file.is_some() {
                "https"
            } else {
                "http"
            },
            trusted: settings.proxy.trusted.clone(),
            headers: settings.proxy.headers,
        }
    }

    pub fn strip_prefix<'a>(&self, path: &'a str) -> Option<&'a str> {
        match path
            .strip_prefix(&self.prefix)
            .filter(|_| !self.prefix.is_empty())?
        {
            "" => Some("/"),
            rest => rest.starts_with('/').then_some(rest),
        }
    }

    /// A site's registered address may be any path, even another route's. `uri` has lost a proxy's prefix.
    pub fn is_redirect_uri(&self, uri: &Uri) -> bool {
        let path = uri.path().trim_end_matches('/');
        path != SSO_CALLBACK
            && self
                .redirect_paths
                .iter()
                .any(|own| own == path || self.strip_prefix(own) == Some(uri.path()))
            && query_pairs(uri).any(|(key, _)| key == "state")
    }

    /// The client's address and the base URL. Forwarded headers count only from a trusted proxy.
    pub fn of(&self, headers: &HeaderMap, peer: IpAddr) -> (IpAddr, Base) {
        let mut client = peer.to_canonical();
        if !self.trusts(client) {
            return (client, self.base.clone());
        }
        let mut seen = Hop::default();
        // Each proxy appends whom it heard from; what lies left of the first stranger is hearsay.
        for hop in self.hops(headers) {
            seen = Hop {
                scheme: hop.scheme.or(seen.scheme),
                host: hop.host.or(seen.host),
                prefix: hop.prefix.or(seen.prefix),
                client: hop.client,
            };
            let Some(address) = hop.client.and_then(address_in) else {
                break;
            };
            client = address;
            if !self.trusts(client) {
                break;
            }
        }
        let forwarded = (!self.base_is_fixed)
            .then(|| self.base_of(&seen, headers))
            .flatten();
        (client, forwarded.unwrap_or_else(|| self.base.clone()))
    }

    /// What the proxies say, the nearest first. The two families of headers are never mixed, since
    /// a proxy passes on whichever it does not set itself.
    fn hops<'a>(&self, headers: &'a HeaderMap) -> Vec<Hop<'a>> {
        let [client, scheme, host, prefix] = X_FORWARDED.map(|name| items(headers, name).next());
        let is_standard = match self.headers {
            ProxyHeaders::Either => X_FORWARDED.iter().all(|name| !headers.contains_key(*name)),
            ProxyHeaders::XForwarded => false,
            ProxyHeaders::Forwarded => true,
        };
        if is_standard {
            return items(headers, "forwarded").map(Hop::parse).collect();
        }
        let further = items(headers, X_FORWARDED[0]).skip(1).map(|client| Hop {
            client: Some(client),
            ..Hop::default()
        });
        [Hop {
            client,
            scheme,
            host,
            prefix,
        }]
        .into_iter()
        .chain(further)
        .collect()
    }

    fn base_of(&self, hop: &Hop, headers: &HeaderMap) -> Option<Base> {
        let scheme = hop.scheme.and_then(|given| {
            ["http", "https"]
                .into_iter()
                .find(|known| given.eq_ignore_ascii_case(known))
        });
        let host = hop.host.or_else(|| items(headers, "host").next())?;
        let mut url =
            url::Url::parse(&format!("{}://{host}", scheme.unwrap_or(self.own_scheme))).ok()?;
        url.set_path(hop.prefix.unwrap_or_default());
        Some(Base(
            format!(
                "{}{}",
                url.origin().ascii_serialization(),
                url.path().trim_end_matches('/')
            )
            .into(),
        ))
    }

    pub fn trusts(&self, address: IpAddr) -> bool {
        self.trusted
            .iter()
            .any(|network| network.contains(&address))
    }
}

const X_FORWARDED: [&str; 4] = [
    "x-forwarded-for",
    "x-forwarded-proto",
    "x-forwarded-host",
    "x-forwarded-prefix",
];

/// What one proxy saw of a request.
#[derive(Clone, Copy, Default)]
struct Hop<'a> {
    client: Option<&'a str>,
    scheme: Option<&'a str>,
    host: Option<&'a str>,
    prefix: Option<&'a str>,
}

impl<'a> Hop<'a> {
    /// One element of RFC 7239's `Forwarded`.
    fn parse(element: &'a str) -> Self {
        let value = |name: &str| {
            let mut pairs = element.split(';').filter_map(|pair| pair.split_once('='));
            pairs
                .find(|(key, _)| key.trim().eq_ignore_ascii_case(name))
                .map(|(_, value)| value.trim().trim_matches('"'))
        };
        Self {
            client: value("for"),
            scheme: value("proto"),
            host: value("host"),
            prefix: None,
        }
    }
}

/// The items of a header's list, the last first. They are split as bytes and without regard to quotes,
/// so that nothing a client writes can swallow what a proxy appends.
fn items<'a>(headers: &'a HeaderMap, name: &str) -> impl Iterator<Item = &'a str> {
    let items = headers
        .get_all(name)
        .into_iter()
        .rev()
        .flat_map(|value| value.as_bytes().rsplit(|&byte| byte == b','));
    items.map(|item| std::str::from_utf8(item).unwrap_or_default().trim())
}

/// With or without a port or brackets.
fn address_in(text: &str) -> Option<IpAddr> {
    let bare = match text.strip_prefix('[') {
        Some(rest) => rest.split_once(']')?.0,
        None => text
            .split_once(':')
            .filter(|(_, port)| !port.contains(':'))
            .map_or(text, |(address, _)| address),
    };
    bare.parse()
        .ok()
        .map(|address: IpAddr| address.to_canonical())
}
