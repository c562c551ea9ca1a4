//! Binding and unbinding, which take codes.
//!
//! A wrong code must be counted although its request fails. So each of these first finds the seed,
//! then tries the code as a login does, and only then makes its change.

use super::{
    Authorized, MfaDevices, Owner, authorize, has_device_already, no_such_device, require_self,
};
use crate::{
    identity::{
        access::{Caller, Rule},
        audit,
        write::Duty,
    },
    model::{
        Credential, Error, Method, Result, Secret, TotpSeed, UnboundDevice, User, ensure, new_id,
    },
};

pub struct Binding {
    pub user_id: String,
    pub serial_number: String,
    /// The codes of two time steps in a row.
    pub first_code: Secret,
    pub second_code: Secret,
}

/// What a request's codes have turned out to be. A right one has its time step.
#[derive(Clone, Copy)]
enum Guess {
    Wrong,
    /// It is good only if no code of this step or a later one has been used.
    OfBoundSeed(u64),
    /// The user's earlier codes were those of another seed.
    OfUnboundSeed(u64),
}

impl Owner {
    fn to_bind(&self, serial_number: &str) -> Result<&UnboundDevice> {
        if !self.bound.is_empty() {
            return Err(has_device_already());
        }
        let unbound = self.unbound_as(serial_number);
        unbound.ok_or_else(|| no_such_device(serial_number))
    }

    fn to_unbind(&self, serial_number: &str) -> Result<&Credential> {
        let is_unbound = self.unbound_as(serial_number).is_some();
        self.bound_as(serial_number)
            .ok_or_else(|| match is_unbound {
                true => Error::invalid("serial_number", "names a device that is not bound"),
                false => no_such_device(serial_number),
            })
    }
}

impl MfaDevices {
    pub async fn bind(&self, caller: &Caller, binding: Binding) -> Result<()> {
        let user_id = &binding.user_id;
        let serial_number = &binding.serial_number;
        require_self(caller, user_id)?;

        let owner = self.owner(caller, Rule::CreateCredential, user_id).await?;
        let tried = self
            .vault
            .open(&owner.to_bind(serial_number)?.sealed, user_id)?;
        let step = TotpSeed::decode(&tried).and_then(|seed| {
            let step = seed.step_of(&binding.second_code, self.reader.now())?;
            let follows_first = seed.gives(&binding.first_code, step.checked_sub(1)?);
            follows_first.then_some(step)
        });
        let guess = step.map_or(Guess::Wrong, Guess::OfUnboundSeed);
        ensure(
            self.count_guess(user_id, guess).await?,
            "authentication_code_first",
            "and authentication_code_second must be the device's last two codes, in order",
        )?;

        let binding = self.writer.change(caller, async |change, caller| {
            let Authorized { permit, owner } =
                authorize(change, caller, Rule::CreateCredential, user_id).await?;
            let unbound = owner.to_bind(serial_number)?;
            self.require_same_seed(&unbound.sealed, &tried, user_id)?;

            let sealed = self.vault.seal(change, &permit, &tried, user_id).await?;
            let seed = Credential {
                id: new_id(),
                user_id: user_id.clone(),
                kind: Credential::TOTP.into(),
                blob: Secret::new(sealed),
                device_name: Some(unbound.name.clone()),
                idp_id: unbound.idp_id.clone().or(caller.provider_for(user_id)),
                ..Credential::default()
            };
            change.delete(&permit, unbound).await?;
            change.insert(&permit, &seed).await?;
            Ok(seed.id)
        });
        audit::note_target(&binding.await?);
        Ok(())
    }

    /// The code is checked only if the caller is the user. The device stays, to be bound again or
    /// deleted.
    pub async fn unbind(
        &self,
        caller: &Caller,
        user_id: &str,
        serial_number: &str,
        code: Option<Secret>,
    ) -> Result<()> {
        audit::note_target(user_id);
        let mut tried = None;
        if caller.user.id == user_id {
            tried = Some(self.try_own_code(caller, serial_number, code).await?);
        }

        self.writer
            .change(caller, async |change, caller| {
                let Authorized { permit, owner } =
                    authorize(change, caller, Rule::DeleteCredential, user_id).await?;
                let seed = owner.to_unbind(serial_number)?;
                if let Some(tried) = &tried {
                    self.require_same_seed(seed.blob.expose(), tried, user_id)?;
                }
                change.delete(&permit, seed).await?;

                // It is sealed anew, in case its key is being retired.
                let opened = self.vault.open(seed.blob.expose(), user_id)?;
                let unbound = UnboundDevice {
                    id: user_id.into(),
                    domain_id: owner.user.domain_id.clone(),
                    name: seed.name_as_device().into(),
                    sealed: self.vault.seal(change, &permit, &opened, user_id).await?,
                    idp_id: seed.idp_id.clone(),
                };
                match &owner.unbound {
                    Some(old) => change.update(&permit, old, &unbound).await,
                    None => change.insert(&permit, &unbound).await,
                }
            })
            .await
    }

    /// Returns the seed that has given the code.
    async fn try_own_code(
        &self,
        caller: &Caller,
        serial_number: &str,
        code: Option<Secret>,
    ) -> Result<Secret> {
        let field = "authentication_code";
        let user_id = &caller.user.id;
        let owner = self.owner(caller, Rule::DeleteCredential, user_id).await?;
        let sealed = &owner.to_unbind(serial_number)?.blob;
        let code = code.ok_or_else(|| Error::missing(field))?;

        let tried = self.vault.open(sealed.expose(), user_id)?;
        let seed = TotpSeed::decode(&tried);
        let step = seed.and_then(|seed| seed.step_of(&code, self.reader.now()));
        let guess = step.map_or(Guess::Wrong, Guess::OfBoundSeed);

        let rule = "must be the device's current code, and one that has not been used";
        ensure(self.count_guess(user_id, guess).await?, field, rule)?;
        Ok(tried)
    }

    /// Authorizes as the change will, and writes nothing.
    async fn owner(&self, caller: &Caller, rule: Rule, user_id: &str) -> Result<Owner> {
        let reading = self.writer.change(caller, async |change, caller| {
            Ok(authorize(change, caller, rule, user_id).await?.owner)
        });
        reading.await
    }

    /// The device may have been replaced by one of the same name, since its code was tried.
    fn require_same_seed(&self, sealed: &str, tried: &Secret, user_id: &str) -> Result<()> {
        match self.vault.open(sealed, user_id)?.matches(tried.expose()) {
            true => Ok(()),
            false => Err(Error::Vanished),
        }
    }

    /// Uses a right code up, and counts any other toward lockout. Returns whether it was good.
    ///
    /// Concurrent guesses conflict with each other, so they are counted one after the other.
    async fn count_guess(&self, user_id: &str, guess: Guess) -> Result<bool> {
        let counting = self.writer.perform(Duty::Login, async |change, permit| {
            let stored = self.users.loader.stored(change, user_id).await?;
            let stored = stored.ok_or_else(Error::unauthenticated)?;
            change.depend_on_volatile::<User>(user_id);

            let policy = stored.policy();
            if policy.is_locked(&stored.user) {
                let reason = "The user is locked out, after too many wrong secrets.";
                return Err(Error::forbidden(reason));
            }

            let mut user = User::clone(&stored.user);
            let last_step = user.logins.totp_step;
            let good_step = match guess {
                Guess::OfUnboundSeed(step) => Some(step.max(last_step)),
                Guess::OfBoundSeed(step) if step > last_step => Some(step),
                Guess::OfBoundSeed(_) | Guess::Wrong => None,
            };
            match good_step {
                Some(step) => {
                    user.logins.totp_step = step;
                    user.logins.forget_failures_of(Method::Totp.name());
                }
                None => policy.count_failure(&mut user, Method::Totp.name()),
            }

            change.update(permit, &*stored.user, &user).await?;
            Ok(good_step.is_some())
        });
        counting.await
    }
}
