//! Reading the path, the query string and headers.

use std::borrow::Cow;

use axum::{
    extract::FromRequestParts,
    http::{HeaderMap, Uri, request::Parts},
};
use futures_util::FutureExt;
use percent_encoding::{PercentEncode, utf8_percent_encode};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, de::DeserializeOwned};
use serde_json::Value;

use super::{
    describe::{Describe, Operation},
    fields,
};
use crate::{
    api::http::handler::{Extract, Input},
    model::{Error, Result, Secret, URL_RESERVED, ensure},
};

/// The path's parameters.
pub struct Path<T>(pub T);

impl<T> Describe for Path<T> {}

impl<T: DeserializeOwned + Send> Extract for Path<T> {
    fn extract(input: &mut Input) -> Result<Self> {
        // axum's extractor is `async` in name only.
        let path = axum::extract::Path::from_request_parts(&mut input.parts, &())
            .now_or_never()
            .and_then(Result::ok);
        path.map(|path| Self(path.0))
            .ok_or_else(|| Error::Malformed("The URL's path must be valid UTF-8.".into()))
    }
}

/// The query string, as a struct of optional strings and [`Switch`]es.
pub struct Params<T>(pub T);

impl<T: JsonSchema> Describe for Params<T> {
    fn describe(operation: &mut Operation) {
        operation.query::<T>();
    }
}

impl<T: DeserializeOwned + JsonSchema> Extract for Params<T> {
    fn extract(input: &mut Input) -> Result<Self> {
        fields::read(query_object(&input.parts.uri), "").map(Self)
    }
}

pub fn query_object(uri: &Uri) -> Value {
    Value::Object(
        query_pairs(uri)
            .map(|(key, value)| (key.into_owned(), value.into()))
            .collect(),
    )
}

pub fn query_pairs(uri: &Uri) -> form_urlencoded::Parse<'_> {
    form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes())
}

/// A parameter that is on by being there, as in `?nocatalog`, unless it says otherwise.
#[derive(Clone, Copy, Default)]
pub struct Switch(pub bool);

impl Switch {
    pub fn parse(value: &str) -> Self {
        Self(
            !["0", "f", "false", "n", "no", "off"]
                .iter()
                .any(|word| value.trim().eq_ignore_ascii_case(word)),
        )
    }
}

impl<'de> Deserialize<'de> for Switch {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer).map(|value| Self::parse(&value))
    }
}

impl JsonSchema for Switch {
    fn schema_name() -> Cow<'static, str> {
        "Switch".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"type": "boolean"})
    }
}

/// A page's size, where zero means no limit.
pub fn page_limit(text: &str) -> Result<Option<usize>> {
    ensure(
        !text.is_empty() && text.bytes().all(|c| c.is_ascii_digit()),
        "limit",
        "must be a whole number",
    )?;
    Ok(Some(text.parse().unwrap_or(usize::MAX)).filter(|&limit| limit > 0))
}

pub fn secret_header(headers: &HeaderMap, name: &str) -> Option<Secret> {
    Secret::new(headers.get(name)?.to_str().ok()?).non_empty()
}

/// What follows the name of the scheme in `Authorization`, if it is that scheme.
pub fn authorization<'a>(headers: &'a HeaderMap, scheme: &str) -> Option<&'a str> {
    let (given, rest) = headers
        .get("authorization")?
        .to_str()
        .ok()?
        .split_once(' ')?;
    given.eq_ignore_ascii_case(scheme).then(|| rest.trim())
}

pub fn bearer(headers: &HeaderMap) -> Option<Secret> {
    Secret::new(authorization(headers, "bearer")?).non_empty()
}

/// Replaces the request's path, and keeps its query.
pub fn set_path(parts: &mut Parts, path: &str) {
    let target = parts
        .uri
        .query()
        .map_or(path.into(), |query| format!("{path}?{query}"));
    if let Ok(uri) = target.parse() {
        parts.uri = uri;
    }
}

/// The request's path and query, for the page that starts after `marker`.
pub fn with_marker(uri: &Uri, marker: &str) -> String {
    let mut query = form_urlencoded::Serializer::new(String::new());
    query
        .extend_pairs(query_pairs(uri).filter(|(key, _)| key != "marker"))
        .append_pair("marker", marker);
    format!("{}?{}", uri.path(), query.finish())
}

/// Text as one segment of a link's path.
pub fn segment(text: &str) -> PercentEncode<'_> {
    utf8_percent_encode(text, URL_RESERVED)
}
