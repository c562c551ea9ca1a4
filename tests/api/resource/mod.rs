//! Domains, projects and limits.

mod limits;
mod projects;
