//! Logging in: from methods to a token, or to a receipt when a factor is still missing.

use std::sync::Arc;

use chrono::TimeDelta;

use super::{
    Verifier,
    attempt::Attempt,
    judgement::{Authenticated, Judgement, Purpose},
    scope::Scoper,
};
use crate::{
    config::Settings,
    identity::{
        access::{require_method, unsupported_method},
        audit,
        token::{Sessions, draft_token},
        user::StoredUser,
        write::{Change, Duty, Permit, Writer},
    },
    model::{Error, Login, Profile, Receipt, Result, Secret, Session, Trust, WantedScope, digest},
    store::Reader,
};

const RECEIPT_LIFE: TimeDelta = TimeDelta::minutes(5);

pub struct Logins {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) verifier: Arc<Verifier>,
    pub(in crate::identity) sessions: Arc<Sessions>,
    pub(in crate::identity) settings: Arc<Settings>,
}

pub struct Issued {
    pub token: Secret,
    pub session: Session,
}

pub enum LoginOutcome {
    Token(Box<Issued>),
    /// The user's multi-factor rules need more methods. The secret is the auth receipt.
    MoreFactors(Secret, Receipt, Box<Profile>),
}

impl Logins {
    /// The error for a login method that does not exist.
    pub fn unsupported_method(&self) -> Error {
        unsupported_method(&self.settings)
    }

    pub async fn log_in(&self, login: Login) -> Result<LoginOutcome> {
        for method in &login.methods {
            require_method(&self.settings, method.name())?;
        }
        self.reader.catch_up().await?;
        let attempt = self.verifier.attempt(login.methods, login.receipt).await?;

        // Boxed, so that the hundreds of logins that may be waiting for a hash stay small.
        Box::pin(self.conclude(&attempt, &login.scope)).await
    }

    async fn conclude(&self, attempt: &Attempt, wanted: &WantedScope) -> Result<LoginOutcome> {
        // The inner result is the answer to the login. The outer one is `Ok` even for a refusal, so
        // that counted failures and used codes are committed.
        let login = self.writer.perform(Duty::Login, async |change, permit| {
            let judgement =
                self.verifier
                    .judge(change, permit, attempt, Purpose::LogIn, &self.settings);
            let user = match judgement.await? {
                Judgement::Accepted(user) => user,
                Judgement::Refused(refusal) => return Ok(Err(refusal)),
            };
            Ok(match user.is_complete {
                true => {
                    self.issue_token(change, permit, attempt, &user, wanted)
                        .await
                }
                false => issue_receipt(change, permit, attempt, &user).await,
            })
        });
        login.await?
    }

    async fn issue_token(
        &self,
        change: &mut Change,
        permit: &Permit,
        attempt: &Attempt,
        authenticated: &Authenticated,
        wanted: &WantedScope,
    ) -> Result<LoginOutcome> {
        let Authenticated { user, methods, .. } = authenticated;
        let (secret, mut token) =
            draft_token(&user.user, methods.clone(), change.now(), &self.settings);
        for origin in attempt.origins() {
            (origin.bind)(&mut token);
        }

        let scoping = attempt.origins().map(|origin| origin.scoping).max();
        let scoper = Scoper {
            sessions: &self.sessions,
            user,
            scoping: scoping.unwrap_or_default(),
        };
        let session = scoper.scope(change, token, wanted.clone()).await?;

        let issued = issue(change, permit, secret, session).await?;
        Ok(LoginOutcome::Token(Box::new(issued)))
    }
}

/// Stores a token, and takes one of its trust's uses if they are counted.
pub async fn issue(
    change: &mut Change,
    permit: &Permit,
    token: Secret,
    session: Session,
) -> Result<Issued> {
    change.insert(permit, &session.token).await?;
    if let Some(old) = session.trust()
        && let Some(uses) = old.remaining_uses
    {
        let new = Trust {
            remaining_uses: Some(uses - 1),
            ..old.clone()
        };
        change.update(permit, old, &new).await?;
    }

    audit::note_target(&session.token.audit_id);
    Ok(Issued { token, session })
}

async fn issue_receipt(
    change: &mut Change,
    permit: &Permit,
    attempt: &Attempt,
    authenticated: &Authenticated,
) -> Result<LoginOutcome> {
    // A receipt does not keep the limits of a delegated credential or a token, so it would turn one
    // into a full login of the user.
    if attempt.origins().next().is_some() {
        return Err(Error::unauthorized(
            "The user's multi-factor rules need further methods in the same request.",
        ));
    }

    let user = StoredUser::clone(&authenticated.user);
    let secret = Secret::random::<32>();
    let receipt = Receipt {
        id: digest(secret.expose()),
        user_id: user.user.id.clone(),
        epoch: user.user.token_epoch,
        methods: authenticated.methods.clone(),
        issued_at: change.now(),
        expires_at: change.now() + RECEIPT_LIFE,
    };
    change.insert(permit, &receipt).await?;
    audit::note_reason("the user's multi-factor rules need further methods");
    Ok(LoginOutcome::MoreFactors(
        secret,
        receipt,
        Box::new(user.into_profile()),
    ))
}
