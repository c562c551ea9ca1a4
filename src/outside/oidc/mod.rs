//! An OpenID provider: checking its tokens, and the authorization code flow with it.

mod claims;
mod error;
mod http;
mod issuer;
mod jwt;
mod probe;
mod provider;
mod userinfo;

pub use self::{error::OidcError, probe::count_keys, provider::OidcProvider};
