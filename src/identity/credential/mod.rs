//! Stored credentials, keys, application credentials and trusts, and the encryption of secrets at rest.

pub mod access_keys;
pub mod api_keys;
pub mod application_credentials;
pub mod credentials;
pub mod encryption;
pub mod key_rotation;
pub mod oauth;
pub mod secret_hash;
pub mod trusts;
