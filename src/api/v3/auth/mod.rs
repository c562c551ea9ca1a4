//! Logging in, and how a token is shown, validated and revoked.

pub mod login;
pub mod token_view;
pub mod tokens;

use crate::api::http::routes::Routes;

pub fn routes(routes: &mut Routes) {
    tokens::routes(routes);
}
