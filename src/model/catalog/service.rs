//! Regions, services and endpoints, and the catalog that tokens carry.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::Extra;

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
    /// May hold placeholders: for example `$(project_id)s`.
    pub url: String,
    pub enabled: bool,
    /// Asks for the region to be created if there is none of that id. It is not stored.
    #[serde(skip)]
    pub creates_region: bool,
    #[serde(flatten)]
    pub extra: Extra,
}

/// The enabled services, each with its enabled endpoints.
#[derive(Debug, Default)]
pub struct Catalog {
    pub services: Vec<(Service, Vec<Endpoint>)>,
}
