//! One attempt to authenticate, by any methods and in any dialect. This file tries its secrets, and
//! `judgement.rs` decides the outcome.

use std::collections::BTreeSet;

use chrono::TimeDelta;
use tracing::instrument;

use super::{
    Verifier,
    verdict::{Claim, Guess, Origin, Outcome, Verdict},
};
use crate::{
    identity::{audit, directory::Freshness},
    model::{AuthMethod, Error, Initiator, Method, Receipt, Result, Secret, Time, User, digest},
};

/// A program that logs in again and again has its user's last login updated at most this often.
const LOGIN_NOTED_EVERY: TimeDelta = TimeDelta::minutes(1);

/// A login whose secrets have been tried. Nothing has been counted or decided yet.
pub struct Attempt {
    verdicts: Vec<Verdict>,
    pub(super) receipt: Option<Receipt>,
    /// The user as the request named it. The event shows this if there is no such user.
    pub(super) claimed: Initiator,
}

impl Attempt {
    pub fn origins(&self) -> impl Iterator<Item = &Origin> {
        self.verdicts.iter().filter_map(|one| one.origin.as_ref())
    }

    fn guesses(&self) -> impl Iterator<Item = &Guess> {
        self.verdicts.iter().filter_map(|one| one.guess.as_ref())
    }

    /// The user that the attempt is for. `None` unless all methods and the receipt name the same
    /// one.
    pub(super) fn claim(&self) -> Option<&Claim> {
        let claim = self.verdicts.first()?.claim.as_ref()?;
        let methods_agree = self
            .verdicts
            .iter()
            .all(|one| one.claim.as_ref() == Some(claim));
        let receipt_agrees = self
            .receipt
            .iter()
            .all(|one| one.user_id == claim.user_id && one.epoch == claim.epoch);
        (methods_agree && receipt_agrees).then_some(claim)
    }

    pub(super) fn why_no_user(&self) -> &'static str {
        let each_names_a_user = self.verdicts.iter().all(|one| one.claim.is_some());
        if each_names_a_user && self.claim().is_none() {
            "the methods and the receipt do not all name the same user"
        } else {
            "the user is unknown"
        }
    }

    /// The methods of this request and of its receipt, each once.
    pub(super) fn methods(&self) -> Vec<Method> {
        let now = self.verdicts.iter().flat_map(|verdict| &verdict.methods);
        let earlier = self.receipt.iter().flat_map(|receipt| &receipt.methods);
        Vec::from_iter(now.chain(earlier).copied().collect::<BTreeSet<_>>())
    }

    pub(super) fn lacks_first_factor(&self) -> bool {
        self.methods().len() == 1 && self.verdicts.iter().any(|one| one.is_second_factor_only)
    }

    /// Whether a lockout applies. It does if the attempt relies on anything that could be guessed.
    pub(super) fn is_stopped_by_lockout(&self) -> bool {
        let could_be_guessed = |guess: &Guess| guess.outcome != Outcome::RightAndGenerated;
        self.receipt.is_some() || self.guesses().any(could_be_guessed)
    }

    /// Whether it counts as a login, for events and for the user's last login. Exchanging one token
    /// for another does not.
    pub(super) fn is_recorded(&self) -> bool {
        let is_login = |one: &Verdict| one.guess.is_some() || one.methods == [Method::Mapped];
        self.receipt.is_some() || self.verdicts.iter().any(is_login)
    }

    /// Whether it uses only generated secrets, and its user has logged in so recently that there is
    /// nothing new to store.
    pub(super) fn repeats_last_login(&self, user: &User, now: Time) -> bool {
        let logins = &user.logins;
        let has_secrets = self.guesses().next().is_some();
        let has_failures = self
            .guesses()
            .any(|guess| logins.has_failures_of(&guess.secret));
        let is_recent = logins
            .last_at
            .is_some_and(|at| now - at < LOGIN_NOTED_EVERY);

        !self.is_stopped_by_lockout() && has_secrets && !has_failures && is_recent
    }

    /// If all secrets are right, gives the user with their failure counts cleared and each method's
    /// note applied. Otherwise it gives the name of a secret that is wrong.
    pub(super) fn take_secrets(&self, user: &User, now: Time) -> Result<User, &str> {
        if let Some(wrong) = self.guesses().find(|guess| guess.outcome == Outcome::Wrong) {
            return Err(&wrong.secret);
        }

        let mut user = user.clone();
        for verdict in &self.verdicts {
            let Some(guess) = &verdict.guess else {
                continue;
            };
            if let Some(note) = &verdict.note
                && !note(&mut user, now)
            {
                return Err(&guess.secret);
            }
            user.logins.forget_failures_of(&guess.secret);
        }
        Ok(user)
    }
}

impl Verifier {
    /// Tries the secrets. Hashing is slow, so this runs before the change that decides the outcome.
    #[instrument(name = "verify_secrets", level = "debug", skip_all)]
    pub(super) async fn attempt(
        &self,
        given: Vec<AuthMethod>,
        receipt: Option<Secret>,
    ) -> Result<Attempt> {
        if given.is_empty() {
            return Err(audit::refusal("the login names no method"));
        }
        let named = given.iter().find_map(AuthMethod::user);
        let named = named.filter(|_| self.writer.recorder().is_on());

        let mut attempt = Attempt {
            verdicts: Vec::new(),
            // The receipt is looked up first. If it failed later, a secret would have been tried
            // without being counted.
            receipt: self.find_receipt(receipt).await?,
            claimed: named.map(Initiator::claimed).unwrap_or_default(),
        };

        for method in given {
            match self.verify(method).await {
                Ok(verdict) => attempt.verdicts.push(verdict),
                // A wrong secret counts toward lockout, even if a later method fails.
                Err(error) if attempt.verdicts.iter().any(Verdict::is_wrong) => {
                    self.count_only(&attempt).await?;
                    return Err(error);
                }
                Err(error) => return Err(error),
            }
        }

        // If the user comes from a directory, every login asks that, unless a secret was wrong.
        if let Some(claim) = attempt.claim()
            && !attempt.verdicts.iter().any(Verdict::is_wrong)
        {
            let mut db = self.reader.db();
            self.loader
                .current(&mut db, &claim.user_id, Freshness::Now)
                .await?;
        }
        Ok(attempt)
    }

    async fn find_receipt(&self, receipt: Option<Secret>) -> Result<Option<Receipt>> {
        let Some(receipt) = receipt else {
            return Ok(None);
        };

        let id = digest(receipt.expose());
        match self.reader.db().find::<Receipt>(&id).await? {
            Some(found) if self.reader.now() < found.expires_at => Ok(Some(found)),
            _ => Err(Error::unauthorized(
                "The auth receipt is unknown or has expired.",
            )),
        }
    }
}
