//! Choosing between JSON and XML for an answer. Wire types know only their JSON shape, and XML is
//! made from that.

use axum::http::header;
use mime::Mime;
use serde::Serialize;
use serde_json::Value;

use super::xml_out;
use crate::{
    api::http::{
        body::{is_format, parse_media_type},
        describe::Describe,
        handler::{Extract, Input},
        reply::{JSON, Reply, to_json},
    },
    model::{Error, Result},
};

pub const XML: &str = "application/xml";

/// The format that the client wants its answer in.
#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Json,
    Xml,
}

impl Format {
    /// The format that an `Accept` header prefers, or `None` if it allows neither. JSON wins a tie.
    pub fn accepted(accept: Option<&str>) -> Option<Self> {
        let Some(accept) = accept.filter(|accept| !accept.trim().is_empty()) else {
            return Some(Self::Json);
        };

        let ranges: Vec<_> = accept.split(',').filter_map(parse_media_type).collect();
        let json = Preference::for_format(&ranges, "json");
        let xml = Preference::for_format(&ranges, "xml");

        if xml > json {
            return Some(Self::Xml);
        }
        json.map(|_| Self::Json)
    }

    pub fn media_type(self) -> &'static str {
        match self {
            Self::Json => JSON,
            Self::Xml => XML,
        }
    }

    pub fn write(self, body: &impl Serialize) -> Result<Vec<u8>> {
        let json = to_json(body)?;
        match self {
            Self::Json => Ok(json),
            Self::Xml => Ok(xml_out::document(&reparse(&json)?).into()),
        }
    }

    /// Writes one item of a list. `name` is that of its XML element.
    pub fn write_item(self, name: &str, item: &impl Serialize) -> Result<Vec<u8>> {
        let json = to_json(item)?;
        match self {
            Self::Json => Ok(json),
            Self::Xml => Ok(xml_out::fragment(name, &reparse(&json)?).into()),
        }
    }

    pub fn reply<T: Serialize, const STATUS: u16>(self, body: &T) -> Result<Reply<T, STATUS>> {
        self.reply_like(body)
    }

    /// For a route whose answer has one of several shapes.
    pub fn reply_like<T, const STATUS: u16>(
        self,
        body: &impl Serialize,
    ) -> Result<Reply<T, STATUS>> {
        Ok(Reply::new(self.media_type(), self.write(body)?))
    }
}

/// `serde_json::to_value` would be more direct, but would compile a second serializer for every
/// wire type.
fn reparse(json: &[u8]) -> Result<Value> {
    serde_json::from_slice(json).map_err(Error::internal)
}

/// How much an `Accept` header wants one format. The fields are compared in this order.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Preference {
    /// The `q` parameter, in thousandths.
    quality: u32,
    /// Whether the header names the format, as opposed to allowing it by a wildcard.
    is_named: bool,
}

impl Preference {
    /// The most specific range decides, so `*/*, application/xml;q=0` does not allow XML.
    fn for_format(ranges: &[Mime], format: &str) -> Option<Self> {
        ranges
            .iter()
            .filter_map(|range| Self::of_range(range, format))
            .max_by_key(|preference| (preference.is_named, preference.quality))
            .filter(|preference| preference.quality > 0)
    }

    fn of_range(range: &Mime, format: &str) -> Option<Self> {
        let is_wildcard = matches!(range.essence_str(), "*/*" | "application/*");

        // Another format that is merely written in XML, such as XHTML, is not this API's.
        let is_openstacks = range.subtype().as_str().starts_with("vnd.openstack");
        let is_named = is_format(range, format) && (range.suffix().is_none() || is_openstacks);
        if !is_wildcard && !is_named {
            return None;
        }

        let quality = range
            .get_param("q")
            .and_then(|text| text.as_str().parse::<f32>().ok())
            .unwrap_or(1.0);
        Some(Self {
            quality: (quality * 1000.0) as u32,
            is_named,
        })
    }
}

impl Describe for Format {}

impl Extract for Format {
    fn extract(input: &mut Input) -> Result<Self> {
        // A header that is not ASCII must not count as absent. The stand-in matches no format.
        let accept = input.parts.headers.get(header::ACCEPT);
        let accept = accept.map(|value| value.to_str().unwrap_or("?"));

        Self::accepted(accept).ok_or_else(|| {
            Error::MediaType("Accept must allow application/json or application/xml.".into())
        })
    }
}
