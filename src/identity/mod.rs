//! The operations. Each takes the caller, authorizes it, applies policy and commits once.

mod access;
mod assignment;
pub mod audit;
mod auth;
mod catalog;
mod credential;
mod crud;
mod events;
mod resource;
mod setup;
mod token;
mod user;

use std::sync::{Arc, RwLock};

pub use self::{
    access::{
        caller::{Caller, RequestFacts, load_rules},
        rules::Rules,
    },
    auth::login::{Issued, LoginOutcome},
    credential::{key_rotation::key_is_in_use, trusts::TrustPart},
    crud::Resource,
    resource::{projects::Direction, tags::Tagging},
    setup::bootstrap::set_up,
    token::validation::Validation,
};
use self::{credential::encryption::Keys, token::cache::Cache, user::hasher::Hasher};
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
    rules: RwLock<Arc<Rules>>,
    /// Tells the relay of a new event.
    new_event: tokio::sync::Notify,
    cache: Cache,
    hasher: Hasher,
    keys: Keys,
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
    pub async fn open(store: Store, settings: Arc<Settings>, rules: Rules, clock: Clock) -> Result<Option<Self>> {
        let Some(admin_project_id) = store.read().fact(Fact::AdminProject).await? else { return Ok(None) };
        Ok(Some(Self(Arc::new(Parts {
            rules: RwLock::new(Arc::new(rules)),
            new_event: tokio::sync::Notify::new(),
            cache: Cache::start(store.clone(), settings.token.cache_size),
            hasher: Hasher::new(&settings.password_hash)?,
            keys: Keys::new(settings.secret_key.as_ref(), &settings.old_secret_keys)?,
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
