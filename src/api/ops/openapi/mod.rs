//! `/openapi.json`. The document is built from the route table and from the types in each
//! handler's signature.

mod examples;
mod ids;
mod tags;

use std::{
    collections::BTreeSet,
    sync::{Arc, LazyLock, OnceLock},
};

use axum::http::Method;
use futures_util::future;
use serde_json::{Map, Value, json};

use crate::api::http::{
    describe::{Operation, answer_schema},
    origin::Base,
    params::{MAX_PAGE_NUMBER, MAX_PER_PAGE},
    reply::{JSON, Text},
    routes::{Access, Dialect, RouteInfo, Routes},
};

/// The operations that answer with a new token in `X-Subject-Token`.
const ISSUE_SUBJECT_TOKENS: [&str; 3] = [
    "v3_log_in",
    "v3_log_in_through_identity_provider",
    "v3_log_in_through_identity_provider_by_post",
];

pub fn routes(routes: &mut Routes) {
    // The document describes its own route too, so the table is filled in after that is added.
    let table = Arc::new(OnceLock::<Vec<RouteInfo>>::new());

    let shared_table = table.clone();
    let text = Arc::new(LazyLock::new(move || {
        let routes = shared_table.get().map_or(&[][..], Vec::as_slice);
        document(routes).to_string()
    }));

    let handler = move |base: Base| future::ok(Text::new(JSON, with_servers(&text, &base)));
    let summary = "Read this document";
    routes.get("/openapi.json", summary, handler).public();

    table.get_or_init(|| routes.infos());
}

/// `servers` is the only member that depends on the request. It is put in front of the others as
/// text, so that the large document is serialized only once.
fn with_servers(document: &str, base: &str) -> String {
    let servers = json!([{"url": base}]);
    let other_members = document.strip_prefix('{').unwrap_or(document);
    format!(r#"{{"servers":{servers},{other_members}"#)
}

/// The whole document but for `servers`.
fn document(routes: &[RouteInfo]) -> Value {
    let mut paths = json!({});
    let mut error_schemas = Map::new();
    for route in routes {
        let method = route.method.as_str().to_lowercase();
        paths[&route.path][method] = operation(route);

        error_schemas
            .entry(error_name(route.dialect))
            .or_insert_with(|| answer_schema(route.dialect.error_schema));
    }

    let tag_names: BTreeSet<_> = routes.iter().filter_map(tags::of).collect();
    let tags: Vec<_> = tag_names.iter().map(|name| json!({"name": name})).collect();

    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "Triarch",
            "version": env!("CARGO_PKG_VERSION"),
            "description": env!("CARGO_PKG_DESCRIPTION"),
        },
        "security": [{"token": []}],
        "components": {
            "securitySchemes": {
                "token": {"type": "apiKey", "in": "header", "name": "X-Auth-Token"},
                "scim": {"type": "http", "scheme": "bearer"},
            },
            "schemas": error_schemas,
        },
        "tags": tags,
        "paths": paths,
    })
}

fn error_name(dialect: &Dialect) -> String {
    format!("{}-error", dialect.name)
}

/// Every v3 list takes these. Such a list is known by its link to the next page.
fn add_page_numbers(operation: &mut Operation) {
    let next = "/content/application~1json/schema/properties/links/properties/next";
    let answer = operation.responses.get("200");
    if answer.and_then(|answer| answer.pointer(next)).is_none() {
        return;
    }

    for (name, maximum) in [("page", MAX_PAGE_NUMBER), ("per_page", MAX_PER_PAGE)] {
        let schema = json!({"type": "integer", "minimum": 1, "maximum": maximum});
        operation.parameter("query", name, schema);
    }
}

fn operation(route: &RouteInfo) -> Value {
    let mut operation = Operation::new(route.dialect);
    for name in path_parameters(&route.path) {
        operation.parameter("path", name, json!({"type": "string", "minLength": 1}));
    }
    (route.describe)(&mut operation);
    add_page_numbers(&mut operation);
    add_errors(&mut operation, route);

    let id = ids::of(route);
    examples::add(&mut operation, &id);

    let mut value = json!({
        "operationId": id,
        "tags": Vec::from_iter(tags::of(route)),
        "summary": route.summary,
        "parameters": operation.parameters,
        "responses": operation.responses,
    });
    if let Some(body) = operation.body {
        value["requestBody"] = body;
    }
    if route.access == Access::Public {
        value["security"] = json!([]);
    }
    if route.access == Access::ScimBearer {
        value["security"] = json!([{"scim": []}]);
    }
    if ISSUE_SUBJECT_TOKENS.contains(&id.as_str()) {
        let header = json!({"description": "The new token.", "schema": {"type": "string"}});
        value["responses"]["201"]["headers"] = json!({"X-Subject-Token": header});
    }
    value
}

/// The names in braces, such as `user_id` in `/v3/users/{user_id}`.
fn path_parameters(path: &str) -> impl Iterator<Item = &str> {
    let segments = path.split('/');
    segments.filter_map(|segment| segment.strip_prefix('{')?.strip_suffix('}'))
}

/// Adds each error status that the route can answer with, in its dialect's shape.
fn add_errors(operation: &mut Operation, route: &RouteInfo) {
    let mut statuses = vec![400, 401, 403, 404, 503];
    if operation.body.is_some() {
        statuses.extend([408, 413]);
    }
    if !route.method.is_safe() {
        statuses.extend([409, 429]);
    }
    // v2.0 answers 413 for a page that is too long, and 415 for an `Accept` that it cannot serve.
    if route.dialect.speaks_xml {
        statuses.extend([413, 415]);
    }

    let reference = format!("#/components/schemas/{}", error_name(route.dialect));
    let content = operation.content(json!({"$ref": reference}));
    let content = (route.method != Method::HEAD).then_some(content);
    for status in statuses {
        operation.respond(status, content.clone());
    }
}
