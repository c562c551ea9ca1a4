//! How a handler's arguments and answer say what they read and write, for the OpenAPI document.

use axum::http::StatusCode;
use schemars::{JsonSchema, Schema, SchemaGenerator, generate::SchemaSettings, json_schema};
use serde_json::{Map, Value, json};

/// An extractor or an answer that can say what it reads or writes.
pub trait Describe {
    fn describe(_operation: &mut Operation) {}
}

pub struct Operation {
    pub speaks_xml: bool,
    pub parameters: Vec<Value>,
    pub body: Option<Value>,
    pub responses: Map<String, Value>,
}

pub const FORM: &str = "application/x-www-form-urlencoded";

type Describer = fn(&mut SchemaGenerator) -> Schema;

fn generator(settings: SchemaSettings) -> SchemaGenerator {
    settings
        .with(|settings| settings.inline_subschemas = true)
        .into_generator()
}

fn for_requests() -> SchemaGenerator {
    generator(SchemaSettings::draft2020_12().for_deserialize())
}

pub fn for_answers() -> SchemaGenerator {
    generator(SchemaSettings::draft2020_12().for_serialize())
}

/// The schema of `{key: value}`, the envelope that most bodies have.
pub fn enveloped(key: &str, value: Schema) -> Schema {
    json_schema!({"type": "object", "properties": {key: value}, "required": [key]})
}

impl Operation {
    pub fn parameter(&mut self, place: &str, name: &str, schema: Value) {
        self.parameters.push(
            json!({"name": name, "in": place, "required": place == "path", "schema": schema}),
        );
    }

    /// One query parameter for each field of `T`.
    pub fn query<T: JsonSchema>(&mut self) {
        self.query_of(SchemaGenerator::subschema_for::<T>);
    }

    fn query_of(&mut self, schema: Describer) {
        let schema = schema(&mut for_requests());
        for (name, schema) in schema
            .get("properties")
            .and_then(Value::as_object)
            .into_iter()
            .flatten()
        {
            self.parameter("query", name, schema.clone());
        }
    }

    pub fn body(&mut self, schema: Describer) {
        self.body = Some(
            json!({"required": true, "content": self.content(schema(&mut for_requests()).into())}),
        );
    }

    pub fn form(&mut self, schema: Describer) {
        self.body = Some(
            json!({"required": true, "content": {FORM: {"schema": schema(&mut for_requests())}}}),
        );
    }

    pub fn answer<T: JsonSchema>(&mut self, status: u16) {
        self.answer_of(status, SchemaGenerator::subschema_for::<T>);
    }

    fn answer_of(&mut self, status: u16, schema: Describer) {
        let schema = schema(&mut for_answers());
        let is_empty = schema.get("type").is_some_and(|kind| kind == "null");
        self.respond(status, (!is_empty).then(|| self.content(schema.into())));
    }

    pub fn text_answer(&mut self) {
        self.respond(200, Some(json!({"*/*": {}})));
    }

    pub fn respond(&mut self, status: u16, content: Option<Value>) {
        let reason = StatusCode::from_u16(status)
            .ok()
            .and_then(|status| status.canonical_reason());
        let mut response = json!({"description": reason});
        if let Some(content) = content {
            response["content"] = content;
        }
        self.responses.entry(status.to_string()).or_insert(response);
    }

    pub fn content(&self, schema: Value) -> Value {
        let mut content = json!({"application/json": {"schema": schema}});
        if self.speaks_xml {
            content["application/xml"] = json!({});
        }
        content
    }
}
