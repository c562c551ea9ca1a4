//! Open Telekom Cloud's `/v3.0` extensions: OS-USER, access keys, and the account's security policies.

mod access_keys;
mod policies;
mod protection;
mod users;

use axum::response::Response;
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Value, json};

use super::http::reply::{JSON, respond, usual_status};
use crate::{api::http::routes::Dialect, model::Error};

pub(super) const DIALECT: Dialect = Dialect {
    name: "OS-USER",
    prefix: "/v3.0",
    speaks_xml: false,
    takes_signatures: true,
    routes: |routes| {
        users::routes(routes);
        policies::routes(routes);
        protection::routes(routes);
        access_keys::routes(routes);
    },
    prepare: |_| {},
    refuse,
    error_schema: |generator| generator.subschema_for::<ErrorBody>(),
};

#[derive(Serialize, JsonSchema)]
struct ErrorBody {
    error_code: &'static str,
    error_msg: String,
    /// For the one refusal that the vendor words as v3 does.
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<Value>,
}

fn refuse(error: &Error, _accept: Option<&str>) -> Response {
    let status = if matches!(error, Error::Quota(_)) {
        400
    } else {
        usual_status(error)
    };
    let as_v3 = matches!(error, Error::KeyQuota)
        .then(|| json!({"code": status, "title": "Bad Request", "message": error.to_string()}));
    let body = ErrorBody {
        error_code: code(error),
        error_msg: error.to_string(),
        error: as_v3,
    };
    respond(status, JSON, serde_json::to_vec(&body).unwrap_or_default())
}

fn code(error: &Error) -> &'static str {
    // Only a user's own fields have codes of their own.
    let is_general = |field: &str| {
        field.contains("_policy")
            || ["credential", "auth", "login_protect"]
                .iter()
                .any(|key| field.starts_with(key))
    };
    match error {
        Error::Missing { field } if is_general(field) => "IAM.0072",
        Error::Invalid { field, .. } if is_general(field) => "IAM.0073",
        Error::KeyQuota => "IAM.0073",
        Error::Missing { .. } => "1100",
        Error::Invalid { field, .. } => match field.trim_start_matches("user.") {
            "name" => "1101",
            "email" => "1102",
            "password" => "1103",
            "phone" | "areacode" | "mobile" => "1104",
            "xuser_type" | "xuser_id" => "1105",
            "description" => "1117",
            "access_mode" => "1120",
            _ => "IAM.0011",
        },
        Error::Unpaired {
            field: "areacode", ..
        } => "1106",
        Error::Unpaired { .. } => "1105",
        Error::PasswordUnchanged => "1108",
        Error::Conflict { field: "email", .. } => "1110",
        Error::Conflict { field: "phone", .. } => "1111",
        Error::Conflict {
            field: "xuser_id", ..
        } => "1113",
        Error::Conflict { .. } => "1109",
        Error::Quota(_) => "1115",
        Error::PasswordPolicy(_) => "1118",
        Error::Unauthorized(_) | Error::UnsupportedMethod(_) => "IAM.0001",
        Error::Forbidden(_) => "IAM.0002",
        Error::NotFound { .. } | Error::NoRoute | Error::Vanished => "IAM.0004",
        Error::Internal(_) | Error::Unavailable { .. } => "IAM.0006",
        // The vendor's gateway answers for a method that a path lacks.
        Error::Method => "APIGW.0101",
        // It also throttles, and the vendor's clients back off when they see this code.
        Error::TooManyRequests(_) => "APIGW.0308",
        Error::TooLarge(_) => "IAM.1101",
        Error::Malformed(_) | Error::MediaType(_) | Error::SlowBody => "IAM.0011",
    }
}
