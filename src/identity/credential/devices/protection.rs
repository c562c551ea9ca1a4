//! Login protection, which is the vendors' name for a rule that asks for a password and a code.

use futures_util::{StreamExt, TryStreamExt, future::ready};

use super::{MfaDevices, seeds_of};
use crate::{
    identity::{
        access::{Caller, Rule, Target},
        user::require_account_manager,
    },
    model::{
        Credential, Listing, Result, RulesFor, User, UserAccess, UserChange, UserFields,
        UserOptionsPatch, columns::users, forbid_if,
    },
};

impl MfaDevices {
    /// A manager turns it on and off. Any user turns its own on.
    pub async fn set_login_protection(
        &self,
        caller: &Caller,
        user_id: &str,
        enabled: bool,
        rules: RulesFor,
    ) -> Result<User> {
        if enabled && caller.user.id == user_id {
            let own = self.reader.db().find::<User>(user_id).await?;
            if !caller.may(Rule::UpdateUser, &Target::user(own.as_ref())) {
                return self.protect_own_login(caller).await;
            }
        }

        let fields = UserFields {
            options: UserOptionsPatch::login_protection(enabled),
            ..UserFields::default()
        };
        let change = UserChange {
            fields,
            access: UserAccess::Managers,
            rules,
        };
        Ok(self.users.update_user(caller, user_id, change).await?.user)
    }

    async fn protect_own_login(&self, caller: &Caller) -> Result<User> {
        let protecting = self.writer.change(caller, async |change, caller| {
            let old: User = change.get(&caller.user.id).await?;
            let rule = caller.rule_for_self(Rule::UpdateOwnUser, Rule::UpdateUser);
            let permit = caller.authorize(rule, &Target::user(Some(&old)))?;
            if old.options.protects_login() {
                return Ok(old);
            }

            let seeds = seeds_of(change, &old.id).await?;
            require_fit_for_protection(&old, &seeds)?;

            let mut new = old.clone();
            UserOptionsPatch::login_protection(true).apply(&mut new.options)?;
            new.options.rules_are_own = true;
            new.updated_at = Some(change.now());
            change.update(&permit, &old, &new).await?;

            // From now on a code turns the rule off, so a token must not reach the seeds in v3.
            for seed in &seeds {
                let named = Credential {
                    device_name: Some(seed.name_as_device().into()),
                    ..seed.clone()
                };
                change.update(&permit, seed, &named).await?;
            }
            Ok(new)
        });
        protecting.await
    }

    /// The users who have, or have had, login protection, in the account that the caller acts in.
    pub fn protected_users(&self, caller: &Caller) -> Result<Listing<User>> {
        let domain_id = caller.account_id();
        require_account_manager(caller, domain_id)?;

        let all = self.reader.list(users::DOMAIN_ID.is(domain_id));
        let protected = all.try_filter(|user| ready(user.options.mentions_totp()));
        Ok(protected.boxed())
    }
}

/// The new rule must neither shut the user out, nor replace one that a manager has set.
fn require_fit_for_protection(user: &User, seeds: &[Credential]) -> Result<()> {
    user.source.require_writable()?;
    forbid_if(
        !user.options.factor_names().is_empty(),
        "A manager has set your multi-factor rules, and only a manager changes them.",
    )?;
    forbid_if(
        user.password.is_none(),
        "Login protection asks for a password and a code, and you have no password.",
    )?;
    forbid_if(
        seeds.is_empty(),
        "Bind an MFA device first, or you could not log in again.",
    )
}
