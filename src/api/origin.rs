//! Who sent a request, and at which URL they see this server.

use std::{fmt, net::IpAddr, sync::Arc};

use axum::{
    extract::FromRequestParts,
    http::{HeaderMap, request::Parts},
};
use ipnet::IpNet;

use super::openapi::Describe;
use crate::{config::Settings, identity::Identity, model::Error};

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

impl FromRequestParts<Identity> for Base {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &Identity) -> Result<Self, Error> {
        parts.extensions.get().cloned().ok_or_else(|| Error::internal("the request did not pass the edge"))
    }
}

pub struct Origins {
    base: Base,
    /// `public_url` was set, so no header overrides it.
    base_is_fixed: bool,
    /// The path of `public_url`, which a proxy may or may not strip.
    prefix: String,
    trusted: Vec<IpNet>,
}

impl Origins {
    pub fn new(settings: &Settings, public_url: &str) -> Self {
        Self {
            base: Base(public_url.into()),
            base_is_fixed: settings.public_url.is_some(),
            prefix: url::Url::parse(public_url).map(|url| url.path().trim_end_matches('/').into()).unwrap_or_default(),
            trusted: settings.proxy.trusted.clone(),
        }
    }

    pub fn strip_prefix<'a>(&self, path: &'a str) -> Option<&'a str> {
        match path.strip_prefix(&self.prefix).filter(|_| !self.prefix.is_empty())? {
            "" => Some("/"),
            rest => rest.starts_with('/').then_some(rest),
        }
    }

    /// The client's address and the base URL. Forwarded headers count only from a trusted proxy.
    pub fn of(&self, headers: &HeaderMap, peer: IpAddr) -> (IpAddr, Base) {
        let mut client = peer.to_canonical();
        if !self.trusts(client) {
            return (client, self.base.clone());
        }
        // Each proxy appends whom it heard from; what lies left of the first stranger is hearsay.
        let hops = headers
            .get_all("x-forwarded-for")
            .iter()
            .rev()
            .flat_map(|value| value.to_str().unwrap_or_default().rsplit(','));
        for hop in hops.map_while(|hop| hop.trim().parse::<IpAddr>().ok()) {
            client = hop.to_canonical();
            if !self.trusts(client) {
                break;
            }
        }
        let forwarded = forwarded_base(headers).filter(|_| !self.base_is_fixed);
        (client, forwarded.unwrap_or_else(|| self.base.clone()))
    }

    fn trusts(&self, address: IpAddr) -> bool {
        self.trusted.iter().any(|network| network.contains(&address))
    }
}

fn forwarded_base(headers: &HeaderMap) -> Option<Base> {
    let last = |name: &str| Some(headers.get_all(name).iter().next_back()?.to_str().ok()?.rsplit(',').next()?.trim());
    let scheme = last("x-forwarded-proto").filter(|scheme| *scheme == "https").unwrap_or("http");
    let mut url = url::Url::parse(&format!("{scheme}://{}", last("x-forwarded-host").or(last("host"))?)).ok()?;
    url.set_path(last("x-forwarded-prefix").unwrap_or_default());
    Some(Base(format!("{}{}", url.origin().ascii_serialization(), url.path().trim_end_matches('/')).into()))
}
