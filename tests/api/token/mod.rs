//! Validating and revoking.

mod cache_reach;
mod cascades;
mod consistency;
mod tokens;
