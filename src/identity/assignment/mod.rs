//! Roles, grants, and what grants come to.

mod assignments;
mod grants;
mod held;
mod names;
mod roles;
mod tenants;

pub use self::{
    assignments::Assignments,
    grants::Grants,
    held::{HeldRoles, RoleHolder},
    roles::ImpliedRoles,
    tenants::Tenants,
};
