//! The catalog.

mod endpoint_policy;
mod services;
