//! Stored credentials, keys and delegation.

mod credentials;
pub mod delegation;
mod key_rotation;
