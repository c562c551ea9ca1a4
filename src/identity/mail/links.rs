//! Whether a link still stands, and setting a password with one.

use super::{Onboarding, authenticator::NewAuthenticator};
use crate::{
    identity::{
        audit::{self, refusal},
        user::StoredUser,
        write::Duty,
    },
    model::{
        Error, Initiator, LinkKind, PasswordLink, Result, RulesFor, Secret, SetBy, Source,
        TotpSeed, User, check_email, columns::password_links, digest,
    },
    store::Db,
};

/// What the holder of a link is asked for.
pub struct LinkOffer {
    pub kind: LinkKind,
    pub user_name: String,
    pub account_name: String,
    /// The rules for the password, each as a phrase.
    pub requirements: Vec<String>,
    /// A new TOTP seed, if the user is to set up an authenticator too. It is stored only when it
    /// comes back with a right code, so whoever else has opened the link learns nothing.
    pub seed: Option<Secret>,
    /// The user cannot log in without an authenticator, has none, and gets none with this link.
    pub needs_welcome: bool,
}

/// A link that works now.
pub(super) struct LiveLink {
    pub kind: LinkKind,
    pub owner: StoredUser,
}

impl LiveLink {
    /// The user as the password policy is to see it.
    ///
    /// A welcome is an administrator's request for a new password. So, as with any password that is
    /// due, neither the minimum age nor the account's lock on passwords stands in its way.
    fn chooser(&self) -> StoredUser {
        let mut user = User::clone(&self.owner.user);
        if self.kind == LinkKind::Welcome {
            user.must_change_password = true;
            user.options.ignore_change_password_upon_first_use = None;
        }
        self.owner.changed_to(user)
    }
}

impl Onboarding {
    /// Changes nothing, since mail scanners open links too.
    pub async fn open_link(&self, token: &Secret, rules: RulesFor) -> Result<LinkOffer> {
        self.require_mail()?;
        self.reader.catch_up().await?;

        let mut db = self.reader.db();
        let link = self.live_link(&mut db, token).await?;
        let needs_seed = self.lacks_authenticator(&mut db, &link).await?;

        let owner = &link.owner;
        let needs_welcome = !needs_seed && self.is_shut_out(&mut db, &owner.user).await?;
        let rule = &owner.rules(rules).password;
        Ok(LinkOffer {
            kind: link.kind,
            user_name: owner.user.name.clone(),
            account_name: owner.domain.name.clone(),
            requirements: owner.policy().password_requirements(rule, &owner.user),
            seed: needs_seed.then(TotpSeed::generate),
            needs_welcome,
        })
    }

    /// Sets the password, which ends the link. After a refusal the link still works.
    ///
    /// `authenticator` counts only if [`Self::open_link`] would offer a seed.
    pub async fn use_link(
        &self,
        token: &Secret,
        password: &Secret,
        rules: RulesFor,
        authenticator: Option<&NewAuthenticator>,
    ) -> Result<()> {
        self.require_mail()?;
        self.reader.catch_up().await?;

        let mut db = self.reader.db();
        let link = self.live_link(&mut db, token).await?;

        // The code comes first. Otherwise a wrong one would let the holder of a link test any
        // number of guesses at the user's recent passwords.
        let mut proven = None;
        if let Some(authenticator) = authenticator
            && self.lacks_authenticator(&mut db, &link).await?
        {
            proven = Some(authenticator.prove(db.now())?);
        }
        drop(db);

        let chooser = link.chooser();
        let accepting =
            self.passwords
                .accept(password, &chooser, chooser.rules(rules), SetBy::User);
        let accepted = accepting.await?;
        if let Some(reuse) = accepted.reuse {
            return Err(reuse);
        }

        let setting = self
            .writer
            .perform(Duty::PasswordLink, async |change, permit| {
                // Hashing took a while.
                let link = self.live_link(change, token).await?;
                let chooser = link.chooser();
                let policy = chooser.policy();
                policy.check_own_change(&chooser.user)?;
                policy.check_password(password.expose(), &chooser.user)?;

                let old = &*link.owner.user;
                let permit = permit.on_behalf_of(Initiator::user(old));
                let mut user = old.clone();
                policy.set_password(&mut user, Some(accepted.password.clone()));
                user.logins.unlock();
                user.updated_at = Some(policy.now);

                if let Some(proven) = &proven
                    && self.lacks_authenticator(change, &link).await?
                {
                    self.enrol(change, &permit, &mut user, proven).await?;
                }
                change.update(&permit, old, &user).await
            });
        setting.await?;

        self.signals.new_mail.notify_one();
        Ok(())
    }

    async fn live_link(&self, db: &mut Db, token: &Secret) -> Result<LiveLink> {
        let digest = digest(token.expose());
        let Some(link) = db.first(password_links::DIGEST.is(digest)).await? else {
            return Err(refusal("the link is unknown, or has been used or ended"));
        };
        audit::note_actor(&link.user_id);

        match self.standing(db, &link).await? {
            Standing::Stands(owner) => Ok(LiveLink {
                kind: link.kind,
                owner,
            }),
            Standing::Ended(why) => Err(refusal(why)),
        }
    }

    /// This is asked when a reset link is made, when any link is mailed, and when it is shown.
    pub(super) async fn standing(&self, db: &mut Db, link: &PasswordLink) -> Result<Standing> {
        if link.expires_at <= db.now() {
            return Ok(Standing::Ended("the link has expired"));
        }
        db.holds_until(link.expires_at);

        let Some(owner) = self.loader.stored(db, &link.user_id).await? else {
            return Ok(Standing::Ended("the user has been deleted"));
        };
        let user = &owner.user;

        let why = if check_email(&link.address).is_err() {
            "the user has no valid address"
        } else if !link.fits(user) {
            // A replica or a command without `[mail]` changes a user and leaves its links' rows.
            "the user has been changed since the link was made"
        } else if owner.require_enabled(db).is_err() {
            "the user or its domain is disabled"
        } else if user.source != Source::Stored {
            "the user logs in through a directory or an identity provider"
        } else if user.options.lock_password == Some(true) {
            "the user has lock_password"
        } else if self.access.outranks_address_setter(db, user).await? {
            "the user holds a role that whoever set its address could not grant"
        } else if link.kind == LinkKind::Reset
            && let Some(why) = self.bar_to_reset(db, &owner).await?
        {
            why
        } else {
            return Ok(Standing::Stands(owner));
        };
        Ok(Standing::Ended(why))
    }

    /// Why this user gets a link only from an administrator.
    async fn bar_to_reset(&self, db: &mut Db, owner: &StoredUser) -> Result<Option<&'static str>> {
        let own_change = owner.policy().check_own_change(&owner.user);

        Ok(if !self.settings.mail.forgot_password {
            Some("mail.forgot_password is off")
        } else if matches!(own_change, Err(Error::Forbidden(_))) {
            Some("the account's policy lets only its administrators change passwords")
        } else if owner.user.made_by_scim && owner.user.password.is_none() {
            // The mailbox alone would get round what the company asks for at sign-on.
            Some("the user was provisioned by SCIM, and has no password to forget")
        } else if self.access.reaches_beyond_account(db, &owner.user).await? {
            // Its address may have been set while mail was off, by a weaker caller.
            Some("the user's roles reach beyond its own account")
        } else {
            None
        })
    }
}

pub(super) enum Standing {
    /// It holds the link's user.
    Stands(StoredUser),
    /// It holds the reason, for the log.
    Ended(&'static str),
}
