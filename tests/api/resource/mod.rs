//! Domains, projects and limits.

mod projects;
