//! Mailing a user a link to choose its first password, at an administrator's request.

use super::Onboarding;
use crate::{
    identity::{
        access::{Caller, Rule, Target},
        write::{Change, CheckedCaller},
    },
    model::{
        Error, Kind, LinkKind, PasswordLink, Result, Source, User, check_email, ensure, forbid_if,
    },
};

impl Onboarding {
    pub async fn welcome(&self, caller: &Caller, user_id: &str) -> Result<()> {
        let welcoming = self.writer.change(caller, async |change, caller| {
            let Some(stored) = self.loader.stored(change, user_id).await? else {
                caller.require(Rule::UpdateUser, &Target::user(None))?;
                self.require_mail()?;
                return Err(Error::not_found(Kind::User, user_id));
            };

            // A user who has been inactive for too long counts as disabled.
            let user = User {
                enabled: stored.policy().is_enabled(&stored.user),
                ..User::clone(&stored.user)
            };
            self.welcome_in(change, caller, &user).await
        });
        welcoming.await?;

        self.signals.new_mail.notify_one();
        Ok(())
    }

    /// Records a welcome in the caller's change, which may have just inserted the user.
    ///
    /// It refuses a user for whom the link would not work, such as one that is disabled or has no
    /// valid address.
    pub(in crate::identity) async fn welcome_in(
        &self,
        change: &mut Change,
        caller: &CheckedCaller,
        user: &User,
    ) -> Result<()> {
        let permit = caller.authorize(Rule::UpdateUser, &Target::user(Some(user)))?;
        self.require_mail()?;

        // The rank is checked here, and so comes before any refusal that tells about the user.
        let link = PasswordLink::new(LinkKind::Welcome, user, change.now());
        change.insert(&permit, &link).await?;

        forbid_if(
            user.source != Source::Stored,
            "That user logs in through a directory or an identity provider, \
             and has no password here.",
        )?;

        let rule = "must be set before the user can be welcomed";
        ensure(!link.address.is_empty(), "email", rule)?;
        check_email(&link.address)?;

        let is_outranked = self.access.outranks_address_setter(change, user).await?;
        let rule = "was set by someone, or with a key, that could not set the user's password. \
            Check that it is the user's own, and set it again";
        ensure(!is_outranked, "email", rule)?;

        let domain = self.places.domain(change, &user.domain_id).await?;
        let rule = "must be true, for the user and its domain, before the user can be welcomed";
        ensure(user.enabled && domain.enabled, "enabled", rule)?;

        let is_locked = user.options.lock_password == Some(true);
        let rule = "must be off before the user can be welcomed";
        ensure(!is_locked, "options.lock_password", rule)
    }
}
