//! Domains, projects and limits.

pub mod limits;
pub mod projects;
pub mod tenants;
