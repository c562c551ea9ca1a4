//! Endpoint groups, and the links that narrow a project's catalog.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::{Endpoint, Interface};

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
        let Self {
            service_id,
            region_id,
            interface,
        } = self;

        let service_fits = service_id
            .as_ref()
            .is_none_or(|id| *id == endpoint.service_id);
        let region_fits = region_id.is_none() || *region_id == endpoint.region_id;
        let interface_fits = interface.is_none_or(|wanted| wanted == endpoint.interface);
        service_fits && region_fits && interface_fits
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
