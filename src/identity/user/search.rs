//! Reading and listing users.

use futures_util::{StreamExt, TryStreamExt};

use super::{CurrentUser, StoredUser, Users, owners::is_owner};
use crate::{
    identity::{
        access::{Caller, Rule, Target},
        crud::{confine_to_domain, list_target, paged_listing},
        directory::Freshness,
    },
    model::{
        Error, Kind, Listing, Profile, Query, Result, TimeTest, User,
        columns::{federated_users, users},
        flatten,
    },
};

impl Users {
    pub async fn user(&self, caller: &Caller, id: &str) -> Result<Profile> {
        let user = self.read_user(caller, Rule::GetUser, id).await?;
        self.whole_profile(StoredUser::clone(&user)).await
    }

    /// A directory is asked about its user only for a caller who may read that.
    pub(in crate::identity) async fn read_user(
        &self,
        caller: &Caller,
        rule: Rule,
        id: &str,
    ) -> Result<CurrentUser> {
        let mut db = self.reader.db();
        let record = self.loader.record(&mut db, id).await?;
        caller.require(rule, &Target::user(record.as_deref()))?;

        let user = self.loader.current(&mut db, id, Freshness::Now).await?;
        user.ok_or_else(|| Error::not_found(Kind::User, id))
    }

    /// The profile with the user's federated identities, which lists leave out.
    pub(super) async fn whole_profile(&self, user: StoredUser) -> Result<Profile> {
        let mut profile = user.into_profile();
        if profile.user.is_federated {
            let links = federated_users::USER_ID.is(&profile.user.id);
            profile.federated = self.reader.db().all(links).await?;
        }
        Ok(profile)
    }

    /// Whether the user owns its account. This checks no rule, as the caller has the profile
    /// already.
    pub async fn is_owner(&self, Profile { user, .. }: &Profile) -> Result<bool> {
        is_owner(
            &mut self.reader.db(),
            &self.access,
            &user.domain_id,
            &user.id,
        )
        .await
    }

    /// `expiry` tests when the password expires.
    pub async fn users(
        &self,
        caller: &Caller,
        query: Query<User>,
        expiry: Vec<TimeTest>,
    ) -> Result<Listing<Profile>> {
        let query = confine_to_domain(caller, Rule::ListUsers, users::DOMAIN_ID, query)?;
        let query = self.directories.before_listing(caller, query).await?;
        self.profiles(query, expiry).await
    }

    /// As [`Self::users`], but a caller who may not list users gets a list of only itself.
    pub async fn visible_users(
        &self,
        caller: &Caller,
        query: Query<User>,
    ) -> Result<Listing<Profile>> {
        if caller.may(Rule::ListUsers, &list_target(caller)) {
            return self.users(caller, query, Vec::new()).await;
        }
        let id = &caller.user.id;
        let own = self.loader.record(&mut self.reader.db(), id).await?;
        caller.require(Rule::GetUser, &Target::user(own.as_deref()))?;
        self.profiles(query.and(users::ID.is(id)), Vec::new()).await
    }

    /// Expiry and inactivity follow from policy and the time, so they are tested here and not in
    /// SQL.
    pub(super) async fn profiles(
        &self,
        query: Query<User>,
        expiry: Vec<TimeTest>,
    ) -> Result<Listing<Profile>> {
        let disabled = users::ENABLED.is(false);
        let only_disabled = query.includes(&disabled);
        let only_enabled = query.includes(&users::ENABLED.is(true));
        let is_wanted = move |profile: &Profile| {
            let is_excluded = if profile.enabled {
                only_disabled
            } else {
                only_enabled
            };
            let expires_at = profile.password_expires_at;
            !is_excluded && expiry.iter().all(|test| test.passes(expires_at))
        };

        let reader = self.reader.clone();
        let loader = self.loader.clone();
        let mut pages = paged_listing(&reader, query.without(&disabled)).await?;
        let profiles = async_stream::try_stream! {
            while let Some(users) = pages.try_next().await? {
                let mut profiles = loader.profiles(&mut reader.db(), users).await?;
                profiles.retain(&is_wanted);
                yield profiles;
            }
        };
        Ok(flatten(profiles.boxed()))
    }
}
