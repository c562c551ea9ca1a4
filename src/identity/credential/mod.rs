//! Stored credentials, keys, application credentials, trusts and OAuth1.

mod access_keys;
mod access_rules;
mod api_keys;
mod application_credentials;
mod credentials;
mod devices;
mod lending;
mod oauth;
mod oauth_signature;
pub mod secret_hash;
mod trusts;
mod visibility;

pub use self::{
    access_keys::AccessKeys,
    api_keys::{ApiKeys, ShownApiKey},
    application_credentials::{ApplicationCredentials, CreatedCredential},
    credentials::Credentials,
    devices::{Binding, MfaDevices},
    lending::Lending,
    oauth::{NewOAuthToken, OAuth},
    oauth_signature::OAuthSignatures,
    trusts::Trusts,
    visibility::unseal,
};
