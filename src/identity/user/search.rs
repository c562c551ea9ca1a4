//! Reading and listing users.

use futures_util::{StreamExt, TryStreamExt};

use crate::{
    identity::{
        Caller, Identity,
        access::rules::{Target, Verb},
        crud::confine_to_domain,
    },
    model::{Condition, Kind, Listing, Profile, Query, Relation, Result, TimeTest, User},
};

impl Identity {
    pub async fn user(&self, caller: &Caller, id: &str) -> Result<Profile> {
        let user = self.stored_user(caller, Verb::Read, id).await?;
        let domain = self.domain(&mut self.store.read(), &user.domain_id).await?;
        Ok(self.profile_in(user, domain))
    }

    /// Whether a user that the caller has been shown owns its account.
    pub async fn is_owner(&self, caller: &Caller, user: &User) -> Result<bool> {
        caller.require(Verb::Read, Kind::User, super::record::target(user))?;
        self.store.read().is_owner(&user.domain_id, &user.id).await
    }

    /// `expiry` tests when the password expires.
    pub async fn users(&self, caller: &Caller, query: Query, expiry: Vec<TimeTest>) -> Result<Listing<Profile>> {
        self.profiles(confine_to_domain(caller, Kind::User, "domain_id", query)?, expiry).await
    }

    /// As [`Self::users`], but a caller who may list nobody gets itself.
    pub async fn visible_users(&self, caller: &Caller, query: Query) -> Result<Listing<Profile>> {
        if caller.may(Verb::List, Kind::User, Target { domain: caller.domain_id(), ..Target::default() }) {
            return self.users(caller, query, Vec::new()).await;
        }
        self.profiles(query.is("id", &caller.user.id), Vec::new()).await
    }

    /// An account's users, or those who have a role on a project.
    pub async fn users_of_tenant(&self, caller: &Caller, id: &str, query: Query) -> Result<Listing<Profile>> {
        let tenant = self.tenant(caller, id).await?;
        let query = match &tenant.domain_id {
            Some(domain_id) => {
                caller.require(Verb::List, Kind::Grant, Target::in_domain(domain_id))?;
                query.related(Relation::UsersWithRoleOn, id)
            }
            None => query.is("domain_id", id),
        };
        self.users(caller, query, Vec::new()).await
    }

    /// Expiry and inactivity follow from policy and the time, so they are tested here and not in SQL.
    pub(in crate::identity) async fn profiles(
        &self,
        mut query: Query,
        expiry: Vec<TimeTest>,
    ) -> Result<Listing<Profile>> {
        let disabled =
            query.conditions.extract_if(.., |condition| matches!(condition, Condition::Flag("enabled", false)));
        let only_disabled = disabled.count() > 0;
        let only_enabled =
            query.conditions.iter().any(|condition| matches!(condition, Condition::Flag("enabled", true)));
        let (identity, mut users) = (self.clone(), self.listing::<User>(query).await?);
        let profiles = async_stream::try_stream! {
            while let Some(user) = users.try_next().await? {
                let domain = identity.find_domain(&mut identity.store.read(), &user.domain_id).await?;
                let Some(domain) = domain else { continue };
                let profile = identity.profile_in(user, domain);
                let excluded = if profile.enabled { only_disabled } else { only_enabled };
                if !excluded && expiry.iter().all(|test| test.passes(profile.password_expires_at)) {
                    yield profile;
                }
            }
        };
        Ok(profiles.boxed())
    }
}
