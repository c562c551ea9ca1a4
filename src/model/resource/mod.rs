//! Domains, projects and limits.

mod domain_config;
mod limit;
mod project;

pub use self::{domain_config::*, limit::*, project::*};
