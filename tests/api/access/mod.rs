//! Who may do what.

mod isolation;
mod permissions;
mod rank;
mod service_project;
mod weaker_secrets;
