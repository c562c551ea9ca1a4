//! Builds the OpenAPI document from the route table and the types in each handler's signature.

use axum::http::{Method, StatusCode};
use schemars::{JsonSchema, Schema, SchemaGenerator, generate::SchemaSettings, json_schema};
use serde_json::{Map, Value, json};

use super::{DIALECTS, routes::RouteInfo};
use crate::{api::routes::Access, model::Result};

/// An extractor or an answer that can say what it reads or writes.
pub trait Describe {
    fn describe(_operation: &mut Operation) {}
}

/// A handler all of whose arguments, and whose answer, can describe themselves.
pub trait Documented<Args> {
    fn describe(operation: &mut Operation);
}

macro_rules! documented {
    ($($arg:ident)*) => {
        impl<F, Fut, R: Describe, $($arg: Describe),*> Documented<($($arg,)*)> for F
        where
            F: FnOnce($($arg),*) -> Fut,
            Fut: Future<Output = Result<R>>,
        {
            fn describe(operation: &mut Operation) {
                $($arg::describe(operation);)*
                R::describe(operation);
            }
        }
    };
}

documented!();
documented!(A);
documented!(A B);
documented!(A B C);
documented!(A B C D);
documented!(A B C D E);

pub struct Operation {
    speaks_xml: bool,
    parameters: Vec<Value>,
    body: Option<Value>,
    responses: Map<String, Value>,
}

fn generator(settings: SchemaSettings) -> SchemaGenerator {
    settings.with(|settings| settings.inline_subschemas = true).into_generator()
}

fn for_requests() -> SchemaGenerator {
    generator(SchemaSettings::draft2020_12().for_deserialize())
}

fn for_answers() -> SchemaGenerator {
    generator(SchemaSettings::draft2020_12().for_serialize())
}

/// The schema of `{key: value}`, the envelope that most bodies have.
pub fn enveloped(key: &str, value: Schema) -> Schema {
    json_schema!({"type": "object", "properties": {key: value}, "required": [key]})
}

impl Operation {
    pub fn parameter(&mut self, place: &str, name: &str, schema: Value) {
        self.parameters.push(json!({"name": name, "in": place, "required": place == "path", "schema": schema}));
    }

    /// One query parameter for each field of `T`.
    pub fn query<T: JsonSchema>(&mut self) {
        let schema = for_requests().subschema_for::<T>();
        for (name, schema) in schema.get("properties").and_then(Value::as_object).into_iter().flatten() {
            self.parameter("query", name, schema.clone());
        }
    }

    pub fn body(&mut self, schema: impl FnOnce(&mut SchemaGenerator) -> Schema) {
        self.body = Some(json!({"required": true, "content": self.content(schema(&mut for_requests()).into())}));
    }

    pub fn answer<T: JsonSchema>(&mut self, status: u16) {
        let schema = for_answers().subschema_for::<T>();
        let is_empty = schema.get("type").is_some_and(|kind| kind == "null");
        self.respond(status, (!is_empty).then(|| self.content(schema.into())));
    }

    pub fn text_answer(&mut self) {
        self.respond(200, Some(json!({"*/*": {}})));
    }

    fn respond(&mut self, status: u16, content: Option<Value>) {
        let reason = StatusCode::from_u16(status).ok().and_then(|status| status.canonical_reason());
        let mut response = json!({"description": reason});
        if let Some(content) = content {
            response["content"] = content;
        }
        self.responses.entry(status.to_string()).or_insert(response);
    }

    fn content(&self, schema: Value) -> Value {
        let mut content = json!({"application/json": {"schema": schema}});
        if self.speaks_xml {
            content["application/xml"] = json!({});
        }
        content
    }
}

/// Without `servers`, which depends on the request.
pub fn document(routes: &[RouteInfo]) -> Value {
    let mut paths = json!({});
    for route in routes {
        paths[&route.path][route.method.as_str().to_lowercase()] = operation(route);
    }
    let errors = DIALECTS.map(|dialect| (error_name(dialect.name), (dialect.error_schema)(&mut for_answers()).into()));
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "Triarch",
            "version": env!("CARGO_PKG_VERSION"),
            "description": env!("CARGO_PKG_DESCRIPTION"),
        },
        "security": [{"token": []}],
        "components": {
            "securitySchemes": {"token": {"type": "apiKey", "in": "header", "name": "X-Auth-Token"}},
            "schemas": Map::from_iter(errors),
        },
        "paths": paths,
    })
}

fn error_name(dialect: &str) -> String {
    format!("{dialect}-error")
}

fn operation(route: &RouteInfo) -> Value {
    let dialect = route.dialect;
    let mut operation =
        Operation { speaks_xml: dialect.speaks_xml, parameters: Vec::new(), body: None, responses: Map::new() };
    for name in route.path.split('/').filter_map(|segment| segment.strip_prefix('{')?.strip_suffix('}')) {
        operation.parameter("path", name, json!({"type": "string", "minLength": 1}));
    }
    (route.describe)(&mut operation);

    let has_body = operation.body.is_some();
    let refusals = [400, 401, 403, 404, 503].into_iter().map(|status| (status, true));
    let more = [
        (408, has_body),
        (409, !route.method.is_safe()),
        (413, has_body || dialect.speaks_xml),
        (415, dialect.speaks_xml),
    ];
    let error = json!({"$ref": format!("#/components/schemas/{}", error_name(dialect.name))});
    for (status, _) in refusals.chain(more).filter(|(_, possible)| *possible) {
        operation.respond(status, (route.method != Method::HEAD).then(|| operation.content(error.clone())));
    }

    let tag = if route.path.starts_with("/v") { dialect.name } else { "server" };
    let Operation { parameters, body, responses, .. } = operation;
    let mut value = json!({"tags": [tag], "summary": route.summary, "parameters": parameters, "responses": responses});
    if let Some(body) = body {
        value["requestBody"] = body;
    }
    if route.access == Access::Public {
        value["security"] = json!([]);
    }
    value
}
