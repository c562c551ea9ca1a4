//! Reads what reverse proxies say about a request, in `Forwarded` or in `X-Forwarded-*`.

use std::net::IpAddr;

use axum::http::HeaderMap;

use crate::config::ProxyHeaders;

const X_FOR: &str = "x-forwarded-for";
const X_PROTO: &str = "x-forwarded-proto";
const X_HOST: &str = "x-forwarded-host";
const X_PREFIX: &str = "x-forwarded-prefix";

/// What one proxy saw of a request.
#[derive(Clone, Copy, Default)]
pub struct Hop<'a> {
    pub client: Option<&'a str>,
    pub scheme: Option<&'a str>,
    pub host: Option<&'a str>,
    pub prefix: Option<&'a str>,
}

impl<'a> Hop<'a> {
    /// Parses one element of RFC 7239's `Forwarded`, such as `for=192.0.2.1;proto=https`.
    fn parse(element: &'a str) -> Self {
        let value_of = |name: &str| {
            let mut pairs = element.split(';').filter_map(|pair| pair.split_once('='));
            let (_, value) = pairs.find(|(key, _)| key.trim().eq_ignore_ascii_case(name))?;
            Some(value.trim().trim_matches('"'))
        };

        Self {
            client: value_of("for"),
            scheme: value_of("proto"),
            host: value_of("host"),
            prefix: None,
        }
    }

    /// Whom the proxy heard from. It may have written the address with a port, or in brackets.
    pub fn client_address(&self) -> Option<IpAddr> {
        let text = self.client?;
        let bare = match text.strip_prefix('[') {
            Some(rest) => rest.split_once(']')?.0,
            None => without_port(text),
        };

        let address: IpAddr = bare.parse().ok()?;
        Some(address.to_canonical())
    }
}

/// Text with several colons is an IPv6 address, which has a port only if it is in brackets.
fn without_port(text: &str) -> &str {
    match text.split_once(':') {
        Some((address, port)) if !port.contains(':') => address,
        _ => text,
    }
}

/// What the proxies say, the nearest first.
///
/// The two families of headers are never mixed. A proxy passes on whichever it does not set
/// itself, so that one may come from the client.
pub fn hops(headers: &HeaderMap, family: ProxyHeaders) -> Vec<Hop<'_>> {
    let uses_x_forwarded = match family {
        ProxyHeaders::Either => [X_FOR, X_PROTO, X_HOST, X_PREFIX]
            .into_iter()
            .any(|name| headers.contains_key(name)),
        ProxyHeaders::XForwarded => true,
        ProxyHeaders::Forwarded => false,
    };

    if uses_x_forwarded {
        x_forwarded_hops(headers)
    } else {
        items_from_last(headers, "forwarded")
            .map(Hop::parse)
            .collect()
    }
}

/// Only `X-Forwarded-For` has an item for each proxy. The others count for the nearest one.
fn x_forwarded_hops(headers: &HeaderMap) -> Vec<Hop<'_>> {
    let mut hops = vec![Hop {
        client: last_item(headers, X_FOR),
        scheme: last_item(headers, X_PROTO),
        host: last_item(headers, X_HOST),
        prefix: last_item(headers, X_PREFIX),
    }];

    for client in items_from_last(headers, X_FOR).skip(1) {
        hops.push(Hop {
            client: Some(client),
            ..Hop::default()
        });
    }
    hops
}

pub fn last_item<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    items_from_last(headers, name).next()
}

/// The items of a header's list. They are split as bytes and without regard to quotes, so that
/// nothing a client writes, such as an open quote, can swallow what a proxy appends.
fn items_from_last<'a>(headers: &'a HeaderMap, name: &str) -> impl Iterator<Item = &'a str> {
    let lines = headers.get_all(name).into_iter().rev();
    lines
        .flat_map(|line| line.as_bytes().rsplit(|&byte| byte == b','))
        .map(|item| str::from_utf8(item).unwrap_or_default().trim())
}
