//! Time-based one-time passwords, as authenticator apps make them: SHA-1, six digits, 30 seconds.

use super::Verifier;
use crate::{
    identity::{
        audit,
        auth::verdict::{Outcome, Verdict},
        credential::unseal,
        user::exists_only_through,
    },
    model::{Credential, Method, Result, Secret, TotpSeed, User, UserRef, columns::credentials},
};

struct MatchedCode {
    step: u64,
    /// The provider of the sign-on from which the seed was stored, if any.
    idp_id: Option<String>,
}

impl Verifier {
    pub(super) async fn totp(&self, user: UserRef, code: Secret) -> Result<Verdict> {
        let user = self.find_user(&user).await?;
        let user_id = user.as_ref().map_or("", |user| &user.id);
        let matched = self.match_code(user_id, &code).await?;
        let step = matched.as_ref().map(|matched| matched.step);

        let mut is_second_factor_only = false;
        if let Some(user) = &user
            && let Some(idp_id) = matched.and_then(|matched| matched.idp_id)
        {
            let mut db = self.reader.db();
            is_second_factor_only = !exists_only_through(&mut db, user, &idp_id).await?;
        }

        // A code works only once, so its time step must be later than that of the last one used.
        let note = move |user: &mut User, _| {
            step.is_some_and(|step| std::mem::replace(&mut user.logins.totp_step, step) < step)
        };
        Ok(Verdict {
            note: Some(Box::new(note)),
            is_second_factor_only,
            ..Verdict::on_secret(Method::Totp, user.as_ref(), Outcome::of(step.is_some()))
        })
    }

    /// Finds a seed of the user's that gives `code`, in this time step or the last.
    async fn match_code(&self, user_id: &str, code: &Secret) -> Result<Option<MatchedCode>> {
        let now = self.reader.now();
        let seeds = credentials::USER_ID
            .is(user_id)
            .and(credentials::KIND.is(Credential::TOTP));
        let seeds = self.reader.db().all(seeds).await?;

        if seeds.is_empty() && !user_id.is_empty() {
            audit::note_reason("the user has no TOTP seed");
        }

        for credential in seeds {
            let idp_id = credential.idp_id.clone();
            let seed = TotpSeed::decode(&unseal(&self.vault, credential)?.blob);
            if let Some(step) = seed.and_then(|seed| seed.step_of(code, now)) {
                return Ok(Some(MatchedCode { step, idp_id }));
            }
        }
        Ok(None)
    }
}
