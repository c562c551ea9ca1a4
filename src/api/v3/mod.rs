//! OpenStack Identity v3, as Keystone speaks it.

mod assignment;
mod auth;
mod catalog;
mod common;
mod credential;
mod error;
mod federation;
pub mod json_home;
mod resource;
mod user;

use axum::http::{HeaderValue, header, request::Parts};

use self::json_home::WantsHome;
pub use self::{auth::token_view::token_json, user::users::rules as user_rules};
use crate::{
    api::http::{
        origin::Base,
        reply::{Either, JSON, Link, MediaType, Reply, Text, Version, VersionBody},
        routes::{Dialect, Routes},
    },
    model::Result,
};

pub(super) const DIALECT: Dialect = Dialect {
    name: "v3",
    prefix: "",
    speaks_xml: false,
    takes_signatures: true,
    routes,
    prepare,
    render_error: error::render,
    error_schema: |generator| generator.subschema_for::<error::ErrorBody>(),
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

    let version = version(&base);
    Reply::json(&VersionBody { version }).map(Either::One)
}

/// Keystone reads a body without a `Content-Type` as JSON.
fn prepare(parts: &mut Parts) {
    let content_type = parts.headers.get(header::CONTENT_TYPE);
    if !parts.method.is_safe() && content_type.is_none_or(HeaderValue::is_empty) {
        let json = HeaderValue::from_static(JSON);
        parts.headers.insert(header::CONTENT_TYPE, json);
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
