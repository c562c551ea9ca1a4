//! Roles and grants.

mod assignments;
mod v2;
