//! Creating a user.

use std::sync::Arc;

use super::{
    StoredUser, Users, links::link_identities, passwords, uniqueness::check_against_others,
};
use crate::{
    identity::{
        access::{Caller, Rule, Target},
        audit,
        write::{Change, CheckedCaller},
    },
    model::{Error, NewUser, Password, Profile, Result, Secret, SetBy, User, new_id},
    store::Db,
};

pub struct CreatedUser {
    pub profile: Profile,
    pub generated_password: Option<Secret>,
}

pub struct FirstPassword {
    secret: Secret,
    hashed: Password,
    is_generated: bool,
}

fn domain_id<'a>(caller: &'a Caller, new: &'a NewUser) -> &'a str {
    let named = new.domain_id.as_deref();
    named.unwrap_or(caller.implied_domain_id())
}

fn target<'a>(caller: &'a Caller, new: &'a NewUser) -> Target<'a> {
    // Keystone's own policy sees only a domain that the request names.
    let judged = match caller.admin_anywhere() {
        true => new.domain_id.as_deref(),
        false => Some(domain_id(caller, new)),
    };
    Target::of("target.user", Some(&new.fields)).with("target.user.domain_id", judged)
}

impl Users {
    pub async fn create_user(&self, caller: &Caller, new: NewUser) -> Result<CreatedUser> {
        let password = self.first_password(caller, &new).await?;

        let creation = self.writer.change(caller, async |change, caller| {
            let created = self
                .create_in(change, caller, &new, password.as_ref())
                .await?;

            // If a request is repeated after it filled the account, the duplicate name is the
            // better error.
            let rules = created.rules(new.rules);
            if let Some(cap) = self.exceeded_cap(change, &created.domain, rules, 1).await? {
                change.refuse_last(Error::Quota(cap));
            }
            Ok(created)
        });
        let created = creation.await?;
        audit::note_target(&created.user.id);

        let generated = password.filter(|password| password.is_generated);
        Ok(CreatedUser {
            profile: self.whole_profile(created).await?,
            generated_password: generated.map(|password| password.secret),
        })
    }

    /// Inserts one user. A change does not see its own writes, so the operation must ask
    /// [`Self::exceeded_cap`] about all that it inserts.
    pub(in crate::identity) async fn create_in(
        &self,
        change: &mut Change,
        caller: &CheckedCaller,
        new: &NewUser,
        password: Option<&FirstPassword>,
    ) -> Result<StoredUser> {
        let permit = caller.authorize(Rule::CreateUser, &target(caller, new))?;
        let mut draft = self.draft(change, caller, new).await?;
        let rules = draft.rules(new.rules);

        // A password that has not been hashed yet is only checked.
        let given = new.fields.password.clone().given().flatten();
        if let Some(secret) = password.map(|first| &first.secret).or(given.as_ref()) {
            passwords::check(secret, &draft, rules, SetBy::Administrator)?;
        }
        if let Some(password) = password {
            let mut user = User::clone(&draft.user);
            draft
                .policy()
                .set_password(&mut user, Some(password.hashed.clone()));
            draft = draft.changed_to(user);
        }
        check_against_others(change, &draft.user, None, rules).await?;

        let user = &*draft.user;
        change.insert(&permit, user).await?;
        link_identities(change, &permit, &user.id, new.fields.federated.as_deref()).await?;
        Ok(draft)
    }

    /// The user that a request asks for, without its password.
    async fn draft(&self, db: &mut Db, caller: &Caller, new: &NewUser) -> Result<StoredUser> {
        let domain = self.places.domain(db, domain_id(caller, new)).await?;
        domain.require_stored_users()?;

        let now = db.now();
        let chosen = domain.options.user_rules;
        let rules = (new.rules)(chosen.unwrap_or(self.settings.v3.rules));
        let mut user = User {
            id: new_id(),
            domain_id: domain.id.clone(),
            name_is_global: rules.global_name,
            enabled: true,
            created_at: now,
            made_by_scim: caller.is_scim_token(),
            ..User::default()
        };
        new.fields.clone().apply(&mut user, &domain, rules, now)?;
        Ok(self.loader.unexempted(Arc::new(user), domain, now))
    }

    /// Nothing is hashed for a request that is bound to fail.
    pub(in crate::identity) async fn first_password(
        &self,
        caller: &Caller,
        new: &NewUser,
    ) -> Result<Option<FirstPassword>> {
        let given = new.fields.password.clone().given().flatten();
        if given.is_none() && !new.generate_password {
            return Ok(None);
        }
        caller.require(Rule::CreateUser, &target(caller, new))?;
        let draft = self.draft(&mut self.reader.db(), caller, new).await?;
        let rules = draft.rules(new.rules);

        let is_generated = given.is_none();
        let secret = match given {
            Some(secret) => secret,
            None => passwords::generate(&draft, rules)?,
        };
        let accepted = self
            .passwords
            .accept(&secret, &draft, rules, SetBy::Administrator);
        Ok(Some(FirstPassword {
            hashed: accepted.await?.password,
            secret,
            is_generated,
        }))
    }
}
