//! An OpenID provider: checking its tokens, and the code flow with it.

mod issuer;
mod jwt;
mod provider;

pub use self::{issuer::OidcError, provider::OidcProvider};
