//! Users from outside. `tests/interop` has the checks against a real directory and a real provider.

mod bearer;
mod browser;
mod domain_config;
mod mappings;
mod proxy;
