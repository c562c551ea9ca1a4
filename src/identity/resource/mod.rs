//! Domains, projects and limits.

pub mod limits;
pub mod projects;
pub mod tags;
pub mod tenants;
