//! Roles and grants.

mod assignments;
