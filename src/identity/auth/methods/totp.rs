//! Time-based one-time passwords, as authenticator apps make them: SHA-1, six digits, 30 seconds.

use super::Verifier;
use crate::{
    identity::{
        audit,
        auth::verdict::{Outcome, Verdict},
        credential::unseal,
    },
    model::{Credential, Method, Result, Secret, TotpSeed, User, UserRef, columns::credentials},
};

impl Verifier {
    pub(super) async fn totp(&self, user: UserRef, code: Secret) -> Result<Verdict> {
        let user = self.find_user(&user).await?;
        let user_id = user.as_ref().map_or("", |user| &user.id);
        let step = self.totp_step(user_id, &code).await?;

        // A code works only once, so its time step must be later than that of the last one used.
        let note = move |user: &mut User, _| {
            step.is_some_and(|step| std::mem::replace(&mut user.logins.totp_step, step) < step)
        };
        Ok(Verdict {
            note: Some(Box::new(note)),
            ..Verdict::on_secret(Method::Totp, user.as_ref(), Outcome::of(step.is_some()))
        })
    }

    /// The time step, this one or the last, for which one of the user's seeds gives `code`.
    async fn totp_step(&self, user_id: &str, code: &Secret) -> Result<Option<u64>> {
        let now = self.reader.now();
        let seeds = credentials::USER_ID
            .is(user_id)
            .and(credentials::KIND.is(Credential::TOTP));
        let seeds = self.reader.db().all(seeds).await?;

        if seeds.is_empty() && !user_id.is_empty() {
            audit::note_reason("the user has no TOTP seed");
        }

        for credential in seeds {
            let idp_id = credential.idp_id.as_deref();
            if !self.is_provider_enabled(idp_id).await? {
                continue;
            }
            let seed = TotpSeed::decode(&unseal(&self.vault, credential)?.blob);
            if let Some(step) = seed.and_then(|seed| seed.step_of(code, now)) {
                return Ok(Some(step));
            }
        }
        Ok(None)
    }
}
