//! Logging in, and how a token is shown, validated and revoked.

pub mod catalog_view;
pub mod login;
pub mod oauth2;
mod receipt;
pub mod revocations;
mod scopes;
pub mod token_view;
pub mod tokens;

use crate::api::http::routes::Routes;

pub fn routes(routes: &mut Routes) {
    tokens::routes(routes);
    scopes::routes(routes);
    oauth2::routes(routes);
    revocations::routes(routes);
}
