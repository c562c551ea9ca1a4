//! Time-based one-time passwords, as authenticator apps make them: SHA-1, six digits, 30 seconds.

use data_encoding::BASE32_NOPAD_NOCASE;

use super::Verifier;
use crate::{
    identity::{
        audit,
        auth::verdict::{Outcome, Verdict},
        credential::unseal,
    },
    model::{Credential, Method, Result, Secret, User, UserRef, columns::credentials},
};

const STEP_SECONDS: u64 = 30;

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
        let now = self.reader.now().timestamp().unsigned_abs() / STEP_SECONDS;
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
            let Some(seed) = decode_seed(&unseal(&self.vault, credential)?.blob) else {
                continue;
            };
            let totp = totp_rs::Builder::new()
                .with_step_duration(STEP_SECONDS)
                .with_secret(seed)
                .build_noncompliant();
            let gives_code =
                |step: &u64| code.matches(&totp.generate(step * STEP_SECONDS).to_string());
            if let Some(step) = [now, now.saturating_sub(1)].into_iter().find(gives_code) {
                return Ok(Some(step));
            }
        }
        Ok(None)
    }
}

/// Decodes base32 leniently. Seeds come in upper or lower case, with spaces, with or without
/// padding, and often with unused bits at the end.
fn decode_seed(blob: &Secret) -> Option<Vec<u8>> {
    let mut lenient = BASE32_NOPAD_NOCASE.specification();
    lenient.check_trailing_bits = false;
    lenient.ignore.push_str(" =\r\n");
    lenient
        .encoding()
        .ok()?
        .decode(blob.expose().as_bytes())
        .ok()
        .filter(|seed| !seed.is_empty())
}
