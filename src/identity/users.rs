//! Creating, changing and deleting users, for every dialect.

use std::sync::Arc;

use super::{
    Caller, Identity,
    access::{Target, Verb},
    audit,
    seniority::Stake,
};
use crate::{
    model::{
        Domain, Error, Kind, NewUser, Patch, Profile, Result, RulesFor, Secret, SetBy, User, UserAccess, UserChange,
        UserRules, ensure, fold, forbid_if, having, new_id,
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
        let (policy, rules) = (self.policy(&domain), self.rules(new.rules, &domain));
        let mut user = User {
            id: new_id(),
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
            let password = self.accept_password(password, &user, &domain, rules, SetBy::Administrator).await?;
            policy.set_password(&mut user, Some(password));
        }

        match domain.options.max_users.or(rules.capped.then_some(self.settings.v2.max_users)) {
            // Without a cap, the indexes keep every invariant, and creations need not take turns.
            None => insert(&mut self.store.write(), &user, rules).await?,
            Some(cap) => {
                let mut db = self.store.begin().await?;
                db.lock::<Domain>(&domain.id).await?;
                insert(&mut db, &user, rules).await?;
                if db.count_users(&domain.id, i64::from(cap) + 1).await? > cap.into() {
                    return Err(Error::Quota(cap));
                }
                db.commit().await?;
            }
        }
        audit::note_target(&user.id);
        Ok((self.profile_in(user, domain.clone()), generated))
    }

    pub async fn update_user(&self, caller: &Caller, id: &str, change: UserChange) -> Result<Profile> {
        let as_self = acts_as_self(caller, id, change.access)?;
        let stored = self.stored_user(caller, if as_self { Verb::Read } else { Verb::Update }, id).await?;
        let domain = self.domain(&mut self.store.read(), &stored.domain_id).await?;
        let (policy, rules) = (self.policy(&domain), self.rules(change.rules, &domain));
        let fields = change.fields;
        forbid_if(as_self && fields.enabled == Some(false), "Users cannot disable themselves.")?;

        // The hash is made before the transaction opens, on a trial copy of the user.
        let mut password = Patch::Keep;
        if let Patch::Set(given) = &fields.password {
            caller.require_rank_over_user(&mut self.store.read(), id, Stake::Takeover).await?;
            let mut trial = stored.clone();
            fields.clone().apply(&mut trial, &domain, rules, policy.now)?;
            let by = if as_self { SetBy::User } else { SetBy::Administrator };
            password = Patch::Set(match given {
                Some(given) => Some(self.accept_password(given, &trial, &domain, rules, by).await?),
                None => None,
            });
        }

        let mut db = self.store.begin_change().await?;
        let old: User = db.lock(id).await?.ok_or_else(|| Error::not_found(Kind::User, id))?;
        let mut user = old.clone();
        fields.apply(&mut user, &domain, rules, policy.now)?;
        if as_self {
            // Or a stolen token could lift a lockout.
            user.logins = old.logins.clone();
        }
        let opens_the_door = matches!(password, Patch::Set(_)) || user.options != old.options;
        caller
            .require_rank_over_user(&mut db, id, if opens_the_door { Stake::Takeover } else { Stake::Interference })
            .await?;
        if let Patch::Set(password) = password {
            policy.set_password(&mut user, password);
        }
        if old.enabled && !user.enabled {
            db.delete_application_credentials(id).await?;
        }
        // Tokens stay ended when a user that was disabled, even by inactivity, comes back.
        if !policy.is_enabled(&old) || !user.enabled {
            user.token_epoch += 1;
        }
        user.updated_at = Some(policy.now);
        check_against_others(&mut db, &user, Some(&old), rules).await?;
        save(db, &user, &old).await?;
        Ok(self.profile_in(user, domain.clone()))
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
        let policy = self.policy(&domain);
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

/// Writes a changed user and commits. A raised epoch has ended its tokens; this clears them away.
pub(super) async fn save(mut db: Db, user: &User, old: &User) -> Result<()> {
    db.update(user).await?;
    if user.token_epoch != old.token_epoch {
        db.delete_tokens_of(&user.id).await?;
    }
    db.commit_change(Touched::Record(user.id.clone())).await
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
        let name_too =
            old.is_none() && db.any::<User>(having("name", &user.name).is("domain_id", &user.domain_id)).await?;
        return conflict(if name_too { "name" } else { "email" });
    }
    if let Some(id) = changed(|user| user.default_project_id.as_deref()) {
        ensure(db.find::<Domain>(id).await?.is_none(), "default_project_id", "must not name a domain")?;
    }
    Ok(())
}
