//! Who may do what.

pub mod isolation;
mod permissions;
mod policy;
mod rank;
mod service_project;
mod weaker_secrets;
