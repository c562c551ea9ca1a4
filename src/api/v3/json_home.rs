//! JSON Home: a document that lists the routes under Keystone's names for them.
//! A client asks for it in `Accept`.

use std::collections::BTreeMap;

use axum::http::header;
use serde_json::{Value, json};

use crate::{
    api::http::{
        body::parse_media_type,
        describe::Describe,
        handler::{Extract, Input},
        reply::{JSON, Text},
    },
    model::{Object, Result},
};

const MEDIA_TYPE: &str = "application/json-home";
const DOCS: &str = "https://docs.openstack.org/api/openstack-identity/3";

/// The path parameters that an extension defines, and not the core API.
const EXTENSION_PARAMETERS: [&str; 9] = [
    "access_token_id",
    "consumer_id",
    "endpoint_group_id",
    "idp_id",
    "mapping_id",
    "protocol_id",
    "request_token_id",
    "service_provider_id",
    "trust_id",
];

/// Whether the client prefers JSON Home to plain JSON.
pub struct WantsHome(pub bool);

impl Describe for WantsHome {}

impl Extract for WantsHome {
    fn extract(input: &mut Input) -> Result<Self> {
        let accept = input.parts.headers.get(header::ACCEPT);
        let accept = accept.and_then(|value| value.to_str().ok());
        let accept = accept.unwrap_or_default();

        Ok(Self(quality(accept, MEDIA_TYPE) > quality(accept, JSON)))
    }
}

/// The `q` that an `Accept` header gives a media type, or zero if it does not name it.
fn quality(accept: &str, media_type: &str) -> f32 {
    let mut items = accept.split(',').filter_map(parse_media_type);
    let Some(item) = items.find(|item| item.essence_str() == media_type) else {
        return 0.0;
    };

    let quality = item.get_param("q").and_then(|q| q.as_str().parse().ok());
    quality.unwrap_or(1.0)
}

/// `prefix` leads from the request's URL to `/v3`.
pub fn document(prefix: &str) -> Result<Text> {
    let lines = include_str!("json_home.txt")
        .lines()
        .filter(|line| !line.starts_with('#'));

    let mut resources = Object::new();
    for (name, path) in lines.filter_map(|line| line.split_once(' ')) {
        let relation = Relation::parse(name);
        resources.insert(relation.url(), relation.entry(prefix, path));
    }

    let body = json!({"resources": resources}).to_string();
    Text::new(MEDIA_TYPE, body).header("vary", "Accept")
}

/// Keystone's name for a route, such as `users` or `OS-TRUST/trusts`.
struct Relation<'a> {
    /// The URL that stands for the core API, or for the extension.
    namespace: String,
    name: &'a str,
}

impl<'a> Relation<'a> {
    fn parse(text: &'a str) -> Self {
        match text.split_once('/') {
            Some((extension, name)) => Self {
                namespace: format!("{DOCS}/ext/{extension}/1.0"),
                name,
            },
            None => Self {
                namespace: DOCS.into(),
                name: text,
            },
        }
    }

    fn url(&self) -> String {
        format!("{}/rel/{}", self.namespace, self.name)
    }

    fn entry(&self, prefix: &str, path: &str) -> Value {
        let variables: BTreeMap<_, _> = path
            .split('/')
            .filter_map(|segment| segment.strip_prefix('{')?.strip_suffix('}'))
            .map(|parameter| (parameter, self.parameter_url(parameter)))
            .collect();

        let href = format!("{prefix}{path}");
        let mut entry = if variables.is_empty() {
            json!({"href": href})
        } else {
            json!({"href-template": href, "href-vars": variables})
        };

        if self.name.contains("limit") {
            entry["hints"] = json!({"status": "experimental"});
        }
        entry
    }

    fn parameter_url(&self, parameter: &str) -> String {
        match parameter {
            "group" | "option" => format!("{DOCS}/param/config_{parameter}"),
            "value" => format!("{DOCS}/param/tag_value"),
            "prior_role_id" | "implied_role_id" => format!("{DOCS}/param/role_id"),
            _ if EXTENSION_PARAMETERS.contains(&parameter) => {
                format!("{}/param/{parameter}", self.namespace)
            }
            _ => format!("{DOCS}/param/{parameter}"),
        }
    }
}
