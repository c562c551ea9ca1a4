//! Regions, services and endpoints, and the catalog that tokens carry.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Extra, Result, ensure};
use crate::model::digest;

pub const DEFAULT_REGION: &str = "RegionOne";

/// The placeholder for `public_url`.
pub const PUBLIC_ENDPOINT: &str = "$(public_endpoint)s";

/// The URL of the built-in identity endpoints, which thus follow `public_url` when it changes.
pub const OWN_ENDPOINT: &str = "$(public_endpoint)s/v3";

#[derive(Clone, Debug, Default, Serialize, JsonSchema)]
pub struct Region {
    pub id: String,
    pub description: String,
    pub parent_region_id: Option<String>,
    #[serde(flatten)]
    pub extra: Extra,
}

#[derive(Clone, Debug, Default, Serialize, JsonSchema)]
pub struct Service {
    pub id: String,
    #[serde(rename = "type")]
    pub kind: String,
    pub name: String,
    pub enabled: bool,
    #[serde(flatten)]
    pub extra: Extra,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Interface {
    #[default]
    Public,
    Internal,
    Admin,
}

#[derive(Clone, Debug, Default, Serialize, JsonSchema)]
pub struct Endpoint {
    pub id: String,
    pub service_id: String,
    pub region_id: Option<String>,
    pub interface: Interface,
    /// May hold placeholders: see [`UrlTemplate`].
    pub url: String,
    pub enabled: bool,
    /// Asks for the region to be created if there is none of that id. It is not stored.
    #[serde(skip)]
    pub creates_region: bool,
    #[serde(flatten)]
    pub extra: Extra,
}

/// The endpoints that match some filters, to be given to projects together.
#[derive(Clone, Debug, Default, Serialize, JsonSchema)]
pub struct EndpointGroup {
    pub id: String,
    pub name: String,
    pub description: Option<String>,
    pub filters: EndpointFilters,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct EndpointFilters {
    #[serde(skip_serializing_if = "Option::is_none")]
    service_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    region_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    interface: Option<Interface>,
}

impl EndpointFilters {
    pub fn matches(&self, endpoint: &Endpoint) -> bool {
        self.service_id
            .as_ref()
            .is_none_or(|id| *id == endpoint.service_id)
            && (self.region_id.is_none() || self.region_id == endpoint.region_id)
            && self
                .interface
                .is_none_or(|interface| interface == endpoint.interface)
    }
}

#[derive(Clone, Debug)]
pub struct ProjectEndpoint {
    pub project_id: String,
    pub endpoint_id: String,
}

#[derive(Clone, Debug)]
pub struct ProjectEndpointGroup {
    pub project_id: String,
    pub endpoint_group_id: String,
}

/// What a project can be given, to narrow its catalog.
#[derive(Clone, Copy)]
pub enum CatalogLink {
    Endpoint,
    EndpointGroup,
}

/// Another service's policy file, which Triarch only stores.
#[derive(Clone, Debug, Default, Serialize, JsonSchema)]
pub struct Policy {
    pub id: String,
    #[serde(rename = "type")]
    pub kind: String,
    pub blob: String,
    #[serde(flatten)]
    pub extra: Extra,
}

/// Gives a policy to an endpoint, to a service in a region, or to a service.
#[derive(Clone, Debug, Default)]
pub struct PolicyAssociation {
    pub id: String,
    pub policy_id: String,
    pub endpoint_id: Option<String>,
    pub service_id: Option<String>,
    pub region_id: Option<String>,
}

impl PolicyAssociation {
    /// Each of those has one policy at a time, so the id follows from them.
    pub fn new(policy_id: &str, [endpoint_id, service_id, region_id]: [Option<String>; 3]) -> Self {
        let id = digest(&json!([endpoint_id, service_id, region_id]).to_string());
        Self {
            id,
            policy_id: policy_id.into(),
            endpoint_id,
            service_id,
            region_id,
        }
    }
}

/// The enabled services, each with its enabled endpoints.
#[derive(Debug, Default)]
pub struct Catalog {
    pub services: Vec<(Service, Vec<Endpoint>)>,
}

/// The values for an endpoint URL's placeholders.
#[derive(Clone, Copy)]
pub struct UrlValues<'a> {
    pub public_endpoint: &'a str,
    pub user_id: &'a str,
    pub project_id: Option<&'a str>,
}

/// A URL with placeholders such as `$(project_id)s` or `%(project_id)s`. It prints filled in.
pub struct UrlTemplate<'a> {
    url: &'a str,
    values: UrlValues<'a>,
}

impl<'a> UrlTemplate<'a> {
    /// `None` if the URL needs a value that is not there.
    pub fn fill(url: &'a str, values: UrlValues<'a>) -> Option<Self> {
        let template = Self { url, values };
        let complete = template.pieces().all(|piece| piece.is_some());
        complete.then_some(template)
    }

    pub fn check(url: &str) -> Result<()> {
        let values = UrlValues {
            public_endpoint: "http://host",
            user_id: "id",
            project_id: Some("id"),
        };
        let rule = "may hold only the placeholders $(project_id)s, $(tenant_id)s, $(user_id)s and $(public_endpoint)s";
        // Keystone takes this one too, though it has no value for it, and so leaves the endpoint out of catalogs.
        let known = url.replace("(compute_host)s", "(user_id)s");
        let filled = UrlTemplate::fill(&known, values)
            .ok_or_else(|| super::Error::invalid("url", rule))?
            .to_string();
        check_url("url", &filled)
    }

    /// The literal stretches and the values between them, in order.
    fn pieces(&self) -> impl Iterator<Item = Option<&'a str>> {
        let (mut rest, values) = (self.url, self.values);
        std::iter::from_fn(move || {
            if rest.is_empty() {
                return None;
            }
            if let Some(after) = rest.strip_prefix("%%") {
                rest = after;
                return Some(Some("%"));
            }
            let opens = |pair: &[u8]| matches!(pair, b"$(" | b"%(" | b"%%");
            let start = rest
                .as_bytes()
                .windows(2)
                .position(opens)
                .unwrap_or(rest.len());
            if start > 0 {
                let literal;
                (literal, rest) = rest.split_at(start);
                return Some(Some(literal));
            }
            let name;
            (name, rest) = rest[2..].split_once(")s").unwrap_or_default();
            Some(match name {
                "project_id" | "tenant_id" => values.project_id,
                "user_id" => Some(values.user_id),
                "public_endpoint" => Some(values.public_endpoint),
                _ => None,
            })
        })
    }
}

impl fmt::Display for UrlTemplate<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.pieces()
            .flatten()
            .try_for_each(|piece| out.write_str(piece))
    }
}

pub fn check_url(field: &str, url: &str) -> Result<()> {
    let has_scheme = url.split_once(':').is_some_and(|(scheme, rest)| {
        let scheme_char = |c: char| c.is_ascii_alphanumeric() || "+.-".contains(c);
        !scheme.is_empty() && scheme.chars().all(scheme_char) && !rest.is_empty()
    });
    ensure(
        has_scheme && !url.contains(char::is_control),
        field,
        "must be a URL with a scheme",
    )
}
