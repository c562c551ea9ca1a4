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
    handler::{Extract, Input},
};
use crate::model::{Error, Result, Secret, URL_RESERVED, ensure};

/// The largest `per_page`. It is Huawei's limit, which its Terraform provider asks for.
pub const MAX_PER_PAGE: usize = 5000;

/// The largest `page`.
pub const MAX_PAGE_NUMBER: usize = i32::MAX as usize;

/// The path's parameters.
pub struct Path<T>(pub T);

impl<T> Describe for Path<T> {}

impl<T: DeserializeOwned + Send> Extract for Path<T> {
    fn extract(input: &mut Input) -> Result<Self> {
        // axum's extractor is `async`, but it never waits.
        let extracting = axum::extract::Path::from_request_parts(&mut input.parts, &());
        let Some(Ok(path)) = extracting.now_or_never() else {
            let message = "The URL's path must be valid UTF-8.";
            return Err(Error::Malformed(message.into()));
        };
        Ok(Self(path.0))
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
    let entries = query_pairs(uri).map(|(key, value)| (key.into_owned(), value.into()));
    Value::Object(entries.collect())
}

pub fn query_pairs(uri: &Uri) -> form_urlencoded::Parse<'_> {
    form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes())
}

/// A parameter that needs no value, as in `?nocatalog`. It is off if it is absent, or if its value
/// is a word such as `false`.
#[derive(Clone, Copy, Default)]
pub struct Switch(pub bool);

impl Switch {
    pub fn parse(value: &str) -> Self {
        const OFF: [&str; 6] = ["0", "f", "false", "n", "no", "off"];

        let value = value.trim();
        let is_off = OFF.iter().any(|word| value.eq_ignore_ascii_case(word));
        Self(!is_off)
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

/// Reads the `limit` parameter. Zero means that there is no limit, and gives `None`.
pub fn page_limit(text: &str) -> Result<Option<usize>> {
    let is_number = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    ensure(is_number, "limit", "must be a whole number")?;

    // Digits fail to parse only if the number is too large.
    let limit = text.parse().unwrap_or(usize::MAX);
    Ok((limit > 0).then_some(limit))
}

/// An empty header counts as absent.
pub fn secret_header(headers: &HeaderMap, name: &str) -> Option<Secret> {
    let text = headers.get(name)?.to_str().ok()?;
    Secret::new(text).non_empty()
}

/// What follows the name of the scheme in `Authorization`, if it is that scheme.
pub fn authorization<'a>(headers: &'a HeaderMap, scheme: &str) -> Option<&'a str> {
    let text = headers.get("authorization")?.to_str().ok()?;
    let (given_scheme, rest) = text.split_once(' ')?;

    let is_wanted = given_scheme.eq_ignore_ascii_case(scheme);
    is_wanted.then(|| rest.trim())
}

pub fn bearer(headers: &HeaderMap) -> Option<Secret> {
    let token = authorization(headers, "bearer")?;
    Secret::new(token).non_empty()
}

/// Replaces the request's path, and keeps its query.
pub fn set_path(parts: &mut Parts, path: &str) {
    let target = match parts.uri.query() {
        Some(query) => format!("{path}?{query}"),
        None => path.into(),
    };

    if let Ok(uri) = target.parse() {
        parts.uri = uri;
    }
}

/// The request's path and query, for the page that starts after `marker`.
pub fn with_marker(uri: &Uri, marker: &str) -> String {
    with_parameter(uri, "marker", marker)
}

/// The request's path and query, with another value for one parameter.
pub fn with_parameter(uri: &Uri, name: &str, value: &str) -> String {
    let other_pairs = query_pairs(uri).filter(|(key, _)| key != name);

    let mut query = form_urlencoded::Serializer::new(String::new());
    query.extend_pairs(other_pairs);
    query.append_pair(name, value);

    format!("{}?{}", uri.path(), query.finish())
}

/// Percent-encodes text as one segment of a link's path.
pub fn segment(text: &str) -> PercentEncode<'_> {
    utf8_percent_encode(text, URL_RESERVED)
}
