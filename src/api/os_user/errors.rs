//! Open Telekom Cloud's error body, and its error codes.

use axum::response::Response;
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Value, json};

use crate::{
    api::http::reply::{JSON, respond, usual_status},
    model::{Error, Kind},
};

#[derive(Serialize, JsonSchema)]
pub struct ErrorBody {
    error_code: &'static str,
    error_msg: String,
    /// Only when a user has too many access keys. The vendor reports that in v3's shape.
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<Value>,
}

pub fn render(error: &Error, _accept: Option<&str>) -> Response {
    let status = match error {
        Error::Quota(_) => 400,
        other => usual_status(other),
    };

    let message = error.to_string();
    let in_v3_shape = matches!(error, Error::KeyQuota)
        .then(|| json!({"code": status, "title": "Bad Request", "message": message}));

    let body = ErrorBody {
        error_code: error_code(error),
        error_msg: message,
        error: in_v3_shape,
    };
    respond(status, JSON, serde_json::to_vec(&body).unwrap_or_default())
}

fn error_code(error: &Error) -> &'static str {
    match error {
        Error::Missing { field } if is_user_field(field) => "1100",
        Error::Missing { .. } => "IAM.0072",
        Error::Invalid { field, .. } if is_user_field(field) => invalid_user_field_code(field),
        Error::Invalid { .. } | Error::KeyQuota => "IAM.0073",
        Error::Unpaired { field, .. } if *field == "areacode" => "1106",
        Error::Unpaired { .. } => "1105",
        Error::PasswordUnchanged => "1108",
        Error::Conflict {
            kind: Kind::MfaDevice,
            ..
        } => "IAM.0005",
        Error::Conflict { field, .. } => conflict_code(field),
        Error::Quota(_) => "1115",
        Error::PasswordPolicy(_) => "1118",
        Error::Unauthorized(_) | Error::UnsupportedMethod(_) => "IAM.0001",
        Error::Forbidden(_) => "IAM.0002",
        Error::NotFound { .. } | Error::NoRoute | Error::Vanished => "IAM.0004",
        Error::Internal(_) | Error::Unavailable { .. } => "IAM.0006",
        // At the vendor, it is the API gateway that refuses a method which a path lacks.
        Error::Method => "APIGW.0101",
        // The gateway also throttles, and the vendor's clients back off when they see this code.
        Error::TooManyRequests(_) => "APIGW.0308",
        Error::TooLarge(_) => "IAM.1101",
        Error::Malformed(_) | Error::MediaType(_) | Error::SlowBody => "IAM.0011",
    }
}

/// A user's fields have codes of their own. Those of policies, keys and devices share two general codes.
fn is_user_field(field: &str) -> bool {
    let other_envelopes = [
        "credential",
        "auth",
        "login_protect",
        "virtual_mfa_device",
        "serial_number",
        "user_id",
        "type",
    ];
    let is_in_other_envelope = other_envelopes.iter().any(|key| field.starts_with(key));

    !is_in_other_envelope && !field.contains("_policy")
}

fn invalid_user_field_code(field: &str) -> &'static str {
    match field.trim_start_matches("user.") {
        "name" => "1101",
        "email" => "1102",
        "password" => "1103",
        "phone" | "areacode" | "mobile" => "1104",
        "xuser_type" | "xuser_id" => "1105",
        "description" => "1117",
        "access_mode" => "1120",
        _ => "IAM.0011",
    }
}

fn conflict_code(field: &str) -> &'static str {
    match field {
        "email" => "1110",
        "phone" => "1111",
        "xuser_id" => "1113",
        _ => "1109",
    }
}
