//! Reads a request's `SDK-HMAC-SHA256` signature, and puts the request in the canonical form that
//! the client signed.

use axum::http::{HeaderMap, Method, Uri, header, request::Parts};
use percent_encoding::{percent_decode_str, percent_encode};

use super::{
    origin::Base,
    params::{query_pairs, secret_header, segment},
};
use crate::{
    identity::audit::refusal,
    model::{KeySignature, Place, Result, Secret, URL_RESERVED, digest},
};

const MAX_SIGNED_HEADERS: usize = 100;

/// The URL as the client sent it, before the edge tidied it.
#[derive(Clone)]
pub struct SentUri(pub Uri);

/// The two families of clients, whose canonical forms differ a little.
#[derive(Clone, Copy, PartialEq)]
enum Sdk {
    /// Huawei's SDKs, which name the key as `Access=AK`.
    Huawei,
    /// gophertelekomcloud, which names the key as `Credential=AK/SCOPE`.
    Gopher,
}

/// The parameters of the `Authorization` header.
struct Authorization<'a> {
    access: &'a str,
    key_scope: Option<&'a str>,
    signed_headers: &'a str,
    signature: &'a str,
}

impl<'a> Authorization<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let parameter = |name: &str| {
            let mut pairs = text.split(',');
            pairs.find_map(|pair| pair.trim().strip_prefix(name)?.strip_prefix('='))
        };

        let credential = parameter("Credential").and_then(|value| value.split_once('/'));
        let (access, key_scope) = match credential {
            Some((access, scope)) => (access, Some(scope)),
            None => (parameter("Access")?, None),
        };

        Some(Self {
            access,
            key_scope,
            signed_headers: parameter("SignedHeaders")?,
            signature: parameter("Signature")?,
        })
    }

    fn sdk(&self) -> Sdk {
        match self.key_scope {
            Some(_) => Sdk::Gopher,
            None => Sdk::Huawei,
        }
    }
}

/// What follows the algorithm's name in `Authorization`, or `None` if the request is not signed.
pub fn parameters(headers: &HeaderMap) -> Option<&str> {
    let text = headers.get(header::AUTHORIZATION)?.to_str().ok()?;
    text.strip_prefix("SDK-HMAC-SHA256 ")
}

pub fn read(parts: &Parts, body: &[u8]) -> Result<KeySignature> {
    let headers = &parts.headers;
    let authorization = parameters(headers)
        .and_then(Authorization::parse)
        .ok_or_else(|| refusal("Authorization lacks the key, SignedHeaders or Signature"))?;

    let domain = header_text(headers, "x-domain-id").map(Place::Domain);
    let place = domain.or_else(|| header_text(headers, "x-project-id").map(Place::Project));

    Ok(KeySignature {
        access: authorization.access.into(),
        signature: Secret::new(authorization.signature),
        date: header_text(headers, "x-sdk-date").unwrap_or_default(),
        key_scope: authorization.key_scope.map(Into::into),
        canonical: canonical_requests(parts, body, &authorization)?,
        security_token: secret_header(headers, "x-security-token"),
        place,
    })
}

/// An empty header counts as absent.
fn header_text(headers: &HeaderMap, name: &str) -> Option<String> {
    let text = headers.get(name)?.to_str().ok()?;
    (!text.is_empty()).then(|| text.into())
}

/// The texts that the client may have signed, one for each path that it may have sent.
fn canonical_requests(
    parts: &Parts,
    body: &[u8],
    authorization: &Authorization,
) -> Result<Vec<String>> {
    let sdk = authorization.sdk();
    let uri = match parts.extensions.get() {
        Some(SentUri(sent)) => sent,
        None => &parts.uri,
    };

    // For a POST without a body, gophertelekomcloud signs the query as if it were a form's body.
    let query_is_body = sdk == Sdk::Gopher && parts.method == Method::POST && body.is_empty();
    let (query, body_hash) = if query_is_body {
        let form = join_pairs(&sorted_pairs(uri)).replace("%20", "+");
        (String::new(), digest(&form))
    } else {
        (canonical_query(uri, sdk), digest(body))
    };

    let method = &parts.method;
    let names = authorization.signed_headers;
    let headers = canonical_headers(&parts.headers, names, sdk)?;

    let requests = possible_paths(parts, uri).into_iter().map(|path| {
        let path = canonical_path(&path);
        format!("{method}\n{path}\n{query}\n{headers}\n{names}\n{body_hash}")
    });
    Ok(requests.collect())
}

/// The path that arrived, and the same under the base URL's path, which a proxy may have stripped.
fn possible_paths(parts: &Parts, uri: &Uri) -> Vec<String> {
    let mut paths = vec![uri.path().to_owned()];

    // In `https://host/prefix`, the prefix is what follows the third slash.
    let base = parts.extensions.get::<Base>();
    if let Some(prefix) = base.and_then(|base| base.splitn(4, '/').nth(3)) {
        paths.push(format!("/{prefix}{}", uri.path()));
    }
    paths
}

/// Each segment is percent-encoded anew, and the path ends with a slash.
fn canonical_path(path: &str) -> String {
    let decoded: Vec<u8> = percent_decode_str(path).collect();
    let segments: Vec<_> = decoded
        .split(|&byte| byte == b'/')
        .map(|segment| percent_encode(segment, URL_RESERVED).to_string())
        .collect();

    let mut path = segments.join("/");
    if !path.ends_with('/') {
        path.push('/');
    }
    path
}

fn canonical_query(uri: &Uri, sdk: Sdk) -> String {
    let mut pairs = sorted_pairs(uri);

    // gophertelekomcloud sorts by the encoded names, and without regard to case.
    if sdk == Sdk::Gopher {
        pairs.sort_by_cached_key(|(name, _)| segment(name).to_string().to_lowercase());
    }
    join_pairs(&pairs)
}

fn sorted_pairs(uri: &Uri) -> Vec<(String, String)> {
    let mut pairs: Vec<_> = query_pairs(uri).into_owned().collect();
    pairs.sort();
    pairs
}

fn join_pairs(pairs: &[(String, String)]) -> String {
    let encoded: Vec<_> = pairs
        .iter()
        .map(|(name, value)| format!("{}={}", segment(name), segment(value)))
        .collect();
    encoded.join("&")
}

/// A line of `name:value` for each of the names in `SignedHeaders`.
fn canonical_headers(headers: &HeaderMap, signed_headers: &str, sdk: Sdk) -> Result<String> {
    let names: Vec<_> = signed_headers.splitn(MAX_SIGNED_HEADERS, ';').collect();

    let is_sorted = names.is_sorted_by(|name, next| name < next);
    let is_lower_case = !signed_headers.contains(|letter: char| letter.is_ascii_uppercase());
    let has_required = names.contains(&"host") && names.contains(&"x-sdk-date");
    if !(is_sorted && is_lower_case && has_required) {
        let reason = "SignedHeaders must be sorted, in lower case, and name host and x-sdk-date";
        return Err(refusal(reason));
    }

    let mut lines = String::new();
    for name in names {
        let value = only_value(headers, name)?;
        let value = match sdk {
            Sdk::Huawei => value.trim().into(),
            Sdk::Gopher => value.split_ascii_whitespace().collect::<Vec<_>>().join(" "),
        };
        lines += &format!("{name}:{value}\n");
    }
    Ok(lines)
}

fn only_value<'a>(headers: &'a HeaderMap, name: &str) -> Result<&'a str> {
    let mut values = headers.get_all(name).iter();
    let first = values.next();
    let Some(value) = first.filter(|_| values.next().is_none()) else {
        let reason = format!("the signed header {name:.64} is missing, or is given twice");
        return Err(refusal(reason));
    };

    str::from_utf8(value.as_bytes())
        .map_err(|_| refusal(format!("the signed header {name} is not UTF-8")))
}
