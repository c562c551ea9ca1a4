//! The ways to log in, a file for each. A method only says whom a request names and whether its secret is right.

pub mod access_key;
mod api_key;
mod application_credential;
mod ec2;
mod mapped;
mod password;
mod token;
mod totp;

use futures_util::future::BoxFuture;

use super::verdict::Verdict;
use crate::{
    identity::Identity,
    model::{AuthMethod, Result},
};

pub fn verify(identity: &Identity, method: AuthMethod) -> BoxFuture<'_, Result<Verdict>> {
    match method {
        AuthMethod::Password(user, password) => Box::pin(password::verify(identity, user, password)),
        AuthMethod::Totp(user, code) => Box::pin(totp::verify(identity, user, code)),
        AuthMethod::ApiKey(user, key) => Box::pin(api_key::verify(identity, user, key)),
        AuthMethod::Mapped(login) => Box::pin(mapped::verify(identity, *login)),
        AuthMethod::Token(token) => Box::pin(token::verify(identity, token)),
        AuthMethod::ApplicationCredential(credential, secret) => {
            Box::pin(application_credential::verify(identity, credential, secret))
        }
    }
}
