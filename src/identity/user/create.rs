//! Creating a user, for every dialect.

use crate::{
    identity::{
        Caller, Identity, access::target::Target, audit, federation::shadow::link_identities,
        user::uniqueness::check_against_others,
    },
    model::{
        Action, Domain, Error, Event, FederatedUser, Kind, NewUser, Profile, Result, Secret, SetBy,
        User, UserRules, having, new_id,
    },
};

impl Identity {
    /// Returns the user, and its password if one was generated.
    pub async fn create_user(
        &self,
        caller: &Caller,
        new: NewUser,
    ) -> Result<(Profile, Option<Secret>)> {
        let domain_id = new
            .domain_id
            .as_deref()
            .unwrap_or(caller.implied_domain_id());
        // Keystone's own policy sees only a domain that the request names.
        let judged = if self.settings.policy.admin_anywhere {
            new.domain_id.as_deref()
        } else {
            Some(domain_id)
        };
        caller.require(
            "identity:create_user",
            &Target::of("target.user", Some(&new.fields)).with("target.user.domain_id", judged),
        )?;

        let domain = self.domain(&mut self.store.read(), domain_id).await?;
        domain.require_stored_users()?;
        let (id, identities) = (new_id(), new.fields.federated.clone().unwrap_or_default());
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
        let generated = generate
            .then(|| self.generate_password(&user, &domain, rules))
            .transpose()?;
        if let Some(password) = given.as_ref().or(generated.as_ref()) {
            let accepted = self
                .accept_password(password, &user, &domain, rules, SetBy::Administrator)
                .await?;
            policy.set_password(&mut user, Some(accepted.password));
        }
        let cap = domain
            .options
            .max_users
            .or(rules.capped.then_some(self.settings.v2.max_users));
        self.store_new_user(caller, &user, identities, cap, rules)
            .await?;
        audit::note_target(&user.id);
        Ok((self.whole_profile(user, domain.clone()).await?, generated))
    }

    async fn store_new_user(
        &self,
        caller: &Caller,
        user: &User,
        identities: Vec<FederatedUser>,
        cap: Option<u32>,
        rules: &UserRules,
    ) -> Result<()> {
        // Without a cap or a phone number, the indexes keep every invariant, and creations need not take turns.
        let takes_turns = cap.is_some() || user.phone.is_some();
        if !takes_turns && !self.notifies() && identities.is_empty() {
            check_against_others(&mut self.store.read(), user, None, rules).await?;
            return self
                .store
                .insert(user)
                .await
                .map_err(|error| without_domain(error, user));
        }
        let mut db = self.store.begin().await?;
        if takes_turns {
            db.lock::<Domain>(&user.domain_id).await?;
        }
        check_against_others(&mut db, user, None, rules).await?;
        db.insert(user)
            .await
            .map_err(|error| without_domain(error, user))?;
        link_identities(
            &mut db,
            caller,
            "identity:create_user",
            &user.id,
            identities,
        )
        .await?;
        caller
            .announce(
                &mut db,
                Event::Changed(Kind::User, Action::Created),
                &user.id,
            )
            .await?;
        if let Some(cap) = cap {
            // One owner is free, however many there are.
            let over = db
                .count::<User>(
                    having("domain_id", &user.domain_id).stored(),
                    cap as usize + 2,
                )
                .await?
                .saturating_sub(cap as usize);
            if over > 1 || over == 1 && !db.has_owner(&user.domain_id).await? {
                return Err(Error::Quota(cap));
            }
        }
        db.commit().await
    }
}

fn without_domain(error: Error, user: &User) -> Error {
    if matches!(error, Error::Vanished) {
        Error::not_found(Kind::Domain, &user.domain_id)
    } else {
        error
    }
}
