//! Users from outside. `tests/interop` has the checks against a real directory and a real provider.

mod bearer;
mod browser;
mod claim_names;
mod claimed_projects;
mod domain_config;
mod ended_sign_ons;
mod issuers;
mod linked_users;
mod mapped_names;
mod mappings;
mod proxy;
mod remote_user;
mod shadow_secrets;
mod site;
