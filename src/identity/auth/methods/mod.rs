//! The ways to log in, a file for each. A method only says whom a request names and whether its secret is right.

pub mod access_key;
mod api_key;
mod application_credential;
mod ec2;
mod mapped;
mod oauth1;
mod password;
mod token;
mod totp;

use futures_util::future::BoxFuture;

use super::verdict::Verdict;
use crate::{
    identity::{Identity, audit},
    model::{AuthMethod, Error, Method, Result},
};

pub fn verify(identity: &Identity, method: AuthMethod) -> BoxFuture<'_, Result<Verdict>> {
    match method {
        AuthMethod::Password(user, password) => {
            Box::pin(password::verify(identity, user, password))
        }
        AuthMethod::Totp(user, code) => Box::pin(totp::verify(identity, user, code)),
        AuthMethod::ApiKey(user, key) => Box::pin(api_key::verify(identity, user, key)),
        AuthMethod::OAuth1(signature) => Box::pin(oauth1::verify(identity, signature)),
        AuthMethod::Mapped(login) => Box::pin(mapped::verify(identity, *login)),
        AuthMethod::Token(token) => Box::pin(token::verify(identity, token)),
        AuthMethod::ApplicationCredential(credential, secret) => {
            Box::pin(application_credential::verify(identity, credential, secret))
        }
    }
}

impl Identity {
    /// The refusal of a login by a method that there is not, or that is off.
    pub fn unsupported_method(&self) -> Error {
        let usual = [
            Method::Password,
            Method::Token,
            Method::Totp,
            Method::ApplicationCredential,
            Method::Oauth1,
        ];
        let usual = || usual.map(|method| method.name().into()).into();
        Error::UnsupportedMethod(self.settings.auth.methods.clone().unwrap_or_else(usual))
    }

    pub(in crate::identity) fn require_method(&self, name: &str) -> Result<()> {
        if self.settings.auth.allows(name) {
            return Ok(());
        }
        audit::note_reason(format!("{name:.64?} is not among auth.methods"));
        Err(self.unsupported_method())
    }
}
