//! Reads `Authorization: OAuth`, and puts the request in the form that was signed (RFC 5849, 3.4.1).

use std::collections::{BTreeMap, BTreeSet};

use percent_encoding::percent_decode_str;
use serde_json::json;
use url::Url;

use crate::{
    api::{
        http::{
            describe::{Describe, Operation},
            handler::{Extract, Input},
            params::{authorization, query_pairs, segment},
        },
        v3::Base,
    },
    model::{OAuthSignature, Result, ensure},
};

const MAX_PARAMETERS: usize = 100;

pub struct OAuthHeader(pub Option<OAuthSignature>);

impl Describe for OAuthHeader {
    fn describe(operation: &mut Operation) {
        operation.parameter(
            "header",
            "Authorization",
            json!({"type": "string", "description": "For OAuth1"}),
        );
    }
}

impl Extract for OAuthHeader {
    fn extract(input: &mut Input) -> Result<Self> {
        let Some(header) = authorization(&input.parts.headers, "oauth") else {
            return Ok(Self(None));
        };
        let decode = |text: &str| {
            percent_decode_str(text.trim().trim_matches('"'))
                .decode_utf8_lossy()
                .into_owned()
        };
        let pairs = header
            .split(',')
            .filter_map(|pair| pair.split_once('='))
            .map(|(name, value)| (decode(name), decode(value)));
        let pairs: Vec<_> = pairs.take(MAX_PARAMETERS).collect();
        let parameters = BTreeMap::from_iter(pairs.clone());
        let is_sound = parameters.len() == pairs.len()
            && !parameters.values().any(|value| value.contains('\0'));
        ensure(
            is_sound,
            "Authorization",
            "must name no parameter twice, and hold no NUL character",
        )?;

        let in_query =
            query_pairs(&input.parts.uri).map(|(name, value)| (name.into(), value.into()));
        let signed = pairs
            .into_iter()
            .filter(|(name, _)| name != "oauth_signature" && name != "realm")
            .chain(in_query);
        let mut signed: Vec<_> = signed
            .map(|(name, value)| [name, value].map(|text| segment(&text).to_string()))
            .collect();
        signed.sort();
        let signed = signed
            .into_iter()
            .map(|pair| pair.join("="))
            .collect::<Vec<_>>()
            .join("&");
        let method = input.parts.method.clone();
        let base_string = |url: String| format!("{method}&{}&{}", segment(&url), segment(&signed));
        Ok(Self(Some(OAuthSignature {
            parameters,
            base_strings: urls_of(input)?.into_iter().map(base_string).collect(),
        })))
    }
}

/// The request's URL under `public_url`, and under the host that it came to, such as an internal endpoint's.
fn urls_of(input: &mut Input) -> Result<Vec<String>> {
    let base = Base::extract(input)?;
    let (path, host) = (
        input.parts.uri.path(),
        input
            .parts
            .headers
            .get("host")
            .and_then(|host| host.to_str().ok()),
    );
    let prefix = base
        .splitn(4, '/')
        .nth(3)
        .map(|prefix| format!("/{prefix}"))
        .unwrap_or_default();
    let roots = host.into_iter().flat_map(|host| {
        ["http", "https"].map(|scheme| format!("{scheme}://{}", host.to_lowercase()))
    });
    let roots = roots
        .flat_map(|root| [format!("{root}{prefix}"), root])
        .chain([base.to_string()]);
    // A default port is left out, though not by every client.
    let both = |url: String| {
        Url::parse(&url)
            .ok()
            .map(String::from)
            .into_iter()
            .chain([url])
    };
    Ok(Vec::from_iter(
        roots
            .flat_map(|root| both(format!("{root}{path}")))
            .collect::<BTreeSet<_>>(),
    ))
}
