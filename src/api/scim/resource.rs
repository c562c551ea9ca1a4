//! What users and groups share as SCIM documents.

use serde_json::{Value, json};

use super::{ROOT, schema::ResourceType};
use crate::{
    api::http::{params::segment, reply::timestamp},
    identity::Provisioned,
    model::{Counterpart, Error, NameRule, Object, Query, Result, Time, check_length},
};

const MAX_EXTERNAL_ID: usize = 512;

pub trait Resource: Provisioned {
    const TYPE: &'static ResourceType;
    const COUNTERPARTS: &'static CounterpartList;

    /// Its document, without `schemas`, `id`, `meta` and its counterparts.
    fn attributes(&self) -> Object;

    fn times(&self) -> Times;

    /// Look-ups by index that find every record whose attribute at `path` equals `value`.
    fn lookups(path: &[&str], value: &str) -> Option<Vec<Query<Self>>>;

    /// A body for the OpenAPI document.
    fn example() -> Value;
}

pub struct Times {
    pub created: Option<Time>,
    pub modified: Option<Time>,
}

/// How a user's groups or a group's members are shown.
pub struct CounterpartList {
    pub name: &'static str,
    pub endpoint: &'static str,
    /// The `type` of each item.
    pub kind: &'static str,
}

impl CounterpartList {
    pub fn item(&self, counterpart: &Counterpart, base: &str) -> Value {
        json!({
            "value": counterpart.id,
            "$ref": location(base, self.endpoint, &counterpart.id),
            "display": counterpart.name,
            "type": self.kind,
        })
    }
}

pub fn location(base: &str, endpoint: &str, id: &str) -> String {
    format!("{base}{ROOT}{endpoint}/{}", segment(id))
}

/// The record's document, without its counterparts.
pub fn document<R: Resource>(record: &R, base: &str) -> Object {
    let resource = R::TYPE;
    let mut document = record.attributes();

    let extension = resource.extension.map(|extension| extension.name);
    let mut schemas = vec![resource.schema];
    schemas.extend(extension.filter(|urn| document.contains_key(*urn)));

    let mut meta = json!({
        "resourceType": resource.name,
        "location": location(base, resource.endpoint, record.id()),
    });
    let Times { created, modified } = record.times();
    for (name, time) in [("created", created), ("lastModified", modified.or(created))] {
        if let Some(time) = time {
            meta[name] = timestamp(time).into();
        }
    }

    document.insert("schemas".into(), schemas.into());
    document.insert("id".into(), record.id().into());
    document.insert("meta".into(), meta);
    document
}

/// Takes `userName` or `displayName` out of a document. A name that stays is not checked again.
pub fn take_name(document: &mut Object, attribute: &str, old: Option<&str>) -> Result<String> {
    let Some(Value::String(name)) = document.remove(attribute) else {
        return Err(Error::missing(attribute));
    };
    if old == Some(name.as_str()) {
        return Ok(name);
    }

    NameRule::printable(255)
        .check(&name)
        .map_err(|error| match error {
            Error::Invalid { rule, .. } => Error::invalid(attribute, rule),
            other => other,
        })
}

pub fn take_external_id(document: &mut Object) -> Result<Option<String>> {
    let Some(Value::String(id)) = document.remove("externalId") else {
        return Ok(None);
    };

    check_length("externalId", &id, &(0..=MAX_EXTERNAL_ID))?;
    Ok(Some(id).filter(|id| !id.is_empty()))
}
