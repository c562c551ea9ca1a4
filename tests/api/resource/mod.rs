//! Domains, projects and limits.

mod limits;
mod projects;
mod reserved_parents;
mod subtree;
mod tag_filters;
