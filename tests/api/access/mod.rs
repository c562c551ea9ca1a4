//! Who may do what.

mod detours;
mod ended_callers;
pub mod isolation;
mod own_account;
mod permissions;
mod policy;
mod rank;
mod reserved_roles;
mod service_domains;
mod service_project;
mod trust_rules;
mod unnamed_domain;
mod weaker_secrets;
