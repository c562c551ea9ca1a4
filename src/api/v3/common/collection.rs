//! How v3 shows a record, or a list of them: envelopes, links and paging.

use std::{borrow::Cow, collections::BTreeMap, marker::PhantomData};

use axum::http::Uri;
use futures_util::StreamExt;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Serialize;
use serde_json::json;

use crate::{
    api::http::{
        describe::{Describe, enveloped},
        handler::{Extract, Input},
        listing,
        listing::{Frame, Written},
        origin::Base,
        params::{page_limit, query_pairs, segment, with_marker},
        reply::{Answer, JSON, Reply, to_json},
    },
    model::{Extra, Listing, MAX_PAGE, Result},
};

/// What a resource is called on the wire.
pub struct Names {
    pub one: &'static str,
    pub many: &'static str,
    pub path: &'static str,
}

/// A record that v3 can show.
pub trait Shown: Sized + Send + 'static {
    const NAMES: Names;
    type View: Serialize + JsonSchema;

    fn id(&self) -> &str;

    fn view(self, base: &str) -> Result<Self::View>;

    fn path(&self) -> String {
        format!("{}/{}", Self::NAMES.path, segment(self.id()))
    }

    /// The name and the path of a link that it has besides its own.
    fn related_link(&self) -> Option<(&'static str, String)> {
        None
    }

    /// Keystone's answer to some updates repeats the extra attributes under `extra`.
    fn repeated_extra(&self) -> Option<Extra> {
        None
    }
}

/// Implements [`Shown`] for a model type that is its own view.
macro_rules! shown_as_it_is {
    ($model:ty, $one:literal, $many:literal, $path:literal) => {
        impl $crate::api::v3::common::collection::Shown for $model {
            const NAMES: $crate::api::v3::common::collection::Names =
                $crate::api::v3::common::collection::Names {
                    one: $one,
                    many: $many,
                    path: $path,
                };
            type View = Self;

            fn id(&self) -> &str {
                &self.id
            }

            fn view(self, _: &str) -> $crate::model::Result<Self> {
                Ok(self)
            }
        }
    };
}
pub(in crate::api::v3) use shown_as_it_is;

#[derive(Serialize, JsonSchema)]
pub struct SelfLink {
    #[serde(rename = "self")]
    pub this: String,
}

#[derive(Serialize, JsonSchema)]
pub struct PageLinks {
    #[serde(rename = "self")]
    this: String,
    next: Option<String>,
    previous: Option<String>,
}

impl PageLinks {
    pub fn of(this: String) -> Self {
        Self {
            this,
            next: None,
            previous: None,
        }
    }
}

#[derive(Serialize, JsonSchema)]
struct RecordLinks {
    #[serde(rename = "self")]
    this: String,
    #[serde(flatten)]
    related: BTreeMap<&'static str, String>,
}

#[derive(Serialize, JsonSchema)]
pub struct Linked<V> {
    #[serde(flatten)]
    pub view: V,
    links: RecordLinks,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(skip)]
    extra: Option<Extra>,
}

pub fn linked<R: Shown>(record: R, base: &str) -> Result<Linked<R::View>> {
    let related = record
        .related_link()
        .map(|(name, path)| (name, format!("{base}{path}")))
        .into_iter()
        .collect();
    let links = RecordLinks {
        this: format!("{base}{}", record.path()),
        related,
    };
    Ok(Linked {
        view: record.view(base)?,
        links,
        extra: None,
    })
}

/// The shape `{"group": {…}}`.
pub struct One<R>(PhantomData<R>);

/// The shape `{"groups": […], "links": {…}}`.
pub struct Many<R>(PhantomData<R>);

impl<R: Shown> JsonSchema for One<R> {
    fn schema_name() -> Cow<'static, str> {
        std::any::type_name::<Self>().into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        enveloped(R::NAMES.one, generator.subschema_for::<Linked<R::View>>())
    }
}

impl<R: Shown> JsonSchema for Many<R> {
    fn schema_name() -> Cow<'static, str> {
        std::any::type_name::<Self>().into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let (items, links) = (
            generator.subschema_for::<Vec<Linked<R::View>>>(),
            generator.subschema_for::<PageLinks>(),
        );
        let key = R::NAMES.many;
        json_schema!({"type": "object", "properties": {key: items, "links": links}, "required": [key]})
    }
}

/// Makes answers whose links point back at this server and this request.
pub struct Links {
    pub base: Base,
    uri: Uri,
    /// The most that a page holds, whatever the request asks for.
    pub max_page: Option<usize>,
}

impl Describe for Links {}

impl Extract for Links {
    fn extract(input: &mut Input) -> Result<Self> {
        Ok(Self {
            base: Base::extract(input)?,
            uri: input.parts.uri.clone(),
            max_page: None,
        })
    }
}

/// The page size that a request asks for. A larger one than allowed gets a full page and a `next` link.
pub fn limit_of(uri: &Uri) -> Result<Option<usize>> {
    let asked = query_pairs(uri)
        .find(|(key, _)| key == "limit")
        .map(|(_, value)| page_limit(&value))
        .transpose()?;
    Ok(asked.flatten().map(|limit| limit.min(MAX_PAGE)))
}

impl Links {
    pub fn this(&self) -> SelfLink {
        SelfLink {
            this: format!(
                "{}{}",
                self.base,
                self.uri
                    .path_and_query()
                    .map_or("", |target| target.as_str())
            ),
        }
    }

    pub fn one<R: Shown, const STATUS: u16>(&self, record: R) -> Result<Reply<One<R>, STATUS>> {
        envelop(linked(record, &self.base)?)
    }

    pub fn updated<R: Shown>(&self, record: R) -> Result<Reply<One<R>>> {
        let extra = record.repeated_extra();
        let linked = linked(record, &self.base)?;
        envelop(Linked { extra, ..linked })
    }

    /// A page of a list that was read by [`super::filters::Filters`].
    pub fn page<R: Shown>(self, records: Listing<R>) -> Answer<Many<R>> {
        self.list(R::NAMES.many, records, true, show)
    }

    /// A list that has no pages.
    pub fn all<R: Shown>(self, records: Vec<R>) -> Answer<Many<R>> {
        self.whole(listing::of(records))
    }

    /// A list that has no pages, and may be long.
    pub fn whole<R: Shown>(self, records: Listing<R>) -> Answer<Many<R>> {
        self.list(R::NAMES.many, records, false, show)
    }

    /// `write` gets an item, and the start of links.
    pub fn list<T: Send + 'static, Shape>(
        self,
        key: &'static str,
        items: Listing<T>,
        paged: bool,
        write: fn(T, &str) -> Result<Written>,
    ) -> Answer<Shape> {
        let base = self.base.clone();
        Answer::new(
            JSON,
            Box::pin(self.frame(
                key,
                items.map(move |item| write(item?, &base)).boxed(),
                paged,
            )),
        )
    }

    async fn frame(
        self,
        key: &str,
        items: Listing<Written>,
        paged: bool,
    ) -> Result<axum::body::Body> {
        let limit = if paged {
            limit_of(&self.uri)?.into_iter().chain(self.max_page).min()
        } else {
            None
        };
        let close = move |marker: Option<String>| {
            let next =
                marker.map(|marker| format!("{}{}", self.base, with_marker(&self.uri, &marker)));
            let truncated = if next.is_some() {
                r#","truncated":true"#
            } else {
                ""
            };
            format!(
                r#"],"links":{}{truncated}}}"#,
                json!(PageLinks {
                    next,
                    ..PageLinks::of(self.this().this)
                })
            )
        };
        let frame = Frame {
            open: format!(r#"{{"{key}":["#),
            separator: ",",
            close: Box::new(close),
        };
        listing::body(items, limit, frame).await
    }
}

fn show<R: Shown>(record: R, base: &str) -> Result<Written> {
    let marker = record.id().into();
    Ok((to_json(&linked(record, base)?)?, marker))
}

pub fn envelop<R: Shown, const STATUS: u16>(
    view: Linked<R::View>,
) -> Result<Reply<One<R>, STATUS>> {
    Reply::enveloped(R::NAMES.one, &view)
}
