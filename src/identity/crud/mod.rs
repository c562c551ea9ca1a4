//! Create, read, list, update and delete, written once for every plain resource.

mod lists;
mod resource;
mod service;

pub use self::{
    lists::{confine_to_domain, list_target, listing, paged_listing, within_scope},
    resource::{
        Authorized, Resource, ResourceRules, authorize_found, fetch, fetch_to_change, referenced,
    },
    service::{Crud, Placement},
};
