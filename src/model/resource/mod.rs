//! Domains, projects and limits.

mod config_options;
mod domain_config;
mod limit;
mod project;
mod tags;

pub use self::{
    config_options::{invalid_config, parse_flag},
    domain_config::*,
    limit::*,
    project::*,
    tags::*,
};
