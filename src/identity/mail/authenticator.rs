//! The authenticator that a welcomed user sets up together with its first password.

use data_encoding::BASE32_NOPAD;

use super::{Onboarding, links::LiveLink};
use crate::{
    identity::write::{Change, Permit},
    model::{
        Credential, Error, LinkKind, Method, Result, Secret, Time, User, columns::credentials,
        new_id,
    },
    store::Db,
};

const SEED_BYTES: usize = 20;
const STEP_SECONDS: u64 = 30;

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

pub(super) fn random_seed() -> Secret {
    let bytes: [u8; SEED_BYTES] = rand::random();
    Secret::new(BASE32_NOPAD.encode(&bytes))
}

impl NewAuthenticator {
    /// Whether the seed is as long as those that the server makes. It has been through a form.
    pub fn has_valid_seed(&self) -> bool {
        self.seed_bytes().is_some()
    }

    fn seed_bytes(&self) -> Option<Vec<u8>> {
        let bytes = BASE32_NOPAD.decode(self.seed.expose().as_bytes()).ok()?;
        (bytes.len() == SEED_BYTES).then_some(bytes)
    }

    pub(super) fn prove(&self, now: Time) -> Result<Proven> {
        let wrong = || Error::invalid("code", "is not the one that the app shows now");

        let totp = totp_rs::Builder::new()
            .with_step_duration(STEP_SECONDS)
            .with_secret(self.seed_bytes().ok_or_else(wrong)?)
            .build_noncompliant();
        let gives_code = |step: &u64| {
            let code = totp.generate(step * STEP_SECONDS);
            self.code.matches(&code.to_string())
        };

        let now = now.timestamp().unsigned_abs() / STEP_SECONDS;
        let step = [now, now.saturating_sub(1)].into_iter().find(gives_code);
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
        let user = &link.owner.user;
        let totp = Method::Totp.name();
        let mut factors = user.options.factor_names().iter().flatten();

        let is_asked_for = self.settings.auth.allows(totp) && factors.any(|name| name == totp);
        if link.kind != LinkKind::Welcome || !is_asked_for {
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
            ..Credential::default()
        };
        change.insert(permit, &credential).await
    }
}
