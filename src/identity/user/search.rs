//! Reading and listing users.

use futures_util::{StreamExt, TryStreamExt};

use crate::{
    identity::{
        Caller, Identity,
        access::rules::Rule,
        crud::{confine_to_domain, list_target},
        user::record::GET_USER,
    },
    model::{Condition, Listing, Profile, Query, Relation, Result, TimeTest, User, forbid_if},
};

const LIST_USERS: Rule = "identity:list_users";

impl Identity {
    /// Perhaps without what its logins have left on it.
    pub async fn user(&self, caller: &Caller, id: &str) -> Result<Profile> {
        self.show_user(self.read_user(caller, GET_USER, id).await?)
            .await
    }

    pub async fn user_with_logins(&self, caller: &Caller, id: &str) -> Result<Profile> {
        self.show_user(self.read_whole_user(caller, GET_USER, id).await?)
            .await
    }

    async fn show_user(&self, user: User) -> Result<Profile> {
        let domain = self.domain(&mut self.store.read(), &user.domain_id).await?;
        self.whole_profile(user, domain).await
    }

    /// Whether a user that has been shown owns its account.
    pub async fn is_owner(&self, Profile { user, .. }: &Profile) -> Result<bool> {
        self.store.read().is_owner(&user.domain_id, &user.id).await
    }

    /// `expiry` tests when the password expires.
    pub async fn users(
        &self,
        caller: &Caller,
        query: Query,
        expiry: Vec<TimeTest>,
    ) -> Result<Listing<Profile>> {
        let query = confine_to_domain(caller, LIST_USERS, "domain_id", query)?;
        self.profiles(self.before_listing::<User>(caller, query).await?, expiry)
            .await
    }

    /// As [`Self::users`], but a caller who may list nobody gets itself.
    pub async fn visible_users(&self, caller: &Caller, query: Query) -> Result<Listing<Profile>> {
        if caller.may(LIST_USERS, &list_target(caller)) {
            return self.users(caller, query, Vec::new()).await;
        }
        self.stored_user(caller, GET_USER, &caller.user.id).await?;
        self.profiles(query.is("id", &caller.user.id), Vec::new())
            .await
    }

    /// An account's users, or those who have a role on a project.
    pub async fn users_of_tenant(
        &self,
        caller: &Caller,
        id: &str,
        query: Query,
    ) -> Result<Listing<Profile>> {
        let tenant = self.tenant(caller, id).await?;
        let query = match &tenant.domain_id {
            Some(domain_id) => {
                caller.require(
                    "identity:list_role_assignments",
                    &list_target(caller).with("target.domain_id", &**domain_id),
                )?;
                forbid_if(
                    caller.domain_id().is_some_and(|own| own != domain_id) && !caller.reads_all(),
                    "That tenant is of another account.",
                )?;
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
        let disabled = query.conditions.extract_if(.., |condition| {
            matches!(condition, Condition::Flag("enabled", false))
        });
        let only_disabled = disabled.count() > 0;
        let only_enabled = query
            .conditions
            .iter()
            .any(|condition| matches!(condition, Condition::Flag("enabled", true)));
        let (identity, mut pages) = (self.clone(), self.paged_listing::<User>(query).await?);
        let profiles = async_stream::try_stream! {
            while let Some(users) = pages.try_next().await? {
                let domains = identity.domains_of(&users).await?;
                for user in users {
                    let Some(domain) = domains.get(&user.domain_id) else { continue };
                    let profile = identity.profile_in(user, domain.clone());
                    let excluded = if profile.enabled { only_disabled } else { only_enabled };
                    if !excluded && expiry.iter().all(|test| test.passes(profile.password_expires_at)) {
                        yield profile;
                    }
                }
            }
        };
        Ok(profiles.boxed())
    }
}
