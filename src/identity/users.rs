//! Creating, changing and deleting users, for every dialect.

use std::sync::Arc;

use super::{
    Caller, Identity,
    access::{Target, Verb},
    audit,
    seniority::Stake,
};
use crate::{
    identity::passwords::NewPassword,
    model::{
        ApplicationCredential, Domain, Error, Kind, NewUser, Password, Patch, Profile, Result, RulesFor, Secret, SetBy,
        User, UserAccess, UserChange, UserFields, UserPolicy, UserRules, ensure, fold, forbid_if, having, new_id,
    },
    store::{Db, Touched},
};

pub(super) fn target(user: &User) -> Target<'_> {
    Target { domain: Some(&user.domain_id), owner: Some(&user.id), ..Target::default() }
}

impl Identity {
    /// Returns the user, and its password if one was generated.
    pub async fn create_user(&self, caller: &Caller, new: NewUser) -> Result<(Profile, Option<Secret>)> {
        let domain_id = new.domain_id.as_deref().unwrap_or(caller.implied_domain_id());
        // Keystone's own policy sees only a domain that the request names.
        let judged = if self.settings.policy.admin_anywhere { new.domain_id.as_deref() } else { Some(domain_id) };
        caller.require(Verb::Create, Kind::User, Target { domain: judged, ..Target::default() })?;

        let domain = self.domain(&mut self.store.read(), domain_id).await?;
        let id = new_id();
        let (policy, rules) = (self.policy(&domain, &id), self.rules(new.rules, &domain));
        let mut user = User {
            id,
            domain_id: domain.id.clone(),
            name_is_global: rules.global_name,
            enabled: true,
            created_at: policy.now,
            ..User::default()
        };
        let given = new.fields.password.clone().given().flatten();
        new.fields.apply(&mut user, &domain, rules, policy.now)?;

        let generate = given.is_none() && new.generate_password;
        let generated = generate.then(|| self.generate_password(&user, &domain, rules)).transpose()?;
        if let Some(password) = given.as_ref().or(generated.as_ref()) {
            let accepted = self.accept_password(password, &user, &domain, rules, SetBy::Administrator).await?;
            policy.set_password(&mut user, Some(accepted.password));
        }
        self.store_new_user(
            &user,
            domain.options.max_users.or(rules.capped.then_some(self.settings.v2.max_users)),
            rules,
        )
        .await?;
        audit::note_target(&user.id);
        Ok((self.profile_in(user, domain.clone()), generated))
    }

    async fn store_new_user(&self, user: &User, cap: Option<u32>, rules: &UserRules) -> Result<()> {
        // Without a cap or a phone number, the indexes keep every invariant, and creations need not take turns.
        if cap.is_none() && user.phone.is_none() {
            return insert(&mut self.store.write(), user, rules).await;
        }
        let mut db = self.store.begin().await?;
        db.lock::<Domain>(&user.domain_id).await?;
        insert(&mut db, user, rules).await?;
        if let Some(cap) = cap {
            // One owner is free, however many there are.
            let over = db
                .count::<User>(having("domain_id", &user.domain_id), cap as usize + 2)
                .await?
                .saturating_sub(cap as usize);
            if over > 1 || over == 1 && !db.has_owner(&user.domain_id).await? {
                return Err(Error::Quota(cap));
            }
        }
        db.commit().await
    }

    pub async fn update_user(&self, caller: &Caller, id: &str, change: UserChange) -> Result<Profile> {
        let as_self = acts_as_self(caller, id, change.access)?;
        let stored = self.stored_user(caller, if as_self { Verb::Read } else { Verb::Update }, id).await?;
        let domain = self.domain(&mut self.store.read(), &stored.domain_id).await?;
        let (policy, rules) = (self.policy(&domain, id), self.rules(change.rules, &domain));
        forbid_if(as_self && change.fields.enabled == Some(false), "Users cannot disable themselves.")?;
        let by = if as_self { SetBy::User } else { SetBy::Administrator };
        let (password, is_fresh) = self.hash_new_password(caller, stored, &change.fields, &domain, rules, by).await?;

        let mut db = self.store.begin_change().await?;
        let old: User = db.lock(id).await?.ok_or_else(|| Error::not_found(Kind::User, id))?;
        let mut user = old.clone();
        change.fields.apply(&mut user, &domain, rules, policy.now)?;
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
        db.commit_change(Touched::Record(user.id.clone())).await?;
        Ok(self.profile_in(user, domain.clone()))
    }

    /// Works on a trial copy of the user, since no transaction may be open meanwhile.
    /// Also returns [`NewPassword::is_fresh`].
    async fn hash_new_password(
        &self,
        caller: &Caller,
        mut trial: User,
        fields: &UserFields,
        domain: &Domain,
        rules: &UserRules,
        by: SetBy,
    ) -> Result<(Patch<Option<Password>>, Result<()>)> {
        let Patch::Set(given) = &fields.password else { return Ok((Patch::Keep, Ok(()))) };
        caller.require_undelegated_for(&trial.id)?;
        caller.require_rank_over_user(&mut self.store.read(), &trial.id, Stake::Takeover).await?;
        let Some(given) = given else { return Ok((Patch::Set(None), Ok(()))) };
        fields.clone().apply(&mut trial, domain, rules, self.clock.now())?;
        let NewPassword { password, is_fresh } = self.accept_password(given, &trial, domain, rules, by).await?;
        Ok((Patch::Set(Some(password)), is_fresh))
    }

    pub async fn delete_user(&self, caller: &Caller, id: &str, access: UserAccess) -> Result<()> {
        let as_self = acts_as_self(caller, id, access)?;
        let user = self.stored_user(caller, if as_self { Verb::Read } else { Verb::Delete }, id).await?;
        let mut db = self.store.begin_change().await?;
        caller.require_rank_over_user(&mut db, id, Stake::Interference).await?;
        let abdicates = caller.user.id == id && db.is_owner(&user.domain_id, id).await?;
        forbid_if(abdicates, "An account's owner cannot delete itself.")?;
        if !db.delete::<User>(id).await? {
            return Err(Error::not_found(Kind::User, id));
        }
        db.commit_change(Touched::Record(user.id)).await
    }

    pub(super) async fn stored_user(&self, caller: &Caller, verb: Verb, id: &str) -> Result<User> {
        let user = self.store.read().find::<User>(id).await?;
        caller.require(verb, Kind::User, user.as_ref().map(target).unwrap_or_default())?;
        user.ok_or_else(|| Error::not_found(Kind::User, id))
    }

    pub(super) fn rules(&self, rules: RulesFor, domain: &Domain) -> &'static UserRules {
        rules(domain.options.user_rules.unwrap_or(self.settings.v3.rules))
    }

    pub(super) fn profile_in(&self, user: User, domain: Arc<Domain>) -> Profile {
        let policy = self.policy(&domain, &user.id);
        let (enabled, password_expires_at) = (policy.is_enabled(&user), policy.password_expires_at(&user));
        Profile { user, domain, enabled, password_expires_at }
    }
}

/// Whether the caller is acting on itself, by a route that lets any user do so.
fn acts_as_self(caller: &Caller, id: &str, access: UserAccess) -> Result<bool> {
    let is_self = caller.user.id == id;
    forbid_if(access == UserAccess::SelfOnly && !is_self, "This route changes only the caller's own user.")?;
    let as_self = is_self && access != UserAccess::Managers;
    if as_self {
        caller.require_undelegated()?;
    }
    Ok(as_self)
}

/// A change to how the user logs in could let the caller in as that user. Any other can only hinder it.
async fn guard_change(db: &mut Db, caller: &Caller, user: &User, old: &User) -> Result<()> {
    let is_takeover = user.token_epoch != old.token_epoch || user.options != old.options;
    if is_takeover || user.access_mode != old.access_mode || user.must_change_password != old.must_change_password {
        caller.require_undelegated_for(&user.id)?;
    }
    if is_takeover {
        caller.take_over(db, &user.id).await
    } else {
        caller.require_rank_over_user(db, &user.id, Stake::Interference).await
    }
}

async fn end_access_if_disabled(db: &mut Db, user: &mut User, old: &User, policy: &UserPolicy<'_>) -> Result<()> {
    if old.enabled && !user.enabled {
        db.delete_all::<ApplicationCredential>(having("user_id", &user.id)).await?;
    }
    // Tokens stay ended when a user that was disabled, even by inactivity, comes back.
    if !policy.is_enabled(old) || !user.enabled {
        user.token_epoch += 1;
    }
    Ok(())
}

/// Writes a changed user, in a change that must touch it. A raised epoch has ended its tokens; this clears them away.
pub(super) async fn save(db: &mut Db, user: &User, old: &User) -> Result<()> {
    db.update(user).await?;
    if user.token_epoch != old.token_epoch {
        db.delete_tokens_of(&user.id).await?;
    }
    Ok(())
}

async fn insert(db: &mut Db, user: &User, rules: &UserRules) -> Result<()> {
    check_against_others(db, user, None, rules).await?;
    db.insert(user).await.map_err(|error| match error {
        Error::Vanished => Error::not_found(Kind::Domain, &user.domain_id),
        other => other,
    })
}

/// The indexes settle races between users held to the same rule. These checks add the users that
/// were made under a laxer one.
async fn check_against_others(db: &mut Db, user: &User, old: Option<&User>, rules: &UserRules) -> Result<()> {
    let changed =
        |field: fn(&User) -> Option<&str>| field(user).filter(|&new| old.and_then(field).map(fold) != Some(fold(new)));
    let conflict = |field| Err(Error::Conflict { kind: Kind::User, field });
    if let Some(name) = changed(|user| Some(&user.name))
        && (rules.global_name || user.name_is_global)
        && db.any::<User>(having("name", name)).await?
    {
        return conflict("name");
    }
    if let Some(email) = changed(|user| user.email.as_deref())
        && rules.unique_email
        && db.any::<User>(having("email", email).is("domain_id", &user.domain_id)).await?
    {
        return conflict_in(db, user, old, "email").await;
    }
    let is_same_number = |other: &User| other.phone == user.phone && other.country_code() == user.country_code();
    if let Some(phone) = user.phone.as_ref().filter(|_| !old.is_some_and(is_same_number)) {
        // The index knows only the code as it was written.
        db.lock::<Domain>(&user.domain_id).await?;
        if db.all::<User>(having("phone", phone).is("domain_id", &user.domain_id)).await?.iter().any(is_same_number) {
            return conflict_in(db, user, old, "phone").await;
        }
    }
    if let Some(id) = changed(|user| user.default_project_id.as_deref()) {
        ensure(db.find::<Domain>(id).await?.is_none(), "default_project_id", "must not name a domain")?;
    }
    Ok(())
}

/// A creation that is repeated whole is refused for its name.
async fn conflict_in(db: &mut Db, user: &User, old: Option<&User>, field: &'static str) -> Result<()> {
    let name_too = old.is_none() && db.any::<User>(having("name", &user.name).is("domain_id", &user.domain_id)).await?;
    Err(Error::Conflict { kind: Kind::User, field: if name_too { "name" } else { field } })
}
