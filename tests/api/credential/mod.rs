//! Stored credentials, keys and delegation.

mod access_keys;
mod credentials;
pub mod delegation;
mod key_rotation;
pub mod oauth;
