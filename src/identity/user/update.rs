//! Changing and deleting a user, for every dialect.

use super::passwords::NewPassword;
use crate::{
    identity::{
        Caller, Identity,
        access::{rank::RankCheck, rules::Rule, target::Target},
        federation::shadow::link_identities,
        user::{
            record::{UPDATE_USER, save},
            uniqueness::check_against_others,
        },
    },
    model::{
        Action, ApplicationCredential, Domain, Error, Event, Kind, Password, Patch, Profile,
        Result, Revocation, SetBy, Source, User, UserAccess, UserChange, UserFields, UserPolicy,
        UserRules, forbid_if, having,
    },
    store::{Db, Touched},
};

impl Identity {
    pub async fn update_user(
        &self,
        caller: &Caller,
        id: &str,
        change: UserChange,
    ) -> Result<Profile> {
        let as_self = acts_as_self(caller, id, change.access)?;
        let rule = rule_for(caller, as_self, "identity:update_own_user", UPDATE_USER);
        let stored = self.stored_user(caller, rule, id).await?;
        stored.source.require_writable()?;
        let domain = self
            .domain(&mut self.store.read(), &stored.domain_id)
            .await?;
        let (policy, rules) = (self.policy(&domain, id), self.rules(change.rules, &domain));
        forbid_if(
            as_self && change.fields.enabled == Some(false),
            "Users cannot disable themselves.",
        )?;
        let by = if as_self {
            SetBy::User
        } else {
            SetBy::Administrator
        };
        let (password, is_fresh) = self
            .hash_new_password(caller, id, &change.fields, &domain, rules, by)
            .await?;

        let mut db = self.store.begin_change().await?;
        let old: User = db
            .lock(id)
            .await?
            .ok_or_else(|| Error::not_found(Kind::User, id))?;
        let mut user = old.clone();
        link_identities(
            &mut db,
            caller,
            rule,
            id,
            change.fields.federated.clone().unwrap_or_default(),
        )
        .await?;
        change.fields.apply(&mut user, &domain, rules, policy.now)?;
        if as_self && !caller.may(UPDATE_USER, &Target::user(Some(&old))) {
            let locks = &policy.account.protection;
            let is_locked = locks.locks_email && user.email != old.email
                || locks.locks_mobile
                    && (&user.areacode, &user.phone) != (&old.areacode, &old.phone);
            forbid_if(
                is_locked,
                "The account's policy lets only its administrators change that email address or mobile number.",
            )?;
        }
        if as_self || caller.is_delegated_for(id) {
            // Or a stolen token could lift a lockout.
            user.logins = old.logins.clone();
        }
        if let Patch::Set(password) = password {
            policy.set_password(&mut user, password);
        }
        guard_change(&mut db, caller, &user, &old).await?;
        end_access_if_disabled(&mut db, &mut user, &old, &policy).await?;
        user.updated_at = Some(policy.now);
        check_against_others(&mut db, &user, Some(&old), rules).await?;
        save(&mut db, &user, &old).await?;
        is_fresh?;
        caller
            .announce(&mut db, Event::Changed(Kind::User, Action::Updated), id)
            .await?;
        db.commit_change(Touched::Record(user.id.clone())).await?;
        self.whole_profile(user, domain.clone()).await
    }

    /// Works on a trial copy of the user, since no transaction may be open meanwhile.
    /// Also returns [`NewPassword::is_fresh`].
    async fn hash_new_password(
        &self,
        caller: &Caller,
        id: &str,
        fields: &UserFields,
        domain: &Domain,
        rules: &UserRules,
        by: SetBy,
    ) -> Result<(Patch<Option<Password>>, Result<()>)> {
        let Patch::Set(given) = &fields.password else {
            return Ok((Patch::Keep, Ok(())));
        };
        let mut trial: User = self.store.read().get(id).await?;
        caller.require_undelegated_for(&trial.id)?;
        caller
            .require_rank_over_user(
                &mut self.store.read(),
                UPDATE_USER,
                &trial.id,
                RankCheck::Takeover,
            )
            .await?;
        let Some(given) = given else {
            return Ok((Patch::Set(None), Ok(())));
        };
        forbid_if(
            trial.source == Source::Federated,
            "A federated user logs in through its provider, and has no password.",
        )?;
        fields
            .clone()
            .apply(&mut trial, domain, rules, self.clock.now())?;
        let NewPassword { password, is_fresh } = self
            .accept_password(given, &trial, domain, rules, by)
            .await?;
        Ok((Patch::Set(Some(password)), is_fresh))
    }

    pub async fn delete_user(&self, caller: &Caller, id: &str, access: UserAccess) -> Result<()> {
        let as_self = acts_as_self(caller, id, access)?;
        let rule = rule_for(
            caller,
            as_self,
            "identity:delete_own_user",
            "identity:delete_user",
        );
        let user = self.stored_user(caller, rule, id).await?;
        user.source.require_writable()?;
        let mut db = self.store.begin_change().await?;
        caller
            .require_rank_over_user(&mut db, rule, id, RankCheck::Interference)
            .await?;
        let abdicates = caller.user.id == id && db.is_owner(&user.domain_id, id).await?;
        forbid_if(abdicates, "An account's owner cannot delete itself.")?;
        if !db.delete::<User>(id).await? {
            return Err(Error::not_found(Kind::User, id));
        }
        db.note_revocation(Revocation::USER, id).await?;
        caller
            .announce(&mut db, Event::Changed(Kind::User, Action::Deleted), id)
            .await?;
        db.commit_change(Touched::Record(user.id)).await
    }
}

/// Whether the caller is acting on itself, by a route that lets any user do so.
fn acts_as_self(caller: &Caller, id: &str, access: UserAccess) -> Result<bool> {
    let is_self = caller.user.id == id;
    forbid_if(
        access == UserAccess::SelfOnly && !is_self,
        "This route changes only the caller's own user.",
    )?;
    let as_self = is_self && access != UserAccess::Managers;
    if as_self {
        caller.require_undelegated()?;
    }
    Ok(as_self)
}

/// Keystone has no rule for acting on oneself, so a file that was written for it means its usual rule for that too.
fn rule_for(caller: &Caller, as_self: bool, own: Rule, usual: Rule) -> Rule {
    if as_self && (caller.rules.is_overridden(own) || !caller.rules.is_overridden(usual)) {
        own
    } else {
        usual
    }
}

/// A change to how the user logs in could let the caller in as that user. Any other can only hinder it.
async fn guard_change(db: &mut Db, caller: &Caller, user: &User, old: &User) -> Result<()> {
    let is_takeover = user.token_epoch != old.token_epoch || user.options != old.options;
    if is_takeover
        || user.access_mode != old.access_mode
        || user.must_change_password != old.must_change_password
    {
        caller.require_undelegated_for(&user.id)?;
    }
    if is_takeover {
        caller.take_over(db, UPDATE_USER, &user.id).await
    } else {
        caller
            .require_rank_over_user(db, UPDATE_USER, &user.id, RankCheck::Interference)
            .await
    }
}

async fn end_access_if_disabled(
    db: &mut Db,
    user: &mut User,
    old: &User,
    policy: &UserPolicy<'_>,
) -> Result<()> {
    if old.enabled && !user.enabled {
        db.delete_all::<ApplicationCredential>(having("user_id", &user.id))
            .await?;
    }
    // Tokens stay ended when a user that was disabled, even by inactivity, comes back.
    if !policy.is_enabled(old) || !user.enabled {
        user.token_epoch += 1;
    }
    Ok(())
}
