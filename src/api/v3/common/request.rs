//! How v3 takes a record to create or change: the envelope, required fields and ignored ones.

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};

use super::collection::Shown;
use crate::{
    api::http::{
        body::read_json,
        describe::{Describe, Operation, enveloped},
        fields,
        handler::{Extract, Input},
    },
    model::{Error, Object, Reference, Result, Time, ensure, parse_time},
};

/// A record that v3 takes from requests. The same fields serve creation and update.
pub trait Taken: Shown {
    type Fields: DeserializeOwned + JsonSchema + Clone + Send + Sync;
    /// At creation.
    const REQUIRED: &[&str];
    /// What answers hold and requests cannot set, besides `id` and `links`. It must not become extra.
    const IGNORED: &[&str] = &[];
}

/// The body of a creation.
#[derive(Clone)]
pub struct New<R: Taken> {
    pub fields: R::Fields,
    /// The id that the request proposes, which few resources take.
    pub id: Option<Value>,
}

/// The body of an update.
#[derive(Clone)]
pub struct Changes<R: Taken> {
    body: New<R>,
    is_empty: bool,
}

impl<R: Taken> New<R> {
    /// `path` is where `record` lies in the body.
    pub fn read(record: Value, path: &str, required: &[&str]) -> Result<Self> {
        let mut record: Object = fields::read(record, path)?;
        if let Some(key) = required.iter().find(|key| !record.contains_key(**key)) {
            return Err(Error::missing(format!("{path}.{key}")));
        }
        // Any other is wrong whatever it holds, and may be large.
        let id = record
            .remove("id")
            .filter(|id| !id.is_null())
            .map(|id| if id.is_string() { id } else { false.into() });
        record.retain(|key, _| key != "links" && !R::IGNORED.contains(&key.as_str()));
        Ok(Self {
            fields: fields::read(record.into(), path)?,
            id,
        })
    }

    pub fn schema(generator: &mut SchemaGenerator) -> Schema {
        let mut schema = generator.subschema_for::<R::Fields>();
        schema.insert("required".into(), json!(R::REQUIRED));
        schema
    }
}

impl<R: Taken> Changes<R> {
    pub fn to(self, id: &str) -> Result<R::Fields> {
        ensure(!self.is_empty, R::NAMES.one, "must name at least one field")?;
        ensure(
            self.body.id.is_none_or(|given| given == id),
            "id",
            "cannot be changed",
        )?;
        Ok(self.body.fields)
    }
}

/// What the body holds under `key`.
pub fn open_envelope(input: &Input, key: &str) -> Result<Value> {
    fields::read::<Object>(read_json(input)?, "")?
        .remove(key)
        .ok_or_else(|| Error::missing(key))
}

impl<R: Taken> Extract for New<R> {
    const READS_BODY: bool = true;

    fn extract(input: &mut Input) -> Result<Self> {
        Self::read(
            open_envelope(input, R::NAMES.one)?,
            R::NAMES.one,
            R::REQUIRED,
        )
    }
}

impl<R: Taken> Extract for Changes<R> {
    const READS_BODY: bool = true;

    fn extract(input: &mut Input) -> Result<Self> {
        let record = open_envelope(input, R::NAMES.one)?;
        Ok(Self {
            is_empty: record == json!({}),
            body: New::read(record, R::NAMES.one, &[])?,
        })
    }
}

impl<R: Taken> Describe for New<R> {
    fn describe(operation: &mut Operation) {
        operation.body(|generator| enveloped(R::NAMES.one, Self::schema(generator)));
    }
}

impl<R: Taken> Describe for Changes<R> {
    fn describe(operation: &mut Operation) {
        operation.body(|generator| enveloped(R::NAMES.one, generator.subschema_for::<R::Fields>()));
    }
}

/// A role or a domain, by id or by name.
#[derive(Clone, Deserialize, JsonSchema)]
pub struct IdOrName {
    id: Option<String>,
    name: Option<String>,
}

impl IdOrName {
    pub fn reference(self, field: &str) -> Result<Reference> {
        let id = self.id.filter(|id| !id.is_empty()).map(Reference::Id);
        id.or(self.name.map(Reference::Name))
            .ok_or_else(|| Error::invalid(field, "must have an id or a name"))
    }
}

pub fn role_references(roles: Option<Vec<IdOrName>>) -> Result<Vec<Reference>> {
    roles
        .into_iter()
        .flatten()
        .map(|role| role.reference("roles"))
        .collect()
}

pub fn optional_time(field: &str, text: Option<String>) -> Result<Option<Time>> {
    let parse = |text: String| {
        parse_time(&text).ok_or_else(|| Error::invalid(field, "must be an ISO 8601 time"))
    };
    text.filter(|text| !text.is_empty()).map(parse).transpose()
}
