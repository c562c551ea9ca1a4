//! Regions, services and endpoints, and which of them a project sees.

mod endpoint_filter;
mod endpoint_policy;
mod services;
mod token_catalog;

pub use self::{
    endpoint_filter::EndpointFilter, endpoint_policy::EndpointPolicy, token_catalog::Catalogs,
};
