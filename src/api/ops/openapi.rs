//! Builds the OpenAPI document from the route table and the types in each handler's signature.

use std::collections::BTreeMap;

use axum::http::Method;
use serde_json::{Map, Value, json};

use crate::api::http::{
    describe::{Operation, for_answers},
    routes::{Access, RouteInfo},
};

/// Without `servers`, which depends on the request.
pub fn document(routes: &[RouteInfo]) -> Value {
    let mut paths = json!({});
    for route in routes {
        paths[&route.path][route.method.as_str().to_lowercase()] = operation(route);
    }
    let dialects: BTreeMap<_, _> = routes
        .iter()
        .map(|route| (route.dialect.name, route.dialect))
        .collect();
    let errors = dialects.into_iter().map(|(name, dialect)| {
        (
            error_name(name),
            (dialect.error_schema)(&mut for_answers()).into(),
        )
    });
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
    let mut operation = Operation {
        speaks_xml: dialect.speaks_xml,
        parameters: Vec::new(),
        body: None,
        responses: Map::new(),
    };
    for name in route
        .path
        .split('/')
        .filter_map(|segment| segment.strip_prefix('{')?.strip_suffix('}'))
    {
        operation.parameter("path", name, json!({"type": "string", "minLength": 1}));
    }
    (route.describe)(&mut operation);

    let has_body = operation.body.is_some();
    let refusals = [400, 401, 403, 404, 503]
        .into_iter()
        .map(|status| (status, true));
    let more = [
        (408, has_body),
        (409, !route.method.is_safe()),
        (413, has_body || dialect.speaks_xml),
        (415, dialect.speaks_xml),
        (429, !route.method.is_safe()),
    ];
    let error = json!({"$ref": format!("#/components/schemas/{}", error_name(dialect.name))});
    for (status, _) in refusals.chain(more).filter(|(_, possible)| *possible) {
        operation.respond(
            status,
            (route.method != Method::HEAD).then(|| operation.content(error.clone())),
        );
    }

    let tag = if route.path.starts_with("/v") {
        dialect.name
    } else {
        "server"
    };
    let Operation {
        parameters,
        body,
        responses,
        ..
    } = operation;
    let mut value = json!({"tags": [tag], "summary": route.summary, "parameters": parameters, "responses": responses});
    if let Some(body) = body {
        value["requestBody"] = body;
    }
    if route.access == Access::Public {
        value["security"] = json!([]);
    }
    value
}
