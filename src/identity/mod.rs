//! The operations. Each takes the caller, authorizes it, applies policy and commits once.

mod access;
mod accounts;
mod api_keys;
mod application_credentials;
mod assignments;
pub mod audit;
mod cache;
mod catalog;
mod credentials;
mod endpoint_filter;
mod grants;
mod groups;
mod hasher;
mod key_rotation;
mod limits;
mod login;
mod passwords;
mod projects;
mod proofs;
mod recovery;
mod resource;
mod roles;
mod scopes;
mod seniority;
mod sessions;
mod setup;
mod signatures;
mod tokens;
mod totp;
mod trusts;
mod user_search;
mod users;
mod vault;

use std::sync::Arc;

pub use self::{
    access::Caller,
    key_rotation::key_is_in_use,
    login::{Issued, LoginOutcome},
    projects::Kin,
    resource::Resource,
    setup::set_up,
    tokens::Validation,
};
use self::{cache::Cache, hasher::Hasher, vault::Vault};
use crate::{
    config::Settings,
    model::{Clock, Domain, Error, Result, UserPolicy},
    store::{Fact, Store},
};

/// A handle on the identity service, cheap to clone.
#[derive(Clone)]
pub struct Identity(Arc<Parts>);

pub struct Parts {
    store: Store,
    settings: Arc<Settings>,
    clock: Clock,
    cache: Cache,
    hasher: Hasher,
    vault: Vault,
    admin_project_id: String,
}

impl std::ops::Deref for Identity {
    type Target = Parts;

    fn deref(&self) -> &Parts {
        &self.0
    }
}

impl Identity {
    /// `None` if the database has not been through [`set_up`].
    pub async fn open(store: Store, settings: Arc<Settings>, clock: Clock) -> Result<Option<Self>> {
        let Some(admin_project_id) = store.read().fact(Fact::AdminProject).await? else { return Ok(None) };
        Ok(Some(Self(Arc::new(Parts {
            cache: Cache::start(store.clone(), settings.token.cache_size),
            hasher: Hasher::new(&settings.password_hash)?,
            vault: Vault::new(settings.secret_key.as_ref(), &settings.old_secret_keys)?,
            store,
            settings,
            clock,
            admin_project_id,
        }))))
    }

    /// Whether the database answers.
    pub async fn check_ready(&self) -> Result<(), Error> {
        self.cache.catch_up().await
    }

    fn policy<'a>(&'a self, domain: &'a Domain, user_id: &str) -> UserPolicy<'a> {
        UserPolicy {
            server: &self.settings.security_compliance,
            account: domain.policy.for_user(user_id),
            now: self.clock.now(),
        }
    }
}
