//! Validating and revoking.

mod consistency;
mod tokens;
