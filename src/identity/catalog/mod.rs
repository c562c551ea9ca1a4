//! Regions, services and endpoints, and which of them a project sees.

pub mod endpoint_filter;
pub mod endpoint_policy;
pub mod services;
