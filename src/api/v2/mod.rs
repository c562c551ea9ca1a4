//! Identity v2.0 as Rackspace speaks it, in JSON and in XML.

mod access;
mod domains;
mod extensions;
mod format;
mod roles;
mod secrets;
mod tenants;
mod tokens;
mod users;
mod xml_in;
mod xml_out;

use std::collections::BTreeMap;

use axum::{
    http::{HeaderValue, header, request::Parts},
    response::Response,
};
use schemars::JsonSchema;
use serde::Serialize;

use self::format::{Format, XML};
use super::http::{
    origin::Base,
    params::set_path,
    reply::{JSON, Link, MediaType, Reply, Version, VersionBody, respond, usual_status},
    routes::Routes,
};
use crate::{
    api::http::routes::Dialect,
    model::{Error, Kind, Result},
};

pub(super) const DIALECT: Dialect = Dialect {
    name: "v2.0",
    prefix: "/v2.0",
    speaks_xml: true,
    takes_signatures: false,
    routes,
    prepare,
    refuse,
    error_schema: |generator| generator.subschema_for::<BTreeMap<String, Fault>>(),
};

fn routes(routes: &mut Routes) {
    routes
        .get("/v2.0", "Show the version", show_version)
        .public();
    tokens::routes(routes);
    tenants::routes(routes);
    users::routes(routes);
    secrets::routes(routes);
    roles::routes(routes);
    domains::routes(routes);
    extensions::routes(routes);
}

async fn show_version(format: Format, base: Base) -> Result<Reply<VersionBody>> {
    format.reply(&VersionBody {
        version: version(&base),
    })
}

pub fn version(base: &str) -> Version {
    Version {
        id: "v2.0",
        status: "stable",
        updated: "2014-04-17T00:00:00Z",
        links: [Link {
            rel: "self",
            href: format!("{base}/v2.0/"),
        }],
        media_types: vec![
            MediaType {
                base: JSON,
                vendor_type: "application/vnd.openstack.identity-v2.0+json",
            },
            MediaType {
                base: XML,
                vendor_type: "application/vnd.openstack.identity-v2.0+xml",
            },
        ],
    }
}

/// Every `Accept` line counts, unless a `.json` or `.xml` suffix overrides them.
/// Some clients escape the colon in a route's name.
fn prepare(parts: &mut Parts) {
    let lines: Vec<_> = parts
        .headers
        .get_all(header::ACCEPT)
        .iter()
        .map(HeaderValue::as_bytes)
        .collect();
    if let (2.., Ok(joined)) = (lines.len(), HeaderValue::from_bytes(&lines.join(&b','))) {
        parts.headers.insert(header::ACCEPT, joined);
    }
    let mut path = parts.uri.path().replace("%3A", ":").replace("%3a", ":");
    for (suffix, media_type) in [(".json", JSON), (".xml", XML)] {
        if let Some(bare) = path.strip_suffix(suffix) {
            path = bare.trim_end_matches('/').into();
            parts
                .headers
                .insert(header::ACCEPT, HeaderValue::from_static(media_type));
        }
    }
    if path != parts.uri.path() {
        set_path(parts, &path);
    }
}

#[derive(Serialize, JsonSchema)]
struct Fault {
    code: u16,
    message: String,
}

fn refuse(error: &Error, accept: Option<&str>) -> Response {
    let code = match error {
        Error::MediaType(_) => 415,
        Error::Quota(_) => 413,
        other => usual_status(other),
    };
    let name = match code {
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
    };
    let format = Format::accepted(accept).unwrap_or(Format::Json);
    let body = BTreeMap::from([(
        name,
        Fault {
            code,
            message: in_own_words(error).to_string(),
        },
    )]);
    respond(
        code,
        format.media_type(),
        format.write(&body).unwrap_or_default(),
    )
}

/// The error with the model's field names replaced by this dialect's.
fn in_own_words(error: &Error) -> Error {
    let own_name = |field: &str| match field {
        "name" => Some("username"),
        "password" => Some("OS-KSADM:password"),
        "domain_id" => Some("RAX-AUTH:domainId"),
        "default_project_id" => Some("tenantId"),
        _ => None,
    };
    match error.clone() {
        Error::Invalid { field, rule } => Error::invalid(own_name(&field).unwrap_or(&field), rule),
        Error::Conflict {
            kind: kind @ Kind::User,
            field,
        } => Error::Conflict {
            kind,
            field: own_name(field).unwrap_or(field),
        },
        other => other,
    }
}
