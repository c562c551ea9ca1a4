//! OpenStack Identity v3, as Keystone speaks it.

mod assignment;
mod auth;
mod catalog;
mod common;
mod credential;
mod federation;
pub mod json_home;
mod resource;
mod user;

use axum::{
    http::{HeaderValue, header, request::Parts},
    response::Response,
};
use schemars::JsonSchema;
use serde::Serialize;

pub use self::auth::token_view::token_json;
use super::http::{
    origin::Base,
    reply::{
        JSON, Link, MediaType, Reply, Version, VersionBody, respond, status_code, usual_status,
    },
    routes::Routes,
};
use crate::{
    api::{
        http::{
            reply::{Either, Text},
            routes::Dialect,
        },
        v3::json_home::WantsHome,
    },
    model::{Error, Result},
};

pub(super) const DIALECT: Dialect = Dialect {
    name: "v3",
    prefix: "",
    speaks_xml: false,
    takes_signatures: true,
    routes,
    prepare,
    refuse,
    error_schema: |generator| generator.subschema_for::<ErrorBody>(),
};

fn routes(routes: &mut Routes) {
    routes.get("/v3", "Show the version", show_version).public();
    auth::routes(routes);
    user::routes(routes);
    resource::routes(routes);
    assignment::routes(routes);
    catalog::routes(routes);
    credential::routes(routes);
    federation::routes(routes);
}

async fn show_version(
    base: Base,
    wants_home: WantsHome,
) -> Result<Either<Reply<VersionBody>, Text>> {
    if wants_home.0 {
        return json_home::document("").map(Either::Other);
    }
    Reply::json(&VersionBody {
        version: version(&base),
    })
    .map(Either::One)
}

/// Keystone reads a body without a `Content-Type` as JSON.
fn prepare(parts: &mut Parts) {
    if !parts.method.is_safe()
        && parts
            .headers
            .get(header::CONTENT_TYPE)
            .is_none_or(HeaderValue::is_empty)
    {
        parts
            .headers
            .insert(header::CONTENT_TYPE, HeaderValue::from_static(JSON));
    }
}

pub fn version(base: &str) -> Version {
    Version {
        id: "v3.14",
        status: "stable",
        updated: "2020-04-07T00:00:00Z",
        links: [Link {
            rel: "self",
            href: format!("{base}/v3/"),
        }],
        media_types: vec![MediaType {
            base: JSON,
            vendor_type: "application/vnd.openstack.identity-v3+json",
        }],
    }
}

#[derive(Serialize, JsonSchema)]
struct ErrorBody {
    error: ErrorDetail,
}

#[derive(Serialize, JsonSchema)]
struct ErrorDetail {
    code: u16,
    title: &'static str,
    message: String,
    /// Only when a login names a method that there is not.
    #[serde(skip_serializing_if = "Option::is_none")]
    identity: Option<Supported>,
}

#[derive(Serialize, JsonSchema)]
struct Supported {
    methods: Vec<String>,
}

fn refuse(error: &Error, _accept: Option<&str>) -> Response {
    let code = usual_status(error);
    let title = if code == 413 {
        "Request Entity Too Large"
    } else {
        status_code(code).canonical_reason().unwrap_or_default()
    };
    let identity = match error {
        Error::UnsupportedMethod(methods) => Some(Supported {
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
