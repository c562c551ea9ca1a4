//! The operations. Each takes the caller, authorizes it, applies policy and commits once.

mod access;
mod assignment;
pub mod audit;
mod auth;
mod catalog;
mod credential;
mod crud;
mod directory;
mod events;
mod federation;
mod resource;
mod setup;
mod token;
mod user;

use std::{
    collections::HashMap,
    sync::{Arc, RwLock},
};

pub use self::{
    access::{
        caller::{Caller, RequestFacts, load_rules},
        rules::Rules,
    },
    auth::login::{Issued, LoginOutcome},
    credential::{encryption::Keys, key_rotation::key_is_in_use},
    crud::Resource,
    directory::config::ConfigChange,
    federation::websso::Sso,
    resource::{projects::Direction, tags::Tagging},
    setup::bootstrap::{account_roles, set_up},
    token::validation::Validation,
};
use self::{token::cache::Cache, user::hasher::Hasher};
use crate::{
    config::Settings,
    identity::directory::reads::Turns,
    model::{Clock, Domain, Error, Result, UserPolicy},
    outside::oidc::OidcProvider,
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
    turns: Turns,
    /// By the identity provider's id, in lower case.
    oidc: HashMap<String, OidcProvider>,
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
    pub async fn open(
        store: Store,
        settings: Arc<Settings>,
        rules: Rules,
        clock: Clock,
    ) -> Result<Option<Self>> {
        let Some(admin_project_id) = store.read().fact(Fact::AdminProject).await? else {
            return Ok(None);
        };
        let provider = |(id, section): (&String, _)| {
            let provider = OidcProvider::new(section)
                .map_err(|cause| Error::internal(format!("oidc.{id}: {cause}")));
            Ok((id.clone(), provider?))
        };
        Ok(Some(Self(Arc::new(Parts {
            turns: Turns::default(),
            oidc: settings.oidc.iter().map(provider).collect::<Result<_>>()?,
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

    pub fn database_statements(&self) -> u64 {
        self.store.statements()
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
