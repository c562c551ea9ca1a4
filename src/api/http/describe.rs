//! How a handler's arguments and answer say what they read and write, for the OpenAPI document.

use axum::http::StatusCode;
use schemars::{
    JsonSchema, Schema, SchemaGenerator, generate::SchemaSettings, json_schema,
    transform::transform_subschemas,
};
use serde_json::{Map, Value, json};

use super::{reply::JSON, routes::Dialect};

pub const FORM: &str = "application/x-www-form-urlencoded";

/// An extractor or an answer that can say what it reads or writes.
pub trait Describe {
    fn describe(_operation: &mut Operation) {}
}

/// The parts of an OpenAPI operation that a handler's signature decides.
pub struct Operation {
    speaks_xml: bool,
    /// The media type of the JSON bodies that are added from now on.
    pub json_type: &'static str,
    pub parameters: Vec<Value>,
    pub body: Option<Value>,
    pub responses: Map<String, Value>,
}

/// Makes the schema of one type. Passing this in place of a type parameter means that the code
/// which uses it is compiled once, and not for each type.
pub type MakeSchema = fn(&mut SchemaGenerator) -> Schema;

fn request_schema(make: MakeSchema) -> Value {
    generate(SchemaSettings::draft2020_12().for_deserialize(), make)
}

pub fn answer_schema(make: MakeSchema) -> Value {
    generate(SchemaSettings::draft2020_12().for_serialize(), make)
}

fn generate(mut settings: SchemaSettings, make: MakeSchema) -> Value {
    settings.inline_subschemas = true;

    let mut schema = make(&mut settings.into_generator());
    adapt_for_client_generators(&mut schema);
    schema.into()
}

/// Rewrites what is valid JSON Schema, but what client generators refuse or get wrong. The schema
/// accepts the same values afterwards.
fn adapt_for_client_generators(schema: &mut Schema) {
    // Generators know `false` in the one place where it occurs, which is `additionalProperties`.
    if schema.as_bool() == Some(false) {
        return;
    }

    // This turns `true`, which accepts any value, into `{}`.
    let keywords = schema.ensure_object();

    if keywords.get("type").is_some_and(|kind| kind == "array") {
        keywords.entry("items").or_insert(json!({}));
    }

    // serde's defaults are only empty values, which say nothing about the API. Generators refuse
    // one for an object, and send the others as if the caller had set them.
    keywords.remove("default");

    transform_subschemas(&mut adapt_for_client_generators, schema);
}

/// The schema of `{key: value}`, the envelope that most bodies have.
pub fn enveloped(key: &str, value: Schema) -> Schema {
    json_schema!({"type": "object", "properties": {key: value}, "required": [key]})
}

impl Operation {
    pub fn new(dialect: &Dialect) -> Self {
        Self {
            speaks_xml: dialect.speaks_xml,
            json_type: JSON,
            parameters: Vec::new(),
            body: None,
            responses: Map::new(),
        }
    }

    /// `location` is `path`, `query` or `header`.
    pub fn parameter(&mut self, location: &str, name: &str, schema: Value) {
        self.parameters.push(json!({
            "name": name,
            "in": location,
            "required": location == "path",
            "schema": schema,
        }));
    }

    /// Adds one query parameter for each field of `T`.
    pub fn query<T: JsonSchema>(&mut self) {
        self.query_of(SchemaGenerator::subschema_for::<T>);
    }

    fn query_of(&mut self, make: MakeSchema) {
        let schema = request_schema(make);
        let Some(fields) = schema["properties"].as_object() else {
            return;
        };

        for (name, field) in fields {
            self.parameter("query", name, field.clone());
        }
    }

    pub fn body(&mut self, make: MakeSchema) {
        let content = self.content(request_schema(make));
        self.body = Some(json!({"required": true, "content": content}));
    }

    pub fn form(&mut self, make: MakeSchema) {
        let content = json!({FORM: {"schema": request_schema(make)}});
        self.body = Some(json!({"required": true, "content": content}));
    }

    /// Adds an answer whose body is a `T`. If that is `()`, the answer has no body.
    pub fn answer<T: JsonSchema>(&mut self, status: u16) {
        self.answer_of(status, SchemaGenerator::subschema_for::<T>);
    }

    fn answer_of(&mut self, status: u16, make: MakeSchema) {
        let schema = answer_schema(make);
        let has_body = schema["type"] != "null";

        let content = has_body.then(|| self.content(schema));
        self.respond(status, content);
    }

    /// Adds an answer that has no schema. Most are of a `text` type, which is named by itself
    /// because client generators leave out an answer that is only `*/*`.
    pub fn text_answer(&mut self) {
        self.respond(200, Some(json!({"text/*": {}, "*/*": {}})));
    }

    /// Adds an answer, unless there is one with that status already.
    pub fn respond(&mut self, status: u16, content: Option<Value>) {
        let code = StatusCode::from_u16(status).ok();
        let reason = code.and_then(|code| code.canonical_reason());

        let mut response = json!({"description": reason});
        if let Some(content) = content {
            response["content"] = content;
        }
        self.responses.entry(status.to_string()).or_insert(response);
    }

    /// The media types of a body. XML has no schema, since its shape is not that of the JSON.
    pub fn content(&self, schema: Value) -> Value {
        let mut content = json!({self.json_type: {"schema": schema}});
        if self.speaks_xml {
            content["application/xml"] = json!({});
        }
        content
    }
}
