//! SCIM 2.0, as in RFC 7643 and 7644, and as Entra ID, Okta and authentik speak it.
//!
//! A user or a group is turned into a JSON document, whose attributes `attributes.rs` lists.
//! Filters test that document, and a POST, a PUT or a PATCH is a list of operations on it.

mod attributes;
mod discovery;
mod errors;
mod filter;
mod groups;
mod operations;
mod patch;
mod presentation;
mod resource;
mod schema;
mod search;
mod selection;
mod users;
mod values;
mod wire;

use super::http::routes::{Access, Dialect, RouteInfo, Routes};

const ROOT: &str = "/scim/v2";

pub(super) const DIALECT: Dialect = Dialect {
    name: "SCIM",
    prefix: "/scim/",
    speaks_xml: false,
    takes_signatures: false,
    routes,
    prepare: |_| {},
    render_error: errors::render,
    error_schema: |generator| generator.subschema_for::<errors::ErrorBody>(),
};

fn routes(routes: &mut Routes) {
    discovery::routes(routes);
    search::routes(routes);
    users::routes(routes);
    groups::routes(routes);
}

fn by_bearer(route: &mut RouteInfo) -> &mut RouteInfo {
    route.access = Access::ScimBearer;
    route
}
