//! An OpenID provider: checking its tokens, and the authorization code flow with it.

mod claims;
mod error;
mod http;
mod issuer;
mod jwt;
mod provider;
mod userinfo;

pub use self::{error::OidcError, provider::OidcProvider};
