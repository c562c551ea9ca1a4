//! Stored credentials, keys and delegation.

mod access_keys;
mod credentials;
pub mod delegation;
mod disabled_users;
mod key_reach;
mod key_rotation;
mod listing;
mod mfa_devices;
pub mod oauth;
