//! What every operation on a user needs: reading it, showing it and saving it.

use std::sync::Arc;

use chrono::TimeDelta;

use crate::{
    identity::{
        Caller, Identity,
        access::{rules::Rule, target::Target},
    },
    model::{Domain, Error, Kind, Profile, Result, RulesFor, User, UserRules, having},
    store::Db,
};

pub const GET_USER: Rule = "identity:get_user";
pub const UPDATE_USER: Rule = "identity:update_user";

impl Identity {
    /// Perhaps without its past passwords, and what its logins have left on it.
    pub(in crate::identity) async fn stored_user(
        &self,
        caller: &Caller,
        rule: Rule,
        id: &str,
    ) -> Result<User> {
        let user = self.settled_user(&mut self.store.read(), id).await?;
        caller.require(rule, &Target::user(user.as_ref()))?;
        user.ok_or_else(|| Error::not_found(Kind::User, id))
    }

    /// As [`Self::stored_user`], but a directory is asked about its own.
    pub(in crate::identity) async fn read_user(
        &self,
        caller: &Caller,
        rule: Rule,
        id: &str,
    ) -> Result<User> {
        match self.settled_user(&mut self.store.read(), id).await? {
            Some(user) if !user.source.is_directory() => caller
                .require(rule, &Target::user(Some(&user)))
                .map(|()| user),
            _ => self.read_whole_user(caller, rule, id).await,
        }
    }

    pub(super) async fn read_whole_user(
        &self,
        caller: &Caller,
        rule: Rule,
        id: &str,
    ) -> Result<User> {
        let (mut db, absent) = (self.store.read(), || Error::not_found(Kind::User, id));
        let user = db.find_even_gone::<User>(id).await?;
        caller.require(rule, &Target::user(user.as_ref()))?;
        self.current(&mut db, user.ok_or_else(absent)?, TimeDelta::zero())
            .await?
            .ok_or_else(absent)
    }

    /// For a user that is shown by itself.
    pub(in crate::identity) async fn whole_profile(
        &self,
        user: User,
        domain: Arc<Domain>,
    ) -> Result<Profile> {
        let federated = if user.is_federated {
            self.store.read().all(having("user_id", &user.id)).await?
        } else {
            Vec::new()
        };
        Ok(Profile {
            federated,
            ..self.profile_in(user, domain)
        })
    }

    pub(in crate::identity) fn rules(
        &self,
        rules: RulesFor,
        domain: &Domain,
    ) -> &'static UserRules {
        rules(domain.options.user_rules.unwrap_or(self.settings.v3.rules))
    }

    pub(in crate::identity) fn profile_in(&self, user: User, domain: Arc<Domain>) -> Profile {
        let policy = self.policy(&domain, &user.id);
        let (enabled, password_expires_at) =
            (policy.is_enabled(&user), policy.password_expires_at(&user));
        Profile {
            user,
            domain,
            enabled,
            password_expires_at,
            federated: Vec::new(),
        }
    }
}

/// Writes a changed user, in a change that must touch it. A raised epoch has ended its tokens; this clears them away.
pub async fn save(db: &mut Db, user: &User, old: &User) -> Result<()> {
    db.update(user).await?;
    if user.token_epoch != old.token_epoch {
        db.delete_tokens_of(&user.id).await?;
    }
    Ok(())
}
