//! The only way to load a user for a decision, with its domain, its policy and its groups.

use std::{collections::HashSet, ops::Deref, sync::Arc};

use crate::{
    config::Settings,
    identity::{
        access::Access,
        audit::refusal,
        directory::{Directories, Freshness},
        resource::Places,
    },
    model::{
        AccountPolicy, Domain, Membership, Principal, Profile, ProviderMemberships, Result,
        RulesFor, Source, Time, Token, User, UserPolicy, UserRules, columns::memberships,
    },
    store::{Cache, Db, ID_BYTES},
};

/// A user as the database has it, with its domain and the policy that binds it.
///
/// That is enough to refuse it, change it, or grant it a role. But it may have left its directory
/// since it was stored, so logging in and working out roles need a [`CurrentUser`].
#[derive(Clone)]
pub struct StoredUser {
    pub user: Arc<User>,
    pub domain: Arc<Domain>,
    /// Its account's policy does not apply, because whoever set that lacks the rank to disable it.
    is_exempt: bool,
    settings: Arc<Settings>,
    now: Time,
}

/// A user that is still there, and whose directory, if it has one, has been asked.
#[derive(Clone)]
pub struct CurrentUser(StoredUser);

impl Deref for CurrentUser {
    type Target = StoredUser;

    fn deref(&self) -> &StoredUser {
        &self.0
    }
}

impl StoredUser {
    pub fn policy(&self) -> UserPolicy<'_> {
        UserPolicy {
            server: &self.settings.security_compliance,
            account: match self.is_exempt {
                true => AccountPolicy::none(),
                false => &self.domain.policy,
            },
            now: self.now,
        }
    }

    /// The rules for its fields, of those that a dialect offers.
    pub fn rules(&self, rules: RulesFor) -> &'static UserRules {
        let chosen = self.domain.options.user_rules;
        rules(chosen.unwrap_or(self.settings.v3.rules))
    }

    /// Requires that the user and its domain are enabled, and notes in `db` that the result depends
    /// on that.
    pub fn require_enabled(&self, db: &mut Db) -> Result<()> {
        let policy = self.policy();
        match policy.inactive_at(&self.user) {
            // A login can only move this deadline later, so there is no need to depend on logins.
            Some(at) if self.now < at => db.holds_until(at),
            Some(_) => db.depend_on_volatile::<User>(&self.user.id),
            None => {}
        }

        if !self.user.enabled {
            Err(refusal("the user is disabled"))
        } else if !policy.is_enabled(&self.user) {
            Err(refusal("the user is disabled for inactivity"))
        } else if !self.domain.enabled {
            Err(refusal("the user's domain is disabled"))
        } else {
            Ok(())
        }
    }

    /// The same user after a change.
    pub fn changed_to(&self, user: User) -> Self {
        Self {
            user: Arc::new(user),
            ..self.clone()
        }
    }

    pub fn into_profile(self) -> Profile {
        let policy = self.policy();
        Profile {
            enabled: policy.is_enabled(&self.user),
            password_expires_at: policy.password_expires_at(&self.user),
            user: Arc::unwrap_or_clone(self.user),
            domain: self.domain,
            federated: Vec::new(),
        }
    }

    pub fn principal(&self) -> Principal {
        let policy = self.policy();
        Principal {
            id: self.user.id.clone(),
            name: self.user.name.clone(),
            domain: self.domain.clone(),
            default_region: self.user.default_region.clone(),
            password_expires_at: policy.password_expires_at(&self.user),
            has_locked_access_keys: policy.account.protection.locks_access_keys,
        }
    }
}

pub struct UserLoader {
    access: Arc<Access>,
    places: Arc<Places>,
    directories: Arc<Directories>,
    settings: Arc<Settings>,
    // Each of these is by the user's id.
    records: Cache<User>,
    memberships: Cache<Vec<Membership>>,
    exemptions: Cache<bool>,
}

fn further_bytes(user: &User) -> usize {
    let texts = [&user.description, &user.email, &user.external_id]
        .into_iter()
        .flatten();
    let factors = user
        .options
        .multi_factor_auth_rules
        .iter()
        .flatten()
        .flatten();
    let lists = factors.count() + 2 * user.past_passwords.len();
    let attributes = user.extra.as_json().len() + user.scim_attributes.as_json().len();
    texts.map(String::len).sum::<usize>() + attributes + lists * ID_BYTES
}

impl UserLoader {
    pub fn new(
        access: Arc<Access>,
        places: Arc<Places>,
        directories: Arc<Directories>,
        settings: Arc<Settings>,
    ) -> Self {
        let room = settings.token.room_for(2048);
        Self {
            access,
            places,
            directories,
            settings,
            records: Cache::new(room).weighing(further_bytes),
            memberships: Cache::new(room).weighing(|all| all.len() * 3 * ID_BYTES),
            exemptions: Cache::new(room),
        }
    }

    /// Only the user's row, even if it has left its directory. This is for the target of a rule.
    ///
    /// Its `logins` are current, but `db` does not note them as a dependency. Otherwise each login
    /// would drop the user's cached tokens, and conflict with changes to the user.
    pub async fn record(&self, db: &mut Db, id: &str) -> Result<Option<Arc<User>>> {
        let before = db.mark();
        let mut found = self.records.get(db, id);
        if found.is_none() {
            let load = self.records.begin_load(db);
            db.depend_on_volatile::<User>(id);
            let user = db.find_including_removed::<User>(id).await?;
            found = user.map(|user| load.finish(db, id, user));
        }
        db.forget_volatile_since::<User>(before, id);
        Ok(found)
    }

    /// Reads a token's row. The same statement reads its user, which is put into the cache.
    pub async fn token(&self, db: &mut Db, id: &str) -> Result<Option<Token>> {
        let Some(found) = db.token_with_user(id).await? else {
            return Ok(None);
        };

        self.records.keep(&found.token.user_id, found.user);
        if let Some(memberships) = found.memberships {
            self.memberships.keep(&found.token.user_id, memberships);
        }
        Ok(Some(found.token))
    }

    /// As [`Self::record`], but one that is known to have left its directory is not found.
    pub async fn present_record(&self, db: &mut Db, id: &str) -> Result<Option<Arc<User>>> {
        let user = self.record(db, id).await?;
        Ok(user.filter(|user| user.source != Source::Removed))
    }

    pub async fn stored(&self, db: &mut Db, id: &str) -> Result<Option<StoredUser>> {
        let Some(user) = self.present_record(db, id).await? else {
            return Ok(None);
        };
        let Some(domain) = self.places.find_domain(db, &user.domain_id).await? else {
            return Ok(None);
        };
        let is_exempt = domain.policy.set_by.is_some() && self.is_exempt(db, id, &domain).await?;

        Ok(Some(StoredUser {
            is_exempt,
            ..self.unexempted(user, domain, db.now())
        }))
    }

    pub async fn current(
        &self,
        db: &mut Db,
        id: &str,
        freshness: Freshness,
    ) -> Result<Option<CurrentUser>> {
        if let Some(user) = self.record(db, id).await?
            && user.source.is_directory()
        {
            Box::pin(self.directories.refresh_user(db, &user, freshness)).await?;
        }
        Ok(self.stored(db, id).await?.map(CurrentUser))
    }

    /// The ids of the groups whose roles a user holds.
    pub async fn groups(
        &self,
        db: &mut Db,
        user: &CurrentUser,
        provider_memberships: &ProviderMemberships,
    ) -> Result<Vec<String>> {
        let id = &user.user.id;
        let all = match self.memberships.get(db, id) {
            Some(all) => all,
            None => {
                let load = self.memberships.begin_load(db);
                let all = db.all(memberships::USER_ID.is(id)).await?;
                load.finish(db, id, all)
            }
        };

        let mut ids = Vec::new();
        for membership in all.iter() {
            if provider_memberships.count(membership) && membership.is_current(db.now()) {
                db.holds_until(membership.ends_at());
                ids.push(membership.group_id.clone());
            }
        }
        Ok(ids)
    }

    /// For a user that is being created, and so holds no role that could exempt it.
    pub fn unexempted(&self, user: Arc<User>, domain: Arc<Domain>, now: Time) -> StoredUser {
        StoredUser {
            user,
            domain,
            is_exempt: false,
            settings: self.settings.clone(),
            now,
        }
    }

    /// For a page of a list. It takes the same few statements however many users there are.
    pub async fn profiles(&self, db: &mut Db, users: Vec<User>) -> Result<Vec<Profile>> {
        let domain_ids: HashSet<_> = users.iter().map(|user| &user.domain_id).collect();
        let domains = self.places.domains(db, domain_ids).await?;

        let mut bound = Vec::new();
        for user in &users {
            match domains.get(&user.domain_id) {
                Some(domain) if domain.policy.exemption_shows_in_lists() => {
                    bound.push((&*user.id, &**domain))
                }
                _ => {}
            }
        }
        let exempt = self.access.exempt_among(db, &bound).await?;

        let now = db.now();
        let profile = |user: User| {
            let domain = domains.get(&user.domain_id)?.clone();
            let stored = StoredUser {
                is_exempt: exempt.contains(&user.id),
                ..self.unexempted(Arc::new(user), domain, now)
            };
            Some(stored.into_profile())
        };
        Ok(users.into_iter().filter_map(profile).collect())
    }

    async fn is_exempt(&self, db: &mut Db, id: &str, domain: &Domain) -> Result<bool> {
        if let Some(is_exempt) = self.exemptions.get(db, id) {
            return Ok(*is_exempt);
        }
        let load = self.exemptions.begin_load(db);
        // The domain is read again inside the load, so that the cache entry depends on it.
        let domain = self.places.domain(db, &domain.id).await?;
        let exempt = self.access.exempt_among(db, &[(id, &domain)]).await?;
        Ok(*load.finish(db, id, !exempt.is_empty()))
    }
}
