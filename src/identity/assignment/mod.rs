//! Roles, grants, and the effective roles that follow from them.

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
    roles::{Implication, ImpliedRoles, Inference},
    tenants::Tenants,
};
