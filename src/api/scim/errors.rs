//! SCIM's error body, and the errors that have a `scimType` of their own.

use std::fmt::Display;

use axum::{
    http::{HeaderValue, header},
    response::Response,
};
use schemars::JsonSchema;
use serde::Serialize;

use super::wire::SCIM_JSON;
use crate::{
    api::http::reply::{respond, usual_status},
    model::{Counterparts, Error, Kind},
};

// No attribute has one of these names.
const FILTER: &str = "The filter";
const PATH: &str = "The path";
const TARGET: &str = "The operation";
const FIXED: &str = "The attribute";

pub fn invalid_filter(problem: impl Display) -> Error {
    Error::invalid(FILTER, problem.to_string())
}

pub fn invalid_path(problem: impl Display) -> Error {
    Error::invalid(PATH, problem.to_string())
}

pub fn no_target(problem: impl Display) -> Error {
    Error::invalid(TARGET, problem.to_string())
}

pub fn mutability(problem: impl Display) -> Error {
    Error::invalid(FIXED, problem.to_string())
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ErrorBody {
    schemas: [&'static str; 1],
    status: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    scim_type: Option<&'static str>,
    detail: String,
}

pub fn render(error: &Error, _accept: Option<&str>) -> Response {
    let status = usual_status(error);
    let body = ErrorBody {
        schemas: ["urn:ietf:params:scim:api:messages:2.0:Error"],
        status: status.to_string(),
        scim_type: scim_type(error, status),
        detail: detail(error),
    };

    let body = serde_json::to_vec(&body).unwrap_or_default();
    let mut response = respond(status, SCIM_JSON, body);
    if status == 401 {
        let challenge = HeaderValue::from_static("Bearer realm=\"SCIM\"");
        let headers = response.headers_mut();
        headers.insert(header::WWW_AUTHENTICATE, challenge);
    }
    response
}

fn scim_type(error: &Error, status: u16) -> Option<&'static str> {
    match error {
        Error::Conflict { .. } => Some("uniqueness"),
        Error::Malformed(_) | Error::MediaType(_) => Some("invalidSyntax"),
        Error::Invalid { field, .. } => Some(match field.as_str() {
            FILTER => "invalidFilter",
            PATH => "invalidPath",
            TARGET => "noTarget",
            FIXED => "mutability",
            Counterparts::LIMITED => "tooMany",
            _ => "invalidValue",
        }),
        _ => (status == 400).then_some("invalidValue"),
    }
}

/// The message, with a taken name called as SCIM calls it.
fn detail(error: &Error) -> String {
    let Error::Conflict {
        kind,
        field: "name",
    } = *error
    else {
        return error.to_string();
    };

    let field = match kind {
        Kind::User => "userName",
        _ => "displayName",
    };
    Error::Conflict { kind, field }.to_string()
}
