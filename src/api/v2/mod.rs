//! Identity v2.0 as Rackspace speaks it, in JSON and in XML.

mod access;
mod api_keys;
mod body;
mod domains;
mod extensions;
mod faults;
mod forgotten_passwords;
mod format;
mod grants;
mod login;
mod page;
mod passwords;
mod roles;
mod tenants;
mod tokens;
mod users;
mod xml_in;
mod xml_out;

use axum::http::{HeaderMap, HeaderValue, header, request::Parts};

use self::format::{Format, XML};
use super::http::{
    origin::Base,
    params::set_path,
    reply::{JSON, Link, MediaType, Reply, Version, VersionBody},
    routes::{Dialect, Routes},
};
use crate::model::Result;

pub(super) const DIALECT: Dialect = Dialect {
    name: "v2.0",
    prefix: "/v2.0",
    speaks_xml: true,
    takes_signatures: false,
    routes,
    prepare,
    render_error: faults::render,
    error_schema: |generator| generator.subschema_for::<faults::FaultBody>(),
};

fn routes(routes: &mut Routes) {
    let summary = "Show the version";
    routes.get("/v2.0", summary, show_version).public();

    login::routes(routes);
    tokens::routes(routes);
    tenants::routes(routes);
    users::routes(routes);
    api_keys::routes(routes);
    passwords::routes(routes);
    forgotten_passwords::routes(routes);
    roles::routes(routes);
    grants::routes(routes);
    domains::routes(routes);
    extensions::routes(routes);
}

async fn show_version(format: Format, base: Base) -> Result<Reply<VersionBody>> {
    let version = version(&base);
    format.reply(&VersionBody { version })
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

fn prepare(parts: &mut Parts) {
    join_accept_lines(&mut parts.headers);

    // Some clients escape the colon in a path such as `RAX-KSKEY:apiKeyCredentials`.
    let mut path = parts.uri.path().replace("%3A", ":").replace("%3a", ":");

    // A suffix, as in `/v2.0/users.xml`, overrides `Accept`.
    for (suffix, media_type) in [(".json", JSON), (".xml", XML)] {
        if let Some(bare) = path.strip_suffix(suffix) {
            path = bare.trim_end_matches('/').into();

            let accept = HeaderValue::from_static(media_type);
            parts.headers.insert(header::ACCEPT, accept);
        }
    }

    if path != parts.uri.path() {
        set_path(parts, &path);
    }
}

/// A client may send several `Accept` lines, and all of them count.
fn join_accept_lines(headers: &mut HeaderMap) {
    let values = headers.get_all(header::ACCEPT);
    let lines: Vec<_> = values.iter().map(HeaderValue::as_bytes).collect();

    if lines.len() > 1
        && let Ok(joined) = HeaderValue::from_bytes(&lines.join(&b','))
    {
        headers.insert(header::ACCEPT, joined);
    }
}
