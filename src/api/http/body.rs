//! Reading a request's body, within its limits.

use std::time::Duration;

use axum::http::{HeaderMap, header};
use bytes::Bytes;
use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::body::Body as _;
use mime::Mime;
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::{
    describe::{Describe, Operation},
    fields, json,
};
use crate::{
    api::http::handler::{Extract, Input},
    model::{Error, Result},
    text,
};

/// As in Keystone.
const MAX_BYTES: usize = 114_688;
const MAX_WAIT: Duration = Duration::from_secs(30);

/// A JSON body of shape `T`.
pub struct Body<T>(pub T);

impl<T: JsonSchema> Describe for Body<T> {
    fn describe(operation: &mut Operation) {
        operation.body(|generator| generator.subschema_for::<T>());
    }
}

impl<T: DeserializeOwned + JsonSchema> Extract for Body<T> {
    const READS_BODY: bool = true;

    fn extract(input: &mut Input) -> Result<Self> {
        fields::read(read_json(input)?, "").map(Self)
    }
}

pub fn read_json(input: &Input) -> Result<Value> {
    parse_json(input).inspect(|body| input.note_body(|| body.to_string()))
}

pub fn parse_json(input: &Input) -> Result<Value> {
    let media_type =
        content_type(&input.parts.headers).filter(|media_type| is_format(media_type, "json"));
    let media_type = media_type
        .ok_or_else(|| Error::MediaType("Content-Type must be application/json.".into()))?;
    json::parse(&decode(&input.body.clone()?, charset(&media_type))?)
}

pub fn content_type(headers: &HeaderMap) -> Option<Mime> {
    parse_media_type(headers.get(header::CONTENT_TYPE)?.to_str().ok()?)
}

/// The `mime` crate allows no space before a `;`, and no `;` at the end, which people do write.
pub fn parse_media_type(text: &str) -> Option<Mime> {
    text.split(';')
        .map(str::trim)
        .filter(|part| !part.is_empty())
        .collect::<Vec<_>>()
        .join(";")
        .parse()
        .ok()
}

/// Whether it is `application/json` or `application/…+json`, for a `format` of `json`.
pub fn is_format(media_type: &Mime, format: &str) -> bool {
    let family = media_type.type_() == mime::APPLICATION
        || media_type.type_() == mime::TEXT && format == "xml";
    family && media_type.suffix().unwrap_or(media_type.subtype()) == format
}

pub fn charset(media_type: &Mime) -> Option<&str> {
    media_type
        .get_param(mime::CHARSET)
        .map(|name| name.as_str())
}

pub fn decode<'a>(bytes: &'a [u8], charset: Option<&str>) -> Result<std::borrow::Cow<'a, str>> {
    text::decode(bytes, charset).map_err(|problem| Error::Malformed(format!("The body {problem}.")))
}

pub async fn read_bytes(body: axum::body::Body) -> Result<Bytes> {
    let too_large = || Error::TooLarge(format!("The body must be at most {MAX_BYTES} bytes."));

    if body.size_hint().lower() > MAX_BYTES as u64 {
        return Err(too_large());
    }
    match tokio::time::timeout(MAX_WAIT, Limited::new(body, MAX_BYTES).collect()).await {
        Ok(Ok(body)) => Ok(body.to_bytes()),
        Ok(Err(error)) if error.is::<LengthLimitError>() => Err(too_large()),
        Ok(Err(_)) => Err(Error::Malformed(
            "The body broke off before its end.".into(),
        )),
        Err(_) => Err(Error::SlowBody),
    }
}
