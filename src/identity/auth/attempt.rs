//! One attempt to authenticate, by any methods and in any dialect: lockout and multi-factor rules are applied here.

use std::{collections::BTreeSet, sync::Arc};

use chrono::TimeDelta;

use super::methods;
use crate::{
    identity::{
        Identity, audit,
        auth::verdict::{Claim, Origin, Verdict},
    },
    model::{
        AuthMethod, DEFAULT_DOMAIN, Domain, Error, Event, Initiator, Method, Receipt, Result,
        Secret, Time, User,
    },
    store::Db,
};

/// How often at most a busy program's login is written down.
const LOGIN_NOTED_EVERY: TimeDelta = TimeDelta::minutes(1);

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    LogIn,
    /// An expired password is good enough.
    ChangePassword,
}

/// A user who has shown who it is.
pub struct Authenticated {
    pub user: User,
    pub domain: Arc<Domain>,
    pub methods: Vec<Method>,
    /// Whether the methods satisfy one of the user's multi-factor rules.
    pub complete: bool,
    pub origins: Vec<Origin>,
}

impl Identity {
    pub(in crate::identity) async fn attempt(
        &self,
        given: Vec<AuthMethod>,
        receipt: Option<Secret>,
        purpose: Purpose,
    ) -> Result<Authenticated> {
        if given.is_empty() {
            return Err(Error::unauthenticated());
        }
        let claimed = given
            .iter()
            .find_map(AuthMethod::user)
            .filter(|_| self.notifies())
            .map(Initiator::claimed);
        let mut verdicts = Vec::new();
        for method in given {
            verdicts.push(methods::verify(self, method).await?);
        }
        let receipt = match receipt {
            Some(receipt) => Some(self.find_receipt(&receipt).await?),
            None => None,
        };
        Box::pin(self.record_attempt(verdicts, receipt, purpose, claimed.unwrap_or_default())).await
    }

    /// Decides under the lock on the user's row. Parallel guesses thus take turns, and once they have
    /// locked the user, the right one among them is refused like the others.
    async fn record_attempt(
        &self,
        verdicts: Vec<Verdict>,
        receipt: Option<Receipt>,
        purpose: Purpose,
        claimed: Initiator,
    ) -> Result<Authenticated> {
        let claim = unanimous_claim(&verdicts, receipt.as_ref());
        let (user_id, domain_id) = claim.map_or(("", DEFAULT_DOMAIN), |claim| {
            (&claim.user_id, &claim.domain_id)
        });
        let domain = self.find_domain(&mut self.store.read(), domain_id).await?;

        let is_guess = receipt.is_some() || verdicts.iter().any(|verdict| verdict.guess.is_some());
        let unchanged = self
            .leaves_unchanged(&verdicts)
            .filter(|_| receipt.is_none());
        let writes = unchanged.is_none()
            && (is_guess
                || verdicts
                    .iter()
                    .any(|verdict| verdict.methods == [Method::Mapped]));
        let mut db = if writes {
            self.store.begin().await?
        } else {
            self.store.read()
        };
        let user = match unchanged {
            Some(user) => Some(user.clone()),
            None if writes => db.lock::<User>(user_id).await?,
            None => self.settled_user(&mut db, user_id).await?,
        };
        let (Some(mut user), Some(domain), Some(claim)) = (user, domain, claim) else {
            return self
                .refuse(db, claimed, Some((404, "Could not find user.".into())))
                .await;
        };
        let policy = self.policy(&domain, &user.id);
        audit::note_actor(&user.id);

        if is_guess && policy.is_locked(&user) {
            let reason = (401, format!("The account is locked for user: {}.", user.id));
            return self.refuse(db, Initiator::user(&user), Some(reason)).await;
        }
        if let Some(secret) = take_secrets(&mut user, &verdicts, policy.now) {
            policy.count_failure(&mut user, secret);
            db.save_login(&user).await?;
            return self.refuse(db, Initiator::user(&user), None).await;
        }
        if user.token_epoch != claim.epoch || !policy.is_enabled(&user) || !domain.enabled {
            return self.refuse(db, Initiator::user(&user), None).await;
        }
        let methods = verdicts
            .iter()
            .flat_map(|verdict| &verdict.methods)
            .chain(receipt.iter().flat_map(|receipt| &receipt.methods));
        let methods = Vec::from_iter(methods.copied().collect::<BTreeSet<_>>());
        if purpose == Purpose::LogIn
            && let Err(error) = policy.admit(&user, &methods)
        {
            return self
                .refuse(db, Initiator::user(&user), Some((401, error.to_string())))
                .await
                .or(Err(error));
        }
        if let Some(receipt) = &receipt
            && !db.delete::<Receipt>(&receipt.id).await?
        {
            return self.refuse(db, Initiator::user(&user), None).await;
        }

        let complete = user
            .options
            .asking_only(|name| self.settings.auth.allows(name))
            .is_satisfied_by(&methods);
        if writes {
            user.logins.last_at = complete.then_some(policy.now).or(user.logins.last_at);
            db.save_login(&user).await?;
            self.announce(
                &mut db,
                Initiator::user(&user),
                Event::Login {
                    succeeded: true,
                    reason: None,
                },
                "",
            )
            .await?;
            db.commit().await?;
        }
        let origins = verdicts
            .into_iter()
            .filter_map(|verdict| verdict.origin)
            .collect();
        Ok(Authenticated {
            user,
            domain,
            methods,
            complete,
            origins,
        })
    }

    /// The user of a login that has nothing to write down, and gains nothing by not waiting for the user's other logins.
    fn leaves_unchanged<'a>(&self, verdicts: &'a [Verdict]) -> Option<&'a User> {
        let [
            Verdict {
                unguessable_of: Some(user),
                guess: Some(guess),
                ..
            },
        ] = verdicts
        else {
            return None;
        };
        let (logins, now) = (&user.logins, self.clock.now());
        let is_noted = logins
            .last_at
            .is_some_and(|at| now - at < LOGIN_NOTED_EVERY)
            && !logins.has_failures_of(&guess.secret);
        let is_announced = self.announces(&Event::Login {
            succeeded: true,
            reason: None,
        });
        (is_noted && !is_announced && logins.locked_until < Some(now)).then_some(user)
    }

    /// The work is the same whether or not there is such a user.
    async fn refuse<T>(
        &self,
        mut db: Db,
        initiator: Initiator,
        reason: Option<(u16, String)>,
    ) -> Result<T> {
        if db.in_transaction() {
            db.count_refused_login().await?;

            self.announce(
                &mut db,
                initiator,
                Event::Login {
                    succeeded: false,
                    reason,
                },
                "",
            )
            .await?;
            db.commit().await?;
        }
        Err(Error::unauthenticated())
    }
}

/// All methods of a login, and its receipt, must name one user.
fn unanimous_claim<'a>(verdicts: &'a [Verdict], receipt: Option<&Receipt>) -> Option<&'a Claim> {
    let claim = verdicts.first()?.claim.as_ref()?;
    let agree = verdicts
        .iter()
        .all(|verdict| verdict.claim.as_ref() == Some(claim));
    (agree
        && receipt
            .is_none_or(|receipt| receipt.user_id == claim.user_id && receipt.epoch == claim.epoch))
    .then_some(claim)
}

/// Records on the user that all the secrets were right. Or else it changes nothing, and names one that was not.
fn take_secrets<'a>(user: &mut User, verdicts: &'a [Verdict], now: Time) -> Option<&'a str> {
    let guesses = || {
        verdicts
            .iter()
            .filter_map(|verdict| Some((verdict.guess.as_ref()?, &verdict.note)))
    };
    if let Some((wrong, _)) = guesses().find(|(guess, _)| !guess.is_right) {
        return Some(&wrong.secret);
    }
    let before = (user.logins.clone(), user.password.clone());
    for (guess, note) in guesses() {
        if note.as_ref().is_some_and(|note| !note(user, now)) {
            (user.logins, user.password) = before;
            return Some(&guess.secret);
        }
        user.logins.forget_failures_of(&guess.secret);
    }
    None
}
