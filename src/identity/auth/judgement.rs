//! Decides an attempt to authenticate, inside a change: lockout, disabled users, expired passwords
//! and multi-factor rules.

use super::{Verifier, attempt::Attempt, factors, verdict::Claim};
use crate::{
    config::Settings,
    identity::{
        audit,
        directory::Freshness,
        user::{CurrentUser, StoredUser},
        write::{Change, Duty, Permit},
    },
    model::{Error, Event, Initiator, Method, Receipt, Result, Time, Token, User},
};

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

/// A refusal is not an `Err`, because the change must still commit the failure that it counted.
pub enum Judgement {
    Accepted(Box<Authenticated>),
    Refused(Error),
}

/// A user whose secrets were right.
pub struct Authenticated {
    pub user: CurrentUser,
    pub methods: Vec<Method>,
    /// Whether the methods satisfy one of the user's multi-factor rules.
    pub is_complete: bool,
}

impl Verifier {
    /// Counts the attempt's wrong secret toward lockout, and decides nothing else.
    pub(super) async fn count_only(&self, attempt: &Attempt) -> Result<()> {
        let counting = self.writer.perform(Duty::Login, async |change, permit| {
            self.check_secrets(change, permit, attempt).await.map(drop)
        });
        Box::pin(counting).await
    }

    /// Decides the attempt, and writes down its outcome.
    ///
    /// Concurrent guesses at one user's secret conflict with each other, so they are counted one
    /// after the other. Once they have locked the user, a right guess among them is refused too.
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
            && let Err(error) = user.policy().check_login(&noted, &methods)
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
        for origin in attempt.origins() {
            (origin.bind)(&mut token);
        }
        let protocol_id = token.protocol_id();
        let is_complete = factors::are_complete(
            change,
            &settings.auth,
            &noted.options,
            &methods,
            protocol_id,
        )
        .await?;

        if is_complete && attempt.lacks_first_factor() {
            audit::note_reason("the TOTP seed came from a sign-on, so it is only a second factor");
            return Ok(attempt.refuse(change, initiator, None));
        }

        if attempt.is_recorded() {
            let now = change.now();
            if is_complete {
                noted.logins.last_at = Some(now);
            }
            if !attempt.repeats_last_login(&user.user, now) && is_worth_storing(&user.user, &noted)
            {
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

    /// Applies lockout, and counts a wrong secret toward it.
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
            let refusal = attempt.refuse(change, attempt.claimed.clone(), Some(reason));
            return Ok(Secrets::Refused(refusal));
        };

        let StoredUser { user, .. } = &stored;
        let policy = stored.policy();
        audit::note_actor(&user.id);

        if attempt.is_stopped_by_lockout() {
            change.depend_on_volatile::<User>(&user.id);
            if policy.is_locked(user) {
                audit::note_reason("the user is locked out, after too many wrong secrets");
                let reason = (401, format!("The account is locked for user: {}.", user.id));
                let refusal = attempt.refuse(change, Initiator::user(user), Some(reason));
                return Ok(Secrets::Refused(refusal));
            }
        }

        match attempt.take_secrets(user, policy.now) {
            Ok(noted) => Ok(Secrets::Right(Box::new(noted))),
            Err(wrong) => {
                audit::note_first_reason(why_wrong(wrong));

                let mut counted = User::clone(user);
                policy.count_failure(&mut counted, wrong);
                change.update(permit, &**user, &counted).await?;

                let refusal = attempt.refuse(change, Initiator::user(user), None);
                Ok(Secrets::Refused(refusal))
            }
        }
    }
}

impl Attempt {
    /// Refuses with the usual 401. `reason` is the status and the text for the event.
    fn refuse(
        &self,
        change: &mut Change,
        initiator: Initiator,
        reason: Option<(u16, String)>,
    ) -> Judgement {
        // This is written even for an unknown user, so that timing does not show who exists.
        if self.is_recorded() {
            let event = Event::Login {
                succeeded: false,
                reason,
            };
            change.record_login(initiator, event);
        }
        Judgement::Refused(Error::unauthenticated())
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

/// Whether a login has changed more of its user than login times within the same second. Without
/// this check, many services that log in as one user would all write its row, and wait for each
/// other.
fn is_worth_storing(old: &User, noted: &User) -> bool {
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
