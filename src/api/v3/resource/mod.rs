//! Domains, projects, their tags, and limits.

pub mod domain_config;
pub mod domains;
pub mod limits;
pub mod projects;
pub mod relatives;
mod tags;

use crate::api::http::routes::Routes;

pub fn routes(routes: &mut Routes) {
    domains::routes(routes);
    domain_config::routes(routes);
    projects::routes(routes);
    tags::routes(routes);
    limits::routes(routes);
}
