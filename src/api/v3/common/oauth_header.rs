//! Reads `Authorization: OAuth`, and rebuilds the text that the client signed (RFC 5849, 3.4.1).

use std::collections::{BTreeMap, BTreeSet};

use axum::http::{Uri, request::Parts};
use percent_encoding::percent_decode_str;
use serde_json::json;
use url::Url;

use super::request::path_prefix;
use crate::{
    api::http::{
        describe::{Describe, Operation},
        handler::{Extract, Input},
        origin::Base,
        params::{authorization, query_pairs, segment},
    },
    model::{OAuthSignature, Result, ensure},
};

const MAX_PARAMETERS: usize = 100;

pub struct OAuthHeader(pub Option<OAuthSignature>);

impl Describe for OAuthHeader {
    fn describe(operation: &mut Operation) {
        let schema = json!({"type": "string", "description": "For OAuth1"});
        operation.parameter("header", "Authorization", schema);
    }
}

impl Extract for OAuthHeader {
    fn extract(input: &mut Input) -> Result<Self> {
        let Some(header) = authorization(&input.parts.headers, "oauth") else {
            return Ok(Self(None));
        };
        let parameters = parse_parameters(header)?;
        let normalized = normalized_parameters(&parameters, &input.parts.uri);

        let base = Base::extract(input)?;
        let method = &input.parts.method;
        let base_strings = possible_urls(&input.parts, &base)
            .iter()
            .map(|url| format!("{method}&{}&{}", segment(url), segment(&normalized)))
            .collect();

        Ok(Self(Some(OAuthSignature {
            parameters,
            base_strings,
        })))
    }
}

/// Reads a list like `oauth_nonce="abc", oauth_version="1.0"`.
fn parse_parameters(header: &str) -> Result<BTreeMap<String, String>> {
    let pairs = header.split(',').filter_map(|pair| pair.split_once('='));

    let mut parameters = BTreeMap::new();
    for (name, value) in pairs.take(MAX_PARAMETERS) {
        let value = decode(value);
        let has_nul = value.contains('\0');
        let is_repeated = parameters.insert(decode(name), value).is_some();

        let rule = "must name no parameter twice, and hold no NUL character";
        ensure(!is_repeated && !has_nul, "Authorization", rule)?;
    }
    Ok(parameters)
}

fn decode(text: &str) -> String {
    let unquoted = text.trim().trim_matches('"');
    percent_decode_str(unquoted).decode_utf8_lossy().into()
}

/// The signed parameters of the header and the query: encoded, sorted and joined.
fn normalized_parameters(in_header: &BTreeMap<String, String>, uri: &Uri) -> String {
    let encode = |name: &str, value: &str| [segment(name).to_string(), segment(value).to_string()];

    let mut pairs = Vec::new();
    for (name, value) in in_header {
        if name != "oauth_signature" && name != "realm" {
            pairs.push(encode(name, value));
        }
    }
    for (name, value) in query_pairs(uri) {
        pairs.push(encode(&name, &value));
    }
    pairs.sort();

    let pairs: Vec<_> = pairs.iter().map(|pair| pair.join("=")).collect();
    pairs.join("&")
}

/// The URLs that the client may have signed. It may have used `public_url`, or the host that the
/// request came to, such as that of an internal endpoint.
fn possible_urls(parts: &Parts, base: &str) -> BTreeSet<String> {
    let mut roots = vec![base.to_owned()];

    let host = parts.headers.get("host");
    if let Some(host) = host.and_then(|host| host.to_str().ok()) {
        for scheme in ["http", "https"] {
            let root = format!("{scheme}://{}", host.to_lowercase());
            roots.push(format!("{root}{}", path_prefix(base)));
            roots.push(root);
        }
    }

    let mut urls = BTreeSet::new();
    for root in roots {
        let url = format!("{root}{}", parts.uri.path());

        // Parsing drops a default port. The RFC asks for that, but not every client does it.
        if let Ok(parsed) = Url::parse(&url) {
            urls.insert(parsed.into());
        }
        urls.insert(url);
    }
    urls
}
