//! Domains, projects and limits.

mod limits;
mod places;
mod projects;
mod service;

pub use self::{
    places::{Places, domain_id},
    projects::{ProjectTree, check_mutable, refuse_immutable},
    service::{Direction, Resources, Tagging},
};
