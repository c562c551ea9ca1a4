//! Domains, projects and limits.

mod config_options;
mod domain_config;
mod ldap_filter;
mod limit;
mod project;
mod tags;

pub use self::{
    config_options::{PASSWORD_REFERENCE, invalid_config, parse_flag},
    domain_config::*,
    ldap_filter::{BadFilter, object_class_filter, strict_filters},
    limit::*,
    project::*,
    tags::*,
};
