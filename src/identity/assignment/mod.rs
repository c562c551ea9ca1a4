//! Roles, grants, and the list of what grants come to.

pub mod assignments;
pub mod grants;
pub mod roles;
