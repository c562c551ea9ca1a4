//! Reads a request's `SDK-HMAC-SHA256` signature, and puts the request in the form that was signed.
//!
//! Huawei's SDKs write `Access=AK`. gophertelekomcloud writes `Credential=AK/SCOPE`, and has ways of its own.

use axum::http::{HeaderMap, Method, Uri, header, request::Parts};
use percent_encoding::{percent_decode_str, percent_encode};

use crate::{
    api::http::{
        origin::Base,
        params::{query_pairs, secret_header, segment},
    },
    identity::audit::refusal,
    model::{KeySignature, Place, Result, Secret, URL_RESERVED, digest},
};

const MAX_SIGNED_HEADERS: usize = 100;

/// The URL as the client sent it, before the edge tidied it.
#[derive(Clone)]
pub struct SentUri(pub Uri);

/// What follows the algorithm's name in `Authorization`.
pub fn parameters(headers: &HeaderMap) -> Option<&str> {
    headers
        .get(header::AUTHORIZATION)?
        .to_str()
        .ok()?
        .strip_prefix("SDK-HMAC-SHA256 ")
}

pub fn read(parts: &Parts, body: &[u8]) -> Result<KeySignature> {
    let given = parameters(&parts.headers).unwrap_or_default();
    let parameter = |name: &str| {
        given
            .split(',')
            .find_map(|pair| pair.trim().strip_prefix(name)?.strip_prefix('='))
    };
    let key = parameter("Credential")
        .and_then(|credential| credential.split_once('/'))
        .map(|(key, scope)| (key, Some(scope)));
    let (Some((access, key_scope)), Some(signed), Some(signature)) = (
        key.or(parameter("Access").map(|key| (key, None))),
        parameter("SignedHeaders"),
        parameter("Signature"),
    ) else {
        return Err(refusal(
            "Authorization lacks the key, SignedHeaders or Signature",
        ));
    };

    let (uri, is_gopher) = (
        parts
            .extensions
            .get::<SentUri>()
            .map_or(&parts.uri, |sent| &sent.0),
        key_scope.is_some(),
    );
    let (query, body_hash) = match is_gopher && parts.method == Method::POST && body.is_empty() {
        true => (
            String::new(),
            digest(&canonical_query(uri, false).replace("%20", "+")),
        ),
        false => (canonical_query(uri, is_gopher), digest(body)),
    };
    let rest = [
        &query,
        &canonical_headers(&parts.headers, signed, is_gopher)?,
        signed,
        &body_hash,
    ]
    .join("\n");
    // A proxy may have stripped the path that this server is published under.
    let prefix = parts
        .extensions
        .get::<Base>()
        .and_then(|base| base.splitn(4, '/').nth(3));
    let paths = [uri.path().to_owned()]
        .into_iter()
        .chain(prefix.map(|prefix| format!("/{prefix}{}", uri.path())));

    let text = |name: &str| {
        parts
            .headers
            .get(name)?
            .to_str()
            .ok()
            .map(String::from)
            .filter(|text| !text.is_empty())
    };
    Ok(KeySignature {
        access: access.into(),
        signature: Secret::new(signature),
        date: text("x-sdk-date").unwrap_or_default(),
        key_scope: key_scope.map(Into::into),
        canonical: paths
            .map(|path| format!("{}\n{}\n{rest}", parts.method, canonical_path(&path)))
            .collect(),
        security_token: secret_header(&parts.headers, "x-security-token"),
        place: text("x-domain-id")
            .map(Place::Domain)
            .or_else(|| text("x-project-id").map(Place::Project)),
    })
}

fn canonical_path(path: &str) -> String {
    let decoded: Vec<u8> = percent_decode_str(path).collect();
    let segments = decoded
        .split(|&byte| byte == b'/')
        .map(|segment| percent_encode(segment, URL_RESERVED).to_string());
    let path = segments.collect::<Vec<_>>().join("/");
    if path.ends_with('/') {
        path
    } else {
        path + "/"
    }
}

fn canonical_query(uri: &Uri, any_case: bool) -> String {
    let mut pairs: Vec<_> = query_pairs(uri).collect();
    pairs.sort();
    if any_case {
        pairs.sort_by_cached_key(|(name, _)| segment(name).to_string().to_lowercase());
    }
    pairs
        .iter()
        .map(|(name, value)| format!("{}={}", segment(name), segment(value)))
        .collect::<Vec<_>>()
        .join("&")
}

fn canonical_headers(headers: &HeaderMap, signed: &str, joins_spaces: bool) -> Result<String> {
    let names: Vec<_> = signed.splitn(MAX_SIGNED_HEADERS, ';').collect();
    let is_plain = names.is_sorted_by(|one, next| one < next)
        && !signed.contains(|c: char| c.is_ascii_uppercase());
    if !is_plain || !names.contains(&"host") || !names.contains(&"x-sdk-date") {
        return Err(refusal(
            "SignedHeaders must be sorted, in lower case, and name host and x-sdk-date",
        ));
    }
    let line = |name: &str| {
        let mut values = headers.get_all(name).iter();
        let (Some(value), None) = (values.next(), values.next()) else {
            return Err(refusal(format!(
                "the signed header {name:.64} is missing, or is given twice"
            )));
        };
        let value = str::from_utf8(value.as_bytes())
            .map_err(|_| refusal(format!("the signed header {name} is not UTF-8")))?;
        let joined =
            joins_spaces.then(|| value.split_ascii_whitespace().collect::<Vec<_>>().join(" "));
        Ok(format!(
            "{name}:{}\n",
            joined.as_deref().unwrap_or(value.trim())
        ))
    };
    names.into_iter().map(line).collect()
}
