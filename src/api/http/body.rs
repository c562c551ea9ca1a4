//! Reading a request's body, within its limits.

use std::{borrow::Cow, time::Duration};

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
    fields,
    handler::{Extract, Input},
    json,
};
use crate::{
    model::{Error, Result},
    text,
};

/// This is Keystone's limit too.
pub const MAX_BYTES: usize = 114_688;

/// How long a client may take to send its body.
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

/// Parses the body, and notes it for the policy rules that read it.
pub fn read_json(input: &Input) -> Result<Value> {
    let body = parse_json(input)?;
    input.note_body(|| body.to_string());
    Ok(body)
}

pub fn parse_json(input: &Input) -> Result<Value> {
    let media_type = content_type(&input.parts.headers)
        .filter(|media_type| is_format(media_type, "json"))
        .ok_or_else(|| Error::MediaType("Content-Type must be application/json.".into()))?;

    let bytes = input.body.clone()?;
    let text = decode(&bytes, charset(&media_type))?;
    json::parse(&text)
}

pub fn content_type(headers: &HeaderMap) -> Option<Mime> {
    let text = headers.get(header::CONTENT_TYPE)?.to_str().ok()?;
    parse_media_type(text)
}

/// The `mime` crate allows no space before a `;`, and no `;` at the end. Clients send both.
pub fn parse_media_type(text: &str) -> Option<Mime> {
    let parts: Vec<_> = text
        .split(';')
        .map(str::trim)
        .filter(|part| !part.is_empty())
        .collect();
    parts.join(";").parse().ok()
}

/// For a `format` of `json`, this accepts `application/json` and `application/…+json`. XML is
/// also accepted as `text/xml`.
pub fn is_format(media_type: &Mime, format: &str) -> bool {
    let is_application = media_type.type_() == mime::APPLICATION;
    let is_xml_text = media_type.type_() == mime::TEXT && format == "xml";
    let syntax = media_type.suffix().unwrap_or(media_type.subtype());

    (is_application || is_xml_text) && syntax == format
}

pub fn charset(media_type: &Mime) -> Option<&str> {
    let name = media_type.get_param(mime::CHARSET)?;
    Some(name.as_str())
}

pub fn decode<'a>(bytes: &'a [u8], charset: Option<&str>) -> Result<Cow<'a, str>> {
    text::decode(bytes, charset).map_err(|problem| Error::Malformed(format!("The body {problem}.")))
}

pub async fn read_bytes(body: axum::body::Body, max_bytes: usize) -> Result<Bytes> {
    let too_large = || Error::TooLarge(format!("The body must be at most {max_bytes} bytes."));

    // If `Content-Length` is over the limit, there is no need to wait for the body.
    if body.size_hint().lower() > max_bytes as u64 {
        return Err(too_large());
    }

    let reading = Limited::new(body, max_bytes).collect();
    let Ok(outcome) = tokio::time::timeout(MAX_WAIT, reading).await else {
        return Err(Error::SlowBody);
    };

    match outcome {
        Ok(body) => Ok(body.to_bytes()),
        Err(error) if error.is::<LengthLimitError>() => Err(too_large()),
        Err(_) => {
            let message = "The body broke off before its end.";
            Err(Error::Malformed(message.into()))
        }
    }
}
