//! JSON Home: the routes by Keystone's names for them, for a client that asks for that in `Accept`.

use std::collections::BTreeMap;

use axum::http::header;
use serde_json::{Value, json};

use super::JSON;
use crate::{
    api::http::{
        body::parse_media_type,
        describe::Describe,
        handler::{Extract, Input},
        reply::Text,
    },
    model::{Object, Result},
};

const MEDIA_TYPE: &str = "application/json-home";
const DOCS: &str = "https://docs.openstack.org/api/openstack-identity/3";
/// The parameters whose relation is their extension's.
const OF_EXTENSIONS: &str = "access_token_id consumer_id endpoint_group_id idp_id mapping_id protocol_id request_token_id service_provider_id trust_id";

/// Whether the client prefers it to plain JSON.
pub struct WantsHome(pub bool);

impl Describe for WantsHome {}

impl Extract for WantsHome {
    fn extract(input: &mut Input) -> Result<Self> {
        let accept = input
            .parts
            .headers
            .get(header::ACCEPT)
            .and_then(|value| value.to_str().ok())
            .unwrap_or_default();
        let weight = |wanted: &str| {
            let item = accept
                .split(',')
                .filter_map(parse_media_type)
                .find(|item| item.essence_str() == wanted);
            item.map_or(0.0, |item| {
                item.get_param("q")
                    .and_then(|q| q.as_str().parse::<f32>().ok())
                    .unwrap_or(1.0)
            })
        };
        Ok(Self(weight(MEDIA_TYPE) > weight(JSON)))
    }
}

/// `prefix` leads from the request's URL to `/v3`.
pub fn document(prefix: &str) -> Result<Text> {
    let lines = include_str!("json_home.txt")
        .lines()
        .filter(|line| !line.starts_with('#'));
    let resources: Object = lines
        .filter_map(|line| line.split_once(' '))
        .map(|(name, path)| resource(name, path, prefix))
        .collect();
    Text::new(MEDIA_TYPE, json!({"resources": resources}).to_string()).header("vary", "Accept")
}

fn resource(name: &str, path: &str, prefix: &str) -> (String, Value) {
    let (home, name) = name
        .split_once('/')
        .map_or((DOCS.into(), name), |(extension, name)| {
            (format!("{DOCS}/ext/{extension}/1.0"), name)
        });
    let relation = |parameter: &str| match parameter {
        "group" | "option" => format!("{DOCS}/param/config_{parameter}"),
        "value" => format!("{DOCS}/param/tag_value"),
        "prior_role_id" | "implied_role_id" => format!("{DOCS}/param/role_id"),
        _ if OF_EXTENSIONS.split(' ').any(|own| own == parameter) => {
            format!("{home}/param/{parameter}")
        }
        _ => format!("{DOCS}/param/{parameter}"),
    };
    let parameters = path
        .split('/')
        .filter_map(|segment| segment.strip_prefix('{')?.strip_suffix('}'));
    let variables: BTreeMap<_, _> = parameters
        .map(|parameter| (parameter, relation(parameter)))
        .collect();
    let href = format!("{prefix}{path}");
    let mut entry = if variables.is_empty() {
        json!({"href": href})
    } else {
        json!({"href-template": href, "href-vars": variables})
    };
    if name.contains("limit") {
        entry["hints"] = json!({"status": "experimental"});
    }
    (format!("{home}/rel/{name}"), entry)
}
