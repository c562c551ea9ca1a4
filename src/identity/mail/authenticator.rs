//! The authenticator that a welcomed user sets up together with its first password.

use super::{Onboarding, links::LiveLink};
use crate::{
    identity::write::{Change, Permit},
    model::{
        Credential, Error, LinkKind, Method, Result, Secret, Time, TotpSeed, User,
        columns::credentials, new_id,
    },
    store::Db,
};

/// How many characters a seed has that the server has made.
const SEED_LENGTH: usize = 32;
const DEVICE_NAME: &str = "authenticator";

/// The seed that a page has shown, and the code that the user's app gives for it.
pub struct NewAuthenticator {
    pub seed: Secret,
    pub code: Secret,
}

/// A seed whose code was right.
pub(super) struct Proven {
    seed: Secret,
    step: u64,
}

impl NewAuthenticator {
    /// Whether the seed is as long as those that the server makes. It has been through a form.
    pub fn has_valid_seed(&self) -> bool {
        self.decoded().is_some()
    }

    fn decoded(&self) -> Option<TotpSeed> {
        let text = self.seed.expose();
        let is_whole = text.len() == SEED_LENGTH && text.chars().all(char::is_alphanumeric);
        TotpSeed::decode(&self.seed).filter(|_| is_whole)
    }

    pub(super) fn prove(&self, now: Time) -> Result<Proven> {
        let wrong = || Error::invalid("code", "is not the one that the app shows now");

        let step = self
            .decoded()
            .and_then(|seed| seed.step_of(&self.code, now));
        Ok(Proven {
            seed: self.seed.clone(),
            step: step.ok_or_else(wrong)?,
        })
    }
}

impl Onboarding {
    /// Whether the link's user is to set up an authenticator. With a reset link it never is, or the
    /// mailbox alone would be both factors.
    pub(super) async fn lacks_authenticator(&self, db: &mut Db, link: &LiveLink) -> Result<bool> {
        Ok(link.kind == LinkKind::Welcome && self.lacks_seed(db, &link.owner.user).await?)
    }

    /// Whether a new password is of no use to the user until it has an authenticator.
    pub(super) async fn is_shut_out(&self, db: &mut Db, user: &User) -> Result<bool> {
        let password_is_enough = user.options.is_satisfied(
            |name| self.settings.auth.allows(name),
            |name| name == Method::Password.name(),
        );
        Ok(!password_is_enough && self.lacks_seed(db, user).await?)
    }

    /// Whether the user's rules ask for TOTP, and it has no seed.
    async fn lacks_seed(&self, db: &mut Db, user: &User) -> Result<bool> {
        let totp = Method::Totp.name();
        let mut factors = user.options.factor_names().iter().flatten();

        let is_asked_for = self.settings.auth.allows(totp) && factors.any(|name| name == totp);
        if !is_asked_for {
            return Ok(false);
        }

        let own = credentials::USER_ID.is(&user.id);
        let seeds = own.and(credentials::KIND.is(Credential::TOTP));
        Ok(!db.any(seeds).await?)
    }

    /// Stores the seed, and notes in `user` that its code has been used.
    pub(super) async fn enrol(
        &self,
        change: &mut Change,
        permit: &Permit,
        user: &mut User,
        proven: &Proven,
    ) -> Result<()> {
        user.logins.totp_step = user.logins.totp_step.max(proven.step);

        let sealing = self.vault.seal(change, permit, &proven.seed, &user.id);
        let credential = Credential {
            blob: Secret::new(sealing.await?),
            id: new_id(),
            user_id: user.id.clone(),
            kind: Credential::TOTP.into(),
            device_name: Some(DEVICE_NAME.into()),
            ..Credential::default()
        };
        change.insert(permit, &credential).await
    }
}
