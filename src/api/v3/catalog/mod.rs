//! Regions, services, endpoints, and what is tied to them.

pub mod endpoint_filter;
pub mod policies;
pub mod services;

use crate::api::http::routes::Routes;

pub fn routes(routes: &mut Routes) {
    services::routes(routes);
    endpoint_filter::routes(routes);
    policies::routes(routes);
}
