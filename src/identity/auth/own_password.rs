//! A user's change of its own password. It needs no token: the current password is the proof, and
//! that may have expired.

use std::sync::Arc;

use super::{
    Verifier,
    judgement::{Judgement, Purpose},
};
use crate::{
    config::Settings,
    identity::{
        audit::refusal,
        user::{CurrentUser, Passwords, UserLoader},
        write::{Duty, Writer},
    },
    model::{AuthMethod, Initiator, Result, RulesFor, Secret, SetBy, User, UserRef},
    store::Reader,
};

pub struct OwnPasswords {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) verifier: Arc<Verifier>,
    pub(in crate::identity) loader: Arc<UserLoader>,
    pub(in crate::identity) passwords: Arc<Passwords>,
    pub(in crate::identity) settings: Arc<Settings>,
}

impl OwnPasswords {
    pub async fn change_password(
        &self,
        user: UserRef,
        current: Secret,
        new: Secret,
        rules: RulesFor,
    ) -> Result<()> {
        let seen = Box::pin(self.authenticate(user, current)).await?;
        seen.user.source.require_writable()?;

        let accepted = self
            .passwords
            .accept(&new, &seen, seen.rules(rules), SetBy::User)
            .await?;
        if let Some(reuse) = accepted.reuse {
            return Err(reuse);
        }

        self.writer
            .perform(Duty::OwnPassword, async |change, permit| {
                // Hashing took a while. If the user's tokens were revoked meanwhile, so is this
                // proof.
                let old = self.loader.stored(change, &seen.user.id).await?;
                let old = old.filter(|old| old.user.token_epoch == seen.user.token_epoch);
                let old =
                    old.ok_or_else(|| refusal("the user was changed or deleted meanwhile"))?;
                old.require_enabled(change)?;

                let policy = old.policy();
                policy.check_own_change(&old.user)?;
                let mut user = User::clone(&old.user);
                policy.set_password(&mut user, Some(accepted.password.clone()));
                user.updated_at = Some(policy.now);

                let permit = permit.on_behalf_of(Initiator::user(&user));
                change.update(&permit, &*old.user, &user).await
            })
            .await
    }

    async fn authenticate(&self, user: UserRef, password: Secret) -> Result<CurrentUser> {
        self.reader.catch_up().await?;
        let methods = vec![AuthMethod::Password(user, password)];
        let attempt = self.verifier.attempt(methods, None).await?;

        let judgement = self.writer.perform(Duty::Login, async |change, permit| {
            self.verifier
                .judge(
                    change,
                    permit,
                    &attempt,
                    Purpose::ChangePassword,
                    &self.settings,
                )
                .await
        });
        match judgement.await? {
            Judgement::Accepted(authenticated) => Ok(authenticated.user),
            Judgement::Refused(refusal) => Err(refusal),
        }
    }
}
