//! How v3 reads a record to create or change: the envelope, required fields and ignored ones.

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};

use super::view::HasView;
use crate::{
    api::http::{
        body::read_json,
        describe::{Describe, Operation, enveloped},
        fields,
        handler::{Extract, Input},
    },
    model::{Error, Object, Reference, Result, Time, ensure, parse_time},
};

/// A record that requests can create or change. The same fields serve creation and update.
pub trait HasFields: HasView {
    type Fields: DeserializeOwned + JsonSchema + Clone + Send + Sync;

    /// The fields that a creation must have.
    const REQUIRED: &[&str];

    /// The fields that answers show and requests cannot set, besides `id` and `links`.
    /// They are dropped, so that a client which sends a record back does not make extras of them.
    const IGNORED: &[&str] = &[];
}

/// The body of a creation.
#[derive(Clone)]
pub struct New<R: HasFields> {
    pub fields: R::Fields,
    /// The id that the request proposes. Few resources accept one.
    pub id: Option<Value>,
}

/// The body of an update.
#[derive(Clone)]
pub struct Changes<R: HasFields> {
    body: New<R>,
    is_empty: bool,
}

impl<R: HasFields> New<R> {
    /// `path` is where `record` lies in the body.
    pub fn read(record: Value, path: &str, required: &[&str]) -> Result<Self> {
        let mut record: Object = fields::read(record, path)?;
        if let Some(key) = required.iter().find(|key| !record.contains_key(**key)) {
            return Err(Error::missing(format!("{path}.{key}")));
        }

        let id = match record.remove("id") {
            None | Some(Value::Null) => None,
            Some(id @ Value::String(_)) => Some(id),
            // An id that is not text is wrong whatever it holds, and may be large.
            // `false` is just as wrong, and is cheap to keep.
            Some(_) => Some(Value::Bool(false)),
        };

        record.retain(|key, _| key != "links" && !R::IGNORED.contains(&key.as_str()));
        let fields = fields::read(record.into(), path)?;
        Ok(Self { fields, id })
    }

    pub fn schema(generator: &mut SchemaGenerator) -> Schema {
        let mut schema = generator.subschema_for::<R::Fields>();
        schema.insert("required".into(), json!(R::REQUIRED));
        schema
    }
}

impl<R: HasFields> Changes<R> {
    /// The fields to apply to the record with this id.
    pub fn fields_for(self, id: &str) -> Result<R::Fields> {
        ensure(!self.is_empty, R::NAMES.one, "must name at least one field")?;

        let keeps_id = self.body.id.is_none_or(|given| given == id);
        ensure(keeps_id, "id", "cannot be changed")?;
        Ok(self.body.fields)
    }
}

/// What the body holds under `key`.
pub fn open_envelope(input: &Input, key: &str) -> Result<Value> {
    let mut body: Object = fields::read(read_json(input)?, "")?;
    body.remove(key).ok_or_else(|| Error::missing(key))
}

impl<R: HasFields> Extract for New<R> {
    const READS_BODY: bool = true;

    fn extract(input: &mut Input) -> Result<Self> {
        let record = open_envelope(input, R::NAMES.one)?;
        Self::read(record, R::NAMES.one, R::REQUIRED)
    }
}

impl<R: HasFields> Extract for Changes<R> {
    const READS_BODY: bool = true;

    fn extract(input: &mut Input) -> Result<Self> {
        let record = open_envelope(input, R::NAMES.one)?;
        Ok(Self {
            is_empty: record == json!({}),
            body: New::read(record, R::NAMES.one, &[])?,
        })
    }
}

impl<R: HasFields> Describe for New<R> {
    fn describe(operation: &mut Operation) {
        operation.body(|generator| enveloped(R::NAMES.one, Self::schema(generator)));
    }
}

impl<R: HasFields> Describe for Changes<R> {
    fn describe(operation: &mut Operation) {
        operation.body(|generator| {
            let fields = generator.subschema_for::<R::Fields>();
            enveloped(R::NAMES.one, fields)
        });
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
        if let Some(id) = non_empty(self.id) {
            return Ok(Reference::Id(id));
        }

        let name = self.name.map(Reference::Name);
        name.ok_or_else(|| Error::invalid(field, "must have an id or a name"))
    }
}

pub fn role_references(roles: Option<Vec<IdOrName>>) -> Result<Vec<Reference>> {
    let roles = roles.unwrap_or_default().into_iter();
    roles.map(|role| role.reference("roles")).collect()
}

pub fn optional_time(field: &str, text: Option<String>) -> Result<Option<Time>> {
    let Some(text) = non_empty(text) else {
        return Ok(None);
    };

    match parse_time(&text) {
        Some(time) => Ok(Some(time)),
        None => Err(Error::invalid(field, "must be an ISO 8601 time")),
    }
}

/// Clients send an empty string for a value that they do not have.
pub fn non_empty(text: Option<String>) -> Option<String> {
    text.filter(|text| !text.is_empty())
}

/// The path of a base URL: `/identity` for `https://cloud.example/identity`, and often empty.
pub fn path_prefix(base: &str) -> String {
    match base.splitn(4, '/').nth(3) {
        Some(prefix) => format!("/{prefix}"),
        None => String::new(),
    }
}
