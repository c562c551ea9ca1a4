//! SCIM's bodies, and what the OpenAPI document says of them.

use std::{borrow::Cow, marker::PhantomData};

use axum::response::{IntoResponse, Response};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Serialize;
use serde_json::{Value, json};

use super::{
    resource::Resource,
    schema::{Attribute, Mutability, Type},
};
use crate::{
    api::http::{
        body::parse_json,
        describe::{Describe, Operation},
        handler::{Extract, Input},
        reply::{Reply, empty, to_json},
    },
    model::{Error, Object, Result},
};

pub const SCIM_JSON: &str = "application/scim+json";

/// Parsed, a small object takes eighty times its text, which adds up in a group's large body.
const MAX_CONTAINERS: usize = 100_000;

/// An answer in SCIM's media type, whose body has the shape of `T`.
pub struct Scim<T, const STATUS: u16 = 200>(Reply<T, STATUS>);

impl<T, const STATUS: u16> Scim<T, STATUS> {
    pub fn json(value: &impl Serialize) -> Result<Self> {
        Ok(Self(Reply::new(SCIM_JSON, to_json(value)?)))
    }

    pub fn at(self, location: &str) -> Result<Self> {
        self.0.header("location", location).map(Self)
    }
}

pub type NoContent = Scim<(), 204>;

pub fn no_content() -> NoContent {
    Scim(empty(()))
}

impl<T, const STATUS: u16> IntoResponse for Scim<T, STATUS> {
    fn into_response(self) -> Response {
        self.0.into_response()
    }
}

impl<T: JsonSchema, const STATUS: u16> Describe for Scim<T, STATUS> {
    fn describe(operation: &mut Operation) {
        operation.json_type = SCIM_JSON;
        operation.answer::<T>(STATUS);
    }
}

/// A request's body, which is an object that should have the shape of `T`.
pub struct Message<T> {
    pub body: Object,
    shape: PhantomData<fn() -> T>,
}

impl<T: JsonSchema> Describe for Message<T> {
    fn describe(operation: &mut Operation) {
        operation.json_type = SCIM_JSON;
        operation.body(|generator| generator.subschema_for::<T>());
    }
}

impl<T: JsonSchema> Extract for Message<T> {
    const READS_BODY: bool = true;

    fn extract(input: &mut Input) -> Result<Self> {
        let bytes = input.body.as_deref().unwrap_or_default();
        let containers = bytes.iter().filter(|byte| matches!(byte, b'{' | b'['));
        if containers.count() > MAX_CONTAINERS {
            let message = format!("The body must have at most {MAX_CONTAINERS} objects and lists.");
            return Err(Error::TooLarge(message));
        }

        let Value::Object(body) = parse_json(input)? else {
            return Err(Error::Malformed("The body must be an object.".into()));
        };

        let shape = PhantomData;
        Ok(Self { body, shape })
    }
}

/// Takes a member out of an object, whatever the case of its name. A null counts as absent.
pub fn take(object: &mut Object, name: &str) -> Result<Option<Value>> {
    let mut keys = object.keys().filter(|key| key.eq_ignore_ascii_case(name));
    let Some(key) = keys.next().cloned() else {
        return Ok(None);
    };
    if keys.next().is_some() {
        return Err(given_twice(name));
    }

    Ok(object.remove(&key).filter(|value| !value.is_null()))
}

pub fn given_twice(name: &str) -> Error {
    Error::Malformed(format!("{name} is given twice."))
}

pub fn not_known(name: &str) -> Error {
    Error::Malformed(format!("{name:.200} is not a known attribute."))
}

/// Refuses what is left of an object after its known members have been taken.
pub fn refuse_rest(mut object: Object, ignored: &[&str]) -> Result<()> {
    for name in ignored {
        take(&mut object, name)?;
    }

    match object.keys().next() {
        Some(name) => Err(not_known(name)),
        None => Ok(()),
    }
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct List<T> {
    schemas: [&'static str; 1],
    total_results: usize,
    start_index: usize,
    items_per_page: usize,
    #[serde(rename = "Resources")]
    resources: Vec<T>,
}

impl<T> List<T> {
    pub fn page(resources: Vec<T>, start_index: usize, total_results: usize) -> Self {
        Self {
            schemas: ["urn:ietf:params:scim:api:messages:2.0:ListResponse"],
            total_results,
            start_index,
            items_per_page: resources.len(),
            resources,
        }
    }

    pub fn whole(resources: Vec<T>) -> Self {
        let total = resources.len();
        Self::page(resources, 1, total)
    }
}

/// The shape of a user's or a group's document.
pub struct Document<R>(PhantomData<R>);

impl<R: Resource> JsonSchema for Document<R> {
    fn schema_name() -> Cow<'static, str> {
        std::any::type_name::<Self>().into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        let resource = R::TYPE;
        let attributes = resource.common.iter().chain(resource.attributes);

        json_schema!({
            "type": "object",
            "properties": properties(attributes.chain(resource.extension)),
            "examples": [R::example()],
        })
    }
}

/// `$ref` is left out, because tools take a property of that name for a reference.
fn properties<'a>(attributes: impl Iterator<Item = &'a Attribute>) -> Object {
    attributes
        .filter(|one| one.mutability != Mutability::Ignored && one.name != "$ref")
        .map(|one| (one.name.to_owned(), property(one)))
        .collect()
}

fn property(attribute: &Attribute) -> Value {
    let one = match attribute.kind {
        Type::Boolean => json!({"type": "boolean"}),
        Type::Complex(parts) => json!({"type": "object", "properties": properties(parts.iter())}),
        _ => json!({"type": "string"}),
    };

    match attribute.is_list {
        true => json!({"type": "array", "items": one}),
        false => one,
    }
}
