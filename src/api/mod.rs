//! HTTP. Each dialect has a folder, and what they share lies beside them.

mod body;
mod checked;
mod edge;
mod fields;
mod json;
mod listing;
mod metrics;
mod openapi;
mod operations;
mod origin;
mod os_user;
mod params;
mod record;
mod reply;
mod routes;
mod v2;
mod v3;

use axum::{http::request::Parts, response::Response};
use schemars::{Schema, SchemaGenerator};

pub use self::edge::Api;
use self::routes::Routes;
use crate::model::Error;

/// A path belongs to the first dialect whose prefix it has. v3's is empty, so it answers for the rest.
const DIALECTS: [&Dialect; 3] = [&v2::DIALECT, &os_user::DIALECT, &v3::DIALECT];

/// All that the shared code knows of a dialect.
struct Dialect {
    name: &'static str,
    prefix: &'static str,
    speaks_xml: bool,
    routes: fn(&mut Routes),
    /// Evens out how its clients spell a request, before routing.
    prepare: fn(&mut Parts),
    /// Words an error, given the request's `Accept` header.
    refuse: fn(&Error, Option<&str>) -> Response,
    error_schema: fn(&mut SchemaGenerator) -> Schema,
}
