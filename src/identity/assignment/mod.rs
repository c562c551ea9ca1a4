//! Roles, grants, and the effective roles that follow from them.

mod assignments;
mod grants;
mod held;
mod names;
mod roles;
mod tenants;

pub use self::{
    assignments::Assignments,
    grants::{Grants, grant_to_new_user},
    held::{HeldRoles, RoleHolder},
    roles::{Implication, ImpliedRoles, Inference},
    tenants::Tenants,
};
