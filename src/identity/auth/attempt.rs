//! One attempt to authenticate, by any methods and in any dialect. Lockout is applied here.

use std::collections::BTreeSet;

use chrono::TimeDelta;
use tracing::instrument;

use super::{
    Verifier, factors,
    verdict::{Claim, Guess, Origin, Outcome, Verdict},
};
use crate::{
    config::Settings,
    identity::{
        audit,
        directory::Freshness,
        user::{CurrentUser, StoredUser},
        write::{Change, Duty, Permit},
    },
    model::{
        AuthMethod, Error, Event, Initiator, Method, Receipt, Result, Secret, Time, Token, User,
        digest,
    },
};

/// How often at most a busy program's login is written down.
const LOGIN_NOTED_EVERY: TimeDelta = TimeDelta::minutes(1);

const SUCCESS: Event = Event::Login {
    succeeded: true,
    reason: None,
};

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    LogIn,
    /// An expired password is good enough.
    ChangePassword,
}

/// A login whose secrets have been tried. Nothing has been counted or decided yet.
pub struct Attempt {
    verdicts: Vec<Verdict>,
    receipt: Option<Receipt>,
    /// Whom it named, for the event if there is no such user.
    claimed: Initiator,
}

/// A refusal is no error here, since what it has counted has to be committed.
pub enum Judgement {
    Accepted(Box<Authenticated>),
    Refused(Error),
}

/// A user who has shown who it is.
pub struct Authenticated {
    pub user: CurrentUser,
    pub methods: Vec<Method>,
    /// Whether the methods satisfy one of the user's multi-factor rules.
    pub is_complete: bool,
}

impl Attempt {
    pub fn origins(&self) -> impl Iterator<Item = &Origin> {
        self.verdicts.iter().filter_map(|one| one.origin.as_ref())
    }

    fn guesses(&self) -> impl Iterator<Item = &Guess> {
        self.verdicts.iter().filter_map(|one| one.guess.as_ref())
    }

    /// All methods of a login, and its receipt, must name one user.
    fn claim(&self) -> Option<&Claim> {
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

    fn why_no_user(&self) -> &'static str {
        match self.verdicts.iter().all(|one| one.claim.is_some()) && self.claim().is_none() {
            true => "the methods and the receipt do not all name the same user",
            false => "the user is unknown",
        }
    }

    fn methods(&self) -> Vec<Method> {
        let now = self.verdicts.iter().flat_map(|verdict| &verdict.methods);
        let earlier = self.receipt.iter().flat_map(|receipt| &receipt.methods);
        Vec::from_iter(now.chain(earlier).copied().collect::<BTreeSet<_>>())
    }

    /// Whether it rests on anything that could have been guessed.
    fn is_stopped_by_lockout(&self) -> bool {
        let could_be_guessed = |guess: &Guess| guess.outcome != Outcome::RightAndGenerated;
        self.receipt.is_some() || self.guesses().any(could_be_guessed)
    }

    /// Trading one token for another is not a login of its own.
    fn is_recorded(&self) -> bool {
        let is_login = |one: &Verdict| one.guess.is_some() || one.methods == [Method::Mapped];
        self.receipt.is_some() || self.verdicts.iter().any(is_login)
    }

    /// Whether it is a program's, which has logged in so lately that there is nothing new to note.
    fn repeats_last_login(&self, user: &User, now: Time) -> bool {
        let logins = &user.logins;
        !self.is_stopped_by_lockout()
            && self.guesses().next().is_some()
            && self
                .guesses()
                .all(|guess| !logins.has_failures_of(&guess.secret))
            && logins
                .last_at
                .is_some_and(|at| now - at < LOGIN_NOTED_EVERY)
    }

    /// The user with the note that all the secrets were right, or else the name of one that was not.
    fn take_secrets(&self, user: &User, now: Time) -> Result<User, &str> {
        if let Some(wrong) = self.guesses().find(|guess| guess.outcome == Outcome::Wrong) {
            return Err(&wrong.secret);
        }
        let mut user = user.clone();
        for verdict in &self.verdicts {
            let Some(guess) = &verdict.guess else {
                continue;
            };
            if verdict
                .note
                .as_ref()
                .is_some_and(|note| !note(&mut user, now))
            {
                return Err(&guess.secret);
            }
            user.logins.forget_failures_of(&guess.secret);
        }
        Ok(user)
    }

    fn refuse(
        &self,
        change: &mut Change,
        initiator: Initiator,
        reason: Option<(u16, String)>,
    ) -> Judgement {
        // The work is the same whether or not there is such a user.
        if self.is_recorded() {
            change.record_login(
                initiator,
                Event::Login {
                    succeeded: false,
                    reason,
                },
            );
        }
        Judgement::Refused(Error::unauthenticated())
    }
}

impl Verifier {
    /// Tries the secrets. That is slow, so it comes before the change that judges them.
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
        let named = named.filter(|_| self.writer.announcer().is_on());
        let mut attempt = Attempt {
            verdicts: Vec::new(),
            // Before any secret, so that none is tried without being counted.
            receipt: self.find_receipt(receipt).await?,
            claimed: named.map(Initiator::claimed).unwrap_or_default(),
        };

        for method in given {
            match self.verify(method).await {
                Ok(verdict) => attempt.verdicts.push(verdict),
                // A wrong secret counts, whatever goes wrong after it.
                Err(error) if attempt.verdicts.iter().any(Verdict::is_wrong) => {
                    self.count_only(&attempt).await?;
                    return Err(error);
                }
                Err(error) => return Err(error),
            }
        }

        // A directory is asked about its user at every login, but not for a wrong guess.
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

    async fn count_only(&self, attempt: &Attempt) -> Result<()> {
        let counting = self.writer.perform(Duty::Login, async |change, permit| {
            self.check_secrets(change, permit, attempt).await.map(drop)
        });
        Box::pin(counting).await
    }

    /// Decides the attempt, and writes down its outcome.
    ///
    /// Guesses at one user conflict with each other, so they are counted one after the other. Once
    /// they have locked the user, the right one among them is refused like the others.
    pub(super) async fn judge(
        &self,
        change: &mut Change,
        permit: &Permit,
        attempt: &Attempt,
        purpose: Purpose,
        settings: &Settings,
    ) -> Result<Judgement> {
        let mut noted = match self.check_secrets(change, permit, attempt).await? {
            Secrets::Right(noted) => *noted,
            Secrets::Refused(judgement) => return Ok(judgement),
        };
        let initiator = Initiator::user(&noted);

        let current = self
            .loader
            .current(change, &noted.id, Freshness::Recent)
            .await?;
        let is_as_claimed = |user: &CurrentUser| attempt.claim() == Some(&Claim::of(&user.user));
        let Some(user) = current.filter(is_as_claimed) else {
            audit::note_reason(
                "the user's tokens were ended during the login, or it has left its directory",
            );
            return Ok(attempt.refuse(change, initiator, None));
        };
        if user.require_enabled(change).is_err() {
            return Ok(attempt.refuse(change, initiator, None));
        }

        let methods = attempt.methods();
        if purpose == Purpose::LogIn
            && let Err(error) = user.policy().admit(&noted, &methods)
        {
            attempt.refuse(change, initiator, Some((401, error.to_string())));
            return Ok(Judgement::Refused(error));
        }
        if let Some(receipt) = &attempt.receipt {
            let Some(unused) = change.find::<Receipt>(&receipt.id).await? else {
                audit::note_reason("the receipt has been used already");
                return Ok(attempt.refuse(change, initiator, None));
            };
            change.delete(permit, &unused).await?;
        }

        let mut token = Token::default();
        attempt
            .origins()
            .for_each(|origin| (origin.bind)(&mut token));
        let protocol_id = token.protocol().map(|(_, protocol_id)| protocol_id);
        let is_complete = factors::are_complete(
            change,
            &settings.auth,
            &noted.options,
            &methods,
            protocol_id,
        )
        .await?;

        if attempt.is_recorded() {
            let now = change.now();
            noted.logins.last_at = is_complete.then_some(now).or(noted.logins.last_at);
            if !attempt.repeats_last_login(&user.user, now) && is_news(&user.user, &noted) {
                change.update(permit, &*user.user, &noted).await?;
            }
            change.record_login(initiator, SUCCESS);
        }
        Ok(Judgement::Accepted(Box::new(Authenticated {
            user,
            methods,
            is_complete,
        })))
    }

    async fn check_secrets(
        &self,
        change: &mut Change,
        permit: &Permit,
        attempt: &Attempt,
    ) -> Result<Secrets> {
        let user_id = attempt.claim().map_or("", |claim| &claim.user_id);
        let Some(stored) = self.loader.stored(change, user_id).await? else {
            audit::note_first_reason(attempt.why_no_user());
            let reason = (404, "Could not find user.".into());
            return Ok(Secrets::Refused(attempt.refuse(
                change,
                attempt.claimed.clone(),
                Some(reason),
            )));
        };
        let StoredUser { user, .. } = &stored;
        let policy = stored.policy();
        audit::note_actor(&user.id);

        if attempt.is_stopped_by_lockout() {
            change.depend_on_volatile::<User>(&user.id);
            if policy.is_locked(user) {
                audit::note_reason("the user is locked out, after too many wrong secrets");
                let reason = (401, format!("The account is locked for user: {}.", user.id));
                return Ok(Secrets::Refused(attempt.refuse(
                    change,
                    Initiator::user(user),
                    Some(reason),
                )));
            }
        }

        match attempt.take_secrets(user, policy.now) {
            Ok(noted) => Ok(Secrets::Right(Box::new(noted))),
            Err(wrong) => {
                audit::note_reason(why_wrong(wrong));
                let mut counted = User::clone(user);
                policy.count_failure(&mut counted, wrong);
                change.update(permit, &**user, &counted).await?;
                Ok(Secrets::Refused(attempt.refuse(
                    change,
                    Initiator::user(user),
                    None,
                )))
            }
        }
    }
}

/// `secret` is the name under which its failures are counted.
fn why_wrong(secret: &str) -> &'static str {
    match secret {
        _ if secret == Method::Password.name() => "the password is wrong",
        _ if secret == Method::Totp.name() => "the TOTP code is wrong, or has been used already",
        _ if secret == Method::ApiKey.name() => "the API key is wrong",
        _ => "the application credential's secret is wrong",
    }
}

/// Whether a login has left more on its user than times within the same second. Without this, many
/// services that log in as one user would all write its row, and so wait for each other.
fn is_news(old: &User, noted: &User) -> bool {
    let second = |time: Option<Time>| time.map(|time| time.timestamp());
    let mut rest = noted.clone();
    rest.logins.last_at = old.logins.last_at;
    rest.logins.last_by_password_at = old.logins.last_by_password_at;

    rest != *old
        || second(noted.logins.last_at) != second(old.logins.last_at)
        || second(noted.logins.last_by_password_at) != second(old.logins.last_by_password_at)
}

enum Secrets {
    /// The user, with what the methods have noted on it.
    Right(Box<User>),
    Refused(Judgement),
}
