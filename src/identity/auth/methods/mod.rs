//! The ways to log in, a file for each. A method only says whom a request names, and whether its
//! secret is right.

mod api_key;
mod application_credential;
mod mapped;
mod oauth1;
mod password;
mod token;
mod totp;

use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::verdict::Verdict;
use crate::{
    identity::{
        credential::OAuthSignatures,
        directory::Directories,
        federation::SignOn,
        secrets::{Hasher, Vault},
        token::{Sessions, Sources},
        user::UserLoader,
        write::Writer,
    },
    keyed_locks::KeyedLocks,
    model::{AuthMethod, Result},
    store::Reader,
};

pub struct Verifier {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) hasher: Arc<Hasher>,
    pub(in crate::identity) vault: Arc<Vault>,
    pub(in crate::identity) directories: Arc<Directories>,
    pub(in crate::identity) loader: Arc<UserLoader>,
    pub(in crate::identity) oauth: Arc<OAuthSignatures>,
    pub(in crate::identity) sign_on: Arc<SignOn>,
    pub(in crate::identity) sources: Arc<Sources>,
    pub(in crate::identity) sessions: Arc<Sessions>,
    /// A lock for each user id, held while a directory checks that user's password.
    pub(in crate::identity) binding: Arc<KeyedLocks<String>>,
}

impl Verifier {
    pub(super) fn verify(&self, method: AuthMethod) -> BoxFuture<'_, Result<Verdict>> {
        match method {
            AuthMethod::Password(user, password) => Box::pin(self.password(user, password)),
            AuthMethod::Totp(user, code) => Box::pin(self.totp(user, code)),
            AuthMethod::ApiKey(user, key) => Box::pin(self.api_key(user, key)),
            AuthMethod::OAuth1(signature) => Box::pin(self.oauth1(signature)),
            AuthMethod::Mapped(login) => Box::pin(self.mapped(*login)),
            AuthMethod::Token(token) => Box::pin(self.token(token)),
            AuthMethod::ApplicationCredential(credential, readings) => {
                Box::pin(self.application_credential(credential, readings))
            }
        }
    }
}
