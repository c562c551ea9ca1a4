//! Changing and deleting a user.

use super::{
    StoredUser, Users,
    links::link_identities,
    owners::is_owner,
    passwords::{self, NewPassword},
    uniqueness::check_against_others,
};
use crate::{
    identity::{
        access::{Caller, Reach, Rule, Target},
        write::{Change, CheckedCaller},
    },
    model::{
        Error, Kind, Patch, Profile, Result, SetBy, Source, User, UserAccess, UserChange, forbid_if,
    },
};

/// On whose authority a user is changed.
#[derive(Clone, Copy)]
struct Acting {
    rule: Rule,
    /// The caller is acting on itself, by a route that lets any user do so.
    as_self: bool,
}

impl Acting {
    /// `own` is the rule for acting on oneself.
    fn new(caller: &Caller, id: &str, access: UserAccess, own: Rule, usual: Rule) -> Result<Self> {
        let is_self = caller.user.id == id;
        forbid_if(
            access == UserAccess::SelfOnly && !is_self,
            "This route changes only the caller's own user.",
        )?;
        let as_self = is_self && access != UserAccess::Managers;
        if as_self {
            caller.require_undelegated()?;
        }

        let rule = match as_self {
            true => caller.rule_for_self(own, usual),
            false => usual,
        };
        Ok(Self { rule, as_self })
    }

    fn to_update(caller: &Caller, id: &str, access: UserAccess) -> Result<Self> {
        Self::new(caller, id, access, Rule::UpdateOwnUser, Rule::UpdateUser)
    }

    fn set_by(self) -> SetBy {
        match self.as_self {
            true => SetBy::User,
            false => SetBy::Administrator,
        }
    }
}

fn target(user: &Option<StoredUser>) -> Target<'_> {
    Target::user(user.as_ref().map(|stored| &*stored.user))
}

fn absent(id: &str) -> Error {
    Error::not_found(Kind::User, id)
}

impl Users {
    pub async fn update_user(
        &self,
        caller: &Caller,
        id: &str,
        request: UserChange,
    ) -> Result<Profile> {
        let new_password = self.new_password(caller, id, &request).await?;

        let update = self.writer.change(caller, async |change, caller| {
            let acting = Acting::to_update(caller, id, request.access)?;
            self.write_update(change, caller, acting, id, &request, &new_password)
                .await
        });
        let updated = update.await?;
        self.whole_profile(updated).await
    }

    /// Updates a user under `rule`, as part of a larger operation. The request sets no password.
    pub(in crate::identity) async fn update_in(
        &self,
        change: &mut Change,
        caller: &CheckedCaller,
        rule: Rule,
        id: &str,
        request: &UserChange,
    ) -> Result<StoredUser> {
        let acting = Acting {
            rule,
            as_self: false,
        };
        self.write_update(change, caller, acting, id, request, &None)
            .await
    }

    async fn write_update(
        &self,
        change: &mut Change,
        caller: &CheckedCaller,
        acting: Acting,
        id: &str,
        request: &UserChange,
        new_password: &Option<NewPassword>,
    ) -> Result<StoredUser> {
        let old = self.loader.stored(change, id).await?;
        let permit = caller.authorize(acting.rule, &target(&old))?;
        let old = old.ok_or_else(|| absent(id))?;

        let mut user = edited(caller, acting, &old, request)?;
        if user.logins != old.user.logins && !caller.may_unlock(change, acting.rule, id).await? {
            let enabled_at = user.logins.enabled_at;
            user.logins = old.user.logins.clone();
            user.logins.enabled_at = enabled_at;
        }

        let repeats_address =
            matches!(request.fields.email, Patch::Set(Some(_))) && user.email == old.user.email;
        if repeats_address && caller.confirms_address(change, &old.user).await? {
            user.email_set_by = caller.as_setter_for(id);
        }

        let rules = old.rules(request.rules);
        if let Patch::Set(given) = &request.fields.password {
            if let Some(secret) = given {
                let owner = old.changed_to(user.clone());
                passwords::check(secret, &owner, rules, acting.set_by())?;
            }
            let hashed = new_password.as_ref().map(|new| new.password.clone());
            old.policy().set_password(&mut user, hashed);
        }
        // Tokens stay ended when a user that was disabled, even by inactivity, comes back.
        if !old.policy().is_enabled(&old.user) || !user.enabled {
            user.token_epoch += 1;
        }

        link_identities(change, &permit, id, request.fields.federated.as_deref()).await?;
        change.update(&permit, &*old.user, &user).await?;
        check_against_others(change, &user, Some(&old.user), rules).await?;
        if let Some(reuse) = new_password.as_ref().and_then(|new| new.reuse.clone()) {
            change.refuse_last(reuse);
        }
        Ok(old.changed_to(user))
    }

    /// Hashes the password that a request sets, unless the request is bound to be refused.
    async fn new_password(
        &self,
        caller: &Caller,
        id: &str,
        request: &UserChange,
    ) -> Result<Option<NewPassword>> {
        let Patch::Set(Some(given)) = &request.fields.password else {
            return Ok(None);
        };
        let acting = Acting::to_update(caller, id, request.access)?;
        let mut db = self.reader.db();
        let old = self.loader.stored(&mut db, id).await?;
        caller.require(acting.rule, &target(&old))?;
        let old = old.ok_or_else(|| absent(id))?;

        old.user.source.require_writable()?;
        caller
            .require_rank_for(&mut db, acting.rule, &Reach::LogInAsUser(id))
            .await?;
        forbid_if(
            old.user.source == Source::Federated,
            "A federated user logs in through its provider, and has no password.",
        )?;
        drop(db);

        let owner = old.changed_to(edited(caller, acting, &old, request)?);
        let rules = old.rules(request.rules);
        let accepted = self.passwords.accept(given, &owner, rules, acting.set_by());
        accepted.await.map(Some)
    }

    pub async fn delete_user(&self, caller: &Caller, id: &str, access: UserAccess) -> Result<()> {
        self.writer
            .change(caller, async |change, caller| {
                let acting =
                    Acting::new(caller, id, access, Rule::DeleteOwnUser, Rule::DeleteUser)?;
                self.delete_in(change, caller, acting.rule, id).await
            })
            .await
    }

    pub(in crate::identity) async fn delete_in(
        &self,
        change: &mut Change,
        caller: &CheckedCaller,
        rule: Rule,
        id: &str,
    ) -> Result<()> {
        let user = self.loader.present_record(change, id).await?;
        let permit = caller.authorize(rule, &Target::user(user.as_deref()))?;
        let user = user.ok_or_else(|| absent(id))?;
        user.source.require_writable()?;

        let abdicates =
            caller.user.id == id && is_owner(change, &self.access, &user.domain_id, id).await?;
        forbid_if(abdicates, "An account's owner cannot delete itself.")?;
        change.delete(&permit, &*user).await
    }
}

/// The user with the request's changes applied, apart from its password and federated identities.
fn edited(caller: &Caller, acting: Acting, old: &StoredUser, request: &UserChange) -> Result<User> {
    let policy = old.policy();
    let fields = &request.fields;
    let mut user = User::clone(&old.user);

    // A directory's user is read-only, except that enabling it lifts a lockout, which is kept here.
    if !(fields.only_enables() && user.enabled) {
        user.source.require_writable()?;
    }
    forbid_if(
        acting.as_self && fields.enabled == Some(false),
        "Users cannot disable themselves.",
    )?;

    let rules = old.rules(request.rules);
    fields
        .clone()
        .apply(&mut user, &old.domain, rules, policy.now)?;
    user.updated_at = Some(policy.now);

    if acting.as_self && !caller.may(Rule::UpdateUser, &Target::user(Some(&old.user))) {
        let locks = &policy.account.protection;
        let has_new_email = user.email != old.user.email;
        let has_new_number = user.areacode != old.user.areacode || user.phone != old.user.phone;
        forbid_if(
            locks.locks_email && has_new_email || locks.locks_mobile && has_new_number,
            "The account's policy lets only its administrators change that \
             email address or mobile number.",
        )?;
    }
    // Otherwise a stolen token could lift a lockout.
    if acting.as_self || caller.is_delegated_for(&user.id) {
        user.logins = old.user.logins.clone();
    }
    Ok(user)
}
