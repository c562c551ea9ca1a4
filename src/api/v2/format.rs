//! Choosing between JSON and XML. Wire types know only their JSON shape, and XML is mapped onto it.

use axum::http::{Uri, header};
use futures_util::StreamExt;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Value, json};

use super::{xml_in, xml_out};
use crate::{
    api::http::{
        body::{charset, content_type, is_format, parse_json, parse_media_type},
        describe::{Describe, Operation},
        fields,
        handler::{Extract, Input},
        listing::{self, Frame, Written},
        origin::Base,
        params::{Params, page_limit, with_marker},
        reply::{Answer, JSON, Link, Reply, to_json},
    },
    model::{Error, Listing, MAX_PAGE, Query, Result},
};

pub const XML: &str = "application/xml";

/// The format that the client wants its answer in.
#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Json,
    Xml,
}

impl Format {
    /// The better of the two by an `Accept` header, JSON on a tie; `None` if it allows neither.
    pub fn accepted(accept: Option<&str>) -> Option<Self> {
        let Some(accept) = accept.filter(|accept| !accept.trim().is_empty()) else {
            return Some(Self::Json);
        };
        let ranges: Vec<_> = accept.split(',').filter_map(parse_media_type).collect();
        // The quality that the most specific matching range gives, and then how specific that is.
        let rank = |format: &str| {
            let matches = ranges.iter().filter_map(|range| {
                let wildcard = matches!(range.essence_str(), "*/*" | "application/*");
                let quality = range
                    .get_param("q")
                    .and_then(|q| q.as_str().parse::<f32>().ok())
                    .unwrap_or(1.0);
                // Another format that is merely written in XML, such as XHTML, is not this API's.
                let is_ours = range.suffix().is_none()
                    || range.subtype().as_str().starts_with("vnd.openstack");
                (wildcard || is_ours && is_format(range, format))
                    .then_some((!wildcard, (quality * 1000.0) as u32))
            });
            matches
                .max()
                .map(|(specific, quality)| (quality, specific))
                .filter(|(quality, _)| *quality > 0)
        };
        match (rank("json"), rank("xml")) {
            (None, None) => None,
            (json, xml) => Some(if xml > json { Self::Xml } else { Self::Json }),
        }
    }

    pub fn media_type(self) -> &'static str {
        if self == Self::Xml { XML } else { JSON }
    }

    pub fn write(self, body: &impl Serialize) -> Result<Vec<u8>> {
        let json = to_json(body)?;
        Ok(if self == Self::Xml {
            xml_out::document(&reparse(&json)?).into()
        } else {
            json
        })
    }

    pub fn reply<T, const STATUS: u16>(self, body: &T) -> Result<Reply<T, STATUS>>
    where
        T: Serialize,
    {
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

/// By way of the text, so that each type needs one serializer and not two.
fn reparse(json: &[u8]) -> Result<serde_json::Value> {
    serde_json::from_slice(json).map_err(Error::internal)
}

impl Describe for Format {}

impl Extract for Format {
    fn extract(input: &mut Input) -> Result<Self> {
        let accept = input
            .parts
            .headers
            .get(header::ACCEPT)
            .map(|value| value.to_str().unwrap_or("?"));
        Self::accepted(accept).ok_or_else(|| {
            Error::MediaType("Accept must allow application/json or application/xml.".into())
        })
    }
}

/// A body of shape `T`, in either format.
pub struct Body<T>(pub T);

impl<T: JsonSchema> Describe for Body<T> {
    fn describe(operation: &mut Operation) {
        operation.body(|generator| generator.subschema_for::<T>());
    }
}

impl<T: DeserializeOwned + JsonSchema> Extract for Body<T> {
    const READS_BODY: bool = true;

    fn extract(input: &mut Input) -> Result<Self> {
        fields::read(parse(input)?, "").map(Self)
    }
}

fn parse(input: &Input) -> Result<Value> {
    let body = match content_type(&input.parts.headers) {
        Some(media_type) if is_format(&media_type, "json") => parse_json(input),
        Some(media_type) if is_format(&media_type, "xml") => {
            xml_in::parse(&input.body.clone()?, charset(&media_type))
        }
        _ => Err(Error::MediaType(
            "Content-Type must be application/json or application/xml.".into(),
        )),
    };
    body.inspect(|body| input.note_body(|| in_v3_words(body).to_string()))
}

/// Adds v3's names for the same fields, so that a site's rule about a body binds this dialect too.
fn in_v3_words(body: &Value) -> Value {
    const NAMES: [(&str, &str); 4] = [
        ("username", "name"),
        ("OS-KSADM:password", "password"),
        ("RAX-AUTH:domainId", "domain_id"),
        ("tenantId", "default_project_id"),
    ];
    let mut both = body.clone();
    for (own, v3) in [("user", "user"), ("tenant", "project")] {
        let Some(mut fields) = body[own].as_object().cloned() else {
            continue;
        };
        fields.extend(
            NAMES
                .iter()
                .filter(|(name, _)| !body[own][name].is_null())
                .map(|(name, v3)| (v3.to_string(), body[own][name].clone())),
        );
        both[v3] = fields.into();
    }
    both
}

/// Which page of a list is wanted, and how to write it.
pub struct Page {
    pub format: Format,
    limit: Option<usize>,
    marker: Option<String>,
    base: Base,
    uri: Uri,
}

#[derive(Deserialize, JsonSchema)]
struct Paging {
    #[schemars(with = "Option<u32>")]
    limit: Option<String>,
    marker: Option<String>,
}

impl Describe for Page {
    fn describe(operation: &mut Operation) {
        operation.query::<Paging>();
    }
}

impl Extract for Page {
    fn extract(input: &mut Input) -> Result<Self> {
        let format = Format::extract(input)?;
        let Params(Paging { limit, marker }) = Params::extract(input)?;
        let limit = limit.as_deref().map(page_limit).transpose()?.flatten();
        if limit > Some(MAX_PAGE) {
            return Err(Error::TooLarge(format!(
                "limit must be at most {MAX_PAGE}."
            )));
        }
        Ok(Self {
            format,
            limit,
            marker: marker.filter(|marker| !marker.is_empty()),
            base: Base::extract(input)?,
            uri: input.parts.uri.clone(),
        })
    }
}

/// What a list's items are called, and what stands around them in JSON.
pub struct ListNames {
    pub item: &'static str,
    pub json_open: String,
    pub json_close: &'static str,
}

impl Page {
    pub fn query<T>(&self) -> Query<T> {
        Query::page(self.marker.clone(), self.limit)
    }

    /// Writes the list `{one}s`. `show` gives an item's id and its view.
    pub fn reply<T: Send + 'static, V: Serialize + 'static, Shape>(
        self,
        one: &'static str,
        items: Listing<T>,
        show: fn(T) -> (String, V),
    ) -> Answer<Shape> {
        self.reply_as(
            ListNames {
                item: one,
                json_open: format!(r#"{{"{one}s":["#),
                json_close: "]",
            },
            items,
            show,
        )
    }

    pub fn reply_as<T: Send + 'static, V: Serialize + 'static, Shape>(
        self,
        names: ListNames,
        items: Listing<T>,
        show: fn(T) -> (String, V),
    ) -> Answer<Shape> {
        let (format, one) = (self.format, names.item);
        let write = move |item: Result<T>| {
            let (id, view) = show(item?);
            let json = to_json(&view)?;
            Ok((
                if format == Format::Xml {
                    xml_out::fragment(one, &reparse(&json)?).into()
                } else {
                    json
                },
                id,
            ))
        };
        Answer::new(
            format.media_type(),
            Box::pin(self.frame(names, items.map(write).boxed())),
        )
    }

    async fn frame(
        self,
        ListNames {
            item: one,
            json_open,
            json_close,
        }: ListNames,
        items: Listing<Written>,
    ) -> Result<axum::body::Body> {
        let Self {
            format,
            limit,
            base,
            uri,
            ..
        } = self;
        let close = move |marker: Option<String>| {
            let next = marker.map(|marker| Link {
                rel: "next",
                href: format!("{base}{}", with_marker(&uri, &marker)),
            });
            match (format, next) {
                (Format::Json, None) => format!("{json_close}}}"),
                (Format::Json, Some(next)) => {
                    format!(r#"{json_close},"{one}s_links":{}}}"#, json!([next]))
                }
                (Format::Xml, next) => {
                    let link = next
                        .map(|next| xml_out::fragment("atom:link", &json!(next)))
                        .unwrap_or_default();
                    format!("{link}</{}s>", xml_out::xml_name(one))
                }
            }
        };
        let (open, separator) = match format {
            Format::Json => (json_open, ","),
            Format::Xml => (
                xml_out::opening(&format!("{}s", xml_out::xml_name(one))),
                "",
            ),
        };
        listing::body(
            items,
            limit,
            Frame {
                open,
                separator,
                close: Box::new(close),
            },
        )
        .await
    }
}
