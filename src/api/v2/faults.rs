//! v2.0's error bodies, which it calls faults.

use std::collections::BTreeMap;

use axum::response::Response;
use schemars::JsonSchema;
use serde::Serialize;

use super::format::Format;
use crate::{
    api::http::reply::{respond, usual_status},
    model::{Error, Kind},
};

/// It has one entry, whose key is the name of the fault, such as `itemNotFound`.
pub type FaultBody = BTreeMap<&'static str, Fault>;

#[derive(Serialize, JsonSchema)]
pub struct Fault {
    code: u16,
    message: String,
}

pub fn render(error: &Error, accept: Option<&str>) -> Response {
    let code = match error {
        Error::MediaType(_) => 415,
        Error::Quota(_) => 413,
        other => usual_status(other),
    };
    let message = with_v2_field_names(error).to_string();
    let body = FaultBody::from([(fault_name(code), Fault { code, message })]);

    let format = Format::accepted(accept).unwrap_or(Format::Json);
    let text = format.write(&body).unwrap_or_default();
    respond(code, format.media_type(), text)
}

fn fault_name(status: u16) -> &'static str {
    match status {
        400 | 408 => "badRequest",
        401 => "unauthorized",
        403 => "forbidden",
        404 => "itemNotFound",
        405 => "badMethod",
        409 => "conflict",
        413 | 429 => "overLimit",
        415 => "badMediaType",
        503 => "serviceUnavailable",
        _ => "identityFault",
    }
}

/// The model's errors name fields as v3 does, and a v2.0 client has never sent those names.
fn with_v2_field_names(error: &Error) -> Error {
    match error.clone() {
        Error::Invalid { field, rule } => Error::invalid(v2_field_name(&field), rule),
        Error::Conflict { kind, field } if kind == Kind::User => Error::Conflict {
            kind,
            field: v2_field_name(field),
        },
        other => other,
    }
}

fn v2_field_name(field: &str) -> &str {
    match field {
        "name" => "username",
        "password" => "OS-KSADM:password",
        "domain_id" => "RAX-AUTH:domainId",
        "default_project_id" => "tenantId",
        same => same,
    }
}
