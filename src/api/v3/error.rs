//! Keystone's error body.

use axum::response::Response;
use schemars::JsonSchema;
use serde::Serialize;

use crate::{
    api::http::reply::{JSON, respond, status_code, usual_status},
    model::Error,
};

#[derive(Serialize, JsonSchema)]
pub struct ErrorBody {
    error: ErrorDetail,
}

#[derive(Serialize, JsonSchema)]
struct ErrorDetail {
    code: u16,
    title: &'static str,
    message: String,
    /// Present only when a login names a method that the server does not offer.
    #[serde(skip_serializing_if = "Option::is_none")]
    identity: Option<SupportedMethods>,
}

#[derive(Serialize, JsonSchema)]
struct SupportedMethods {
    methods: Vec<String>,
}

pub fn render(error: &Error, _accept: Option<&str>) -> Response {
    let code = usual_status(error);
    let title = match code {
        // Keystone still uses the older name of this status.
        413 => "Request Entity Too Large",
        _ => status_code(code).canonical_reason().unwrap_or_default(),
    };
    let identity = match error {
        Error::UnsupportedMethod(methods) => Some(SupportedMethods {
            methods: methods.clone(),
        }),
        _ => None,
    };

    let body = ErrorBody {
        error: ErrorDetail {
            code,
            title,
            message: error.to_string(),
            identity,
        },
    };
    respond(code, JSON, serde_json::to_vec(&body).unwrap_or_default())
}
