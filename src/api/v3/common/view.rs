//! How v3 shows a record: its names on the wire, its fields, its links and its envelope.

use std::{borrow::Cow, collections::BTreeMap, marker::PhantomData};

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Serialize;

use crate::{
    api::http::{
        describe::enveloped,
        params::segment,
        reply::{Reply, timestamp},
    },
    model::{Extra, Result, Time},
};

/// What a resource is called on the wire.
pub struct Names {
    /// The key around one record, such as `group`.
    pub one: &'static str,
    /// The key around a list, such as `groups`.
    pub many: &'static str,
    /// The path of the list, such as `/v3/groups`.
    pub path: &'static str,
}

/// A record that v3 can show.
pub trait HasView: Sized + Send + 'static {
    const NAMES: Names;
    type View: Serialize + JsonSchema;

    fn id(&self) -> &str;

    /// `base` is the URL of this server, with which every link starts.
    fn view(self, base: &str) -> Result<Self::View>;

    fn path(&self) -> String {
        format!("{}/{}", Self::NAMES.path, segment(self.id()))
    }

    /// A link that the record has besides `self`.
    fn related_link(&self) -> Option<RelatedLink> {
        None
    }

    /// Keystone's answer to some updates repeats the extra attributes under `extra`.
    fn repeated_extra(&self) -> Option<Extra> {
        None
    }
}

/// Implements [`HasView`] for a model type that is serialized as it is.
macro_rules! is_own_view {
    ($model:ty, $one:literal, $many:literal, $path:literal) => {
        impl $crate::api::v3::common::view::HasView for $model {
            const NAMES: $crate::api::v3::common::view::Names =
                $crate::api::v3::common::view::Names {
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
pub(in crate::api::v3) use is_own_view;

pub struct RelatedLink {
    pub name: &'static str,
    pub path: String,
}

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
    pub fn new(this: String, next: Option<String>) -> Self {
        Self {
            this,
            next,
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
    pub(super) extra: Option<Extra>,
}

/// The record's view, with its `links`.
pub fn linked<R: HasView>(record: R, base: &str) -> Result<Linked<R::View>> {
    let mut links = RecordLinks {
        this: format!("{base}{}", record.path()),
        related: BTreeMap::new(),
    };
    if let Some(RelatedLink { name, path }) = record.related_link() {
        links.related.insert(name, format!("{base}{path}"));
    }

    Ok(Linked {
        view: record.view(base)?,
        links,
        extra: None,
    })
}

pub fn all_linked<R: HasView>(records: Vec<R>, base: &str) -> Result<Vec<Linked<R::View>>> {
    let records = records.into_iter();
    records.map(|record| linked(record, base)).collect()
}

/// Answers with one view, under the resource's name.
pub fn enveloped_reply<R: HasView, const STATUS: u16>(
    view: Linked<R::View>,
) -> Result<Reply<One<R>, STATUS>> {
    Reply::enveloped(R::NAMES.one, &view)
}

/// Keystone writes some times without their `Z`.
pub fn timestamp_without_zone(time: Time) -> String {
    let mut text = timestamp(time);
    text.pop();
    text
}

/// The shape `{"group": {…}}`.
pub struct One<R>(PhantomData<R>);

/// The shape `{"groups": […], "links": {…}}`.
pub struct Many<R>(PhantomData<R>);

impl<R: HasView> JsonSchema for One<R> {
    fn schema_name() -> Cow<'static, str> {
        std::any::type_name::<Self>().into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        enveloped(R::NAMES.one, generator.subschema_for::<Linked<R::View>>())
    }
}

impl<R: HasView> JsonSchema for Many<R> {
    fn schema_name() -> Cow<'static, str> {
        std::any::type_name::<Self>().into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let key = R::NAMES.many;
        let items = generator.subschema_for::<Vec<Linked<R::View>>>();
        let links = generator.subschema_for::<PageLinks>();

        json_schema!({
            "type": "object",
            "properties": {key: items, "links": links},
            "required": [key],
        })
    }
}
