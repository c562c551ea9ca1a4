//! Logging in: from proofs to a token, or to a receipt when a factor is still missing.

use chrono::TimeDelta;
use data_encoding::BASE64URL_NOPAD;

use super::{
    Identity, audit,
    proofs::{Proven, Purpose},
};
use crate::model::{Error, Login, Method, Profile, Receipt, Result, Secret, Session, Token, User, digest};

const RECEIPT_LIFE: TimeDelta = TimeDelta::minutes(5);

pub struct Issued {
    pub token: Secret,
    pub session: Session,
}

pub enum LoginOutcome {
    Token(Box<Issued>),
    /// The user's multi-factor rules want more. The secret is the receipt to come back with.
    MoreFactors(Secret, Receipt, Box<Profile>),
}

impl Identity {
    pub async fn log_in(&self, login: Login) -> Result<LoginOutcome> {
        self.cache.catch_up().await?;
        let proven = self.prove(login.proofs, login.receipt, Purpose::LogIn).await?;
        if !proven.complete {
            return self.issue_receipt(proven).await;
        }
        let (secret, mut token) = self.draft_token(&proven.user, proven.methods.clone());
        if let Some(parent) = proven.parent.as_ref().map(|parent| &parent.token) {
            token.expires_at = parent.expires_at;
            token.root_id = parent.root_id.clone().or(Some(parent.id.clone()));
            token.root_audit_id = parent.root_audit_id.clone().or(Some(parent.audit_id.clone()));
        }
        // Boxed, so that the hundreds of logins that may be waiting for a hash stay small.
        let session = Box::pin(self.scope(token, &proven, login.scope)).await?;
        Ok(LoginOutcome::Token(Box::new(self.issue(secret, session).await?)))
    }

    /// A new unscoped token, not yet stored.
    pub(super) fn draft_token(&self, user: &User, methods: Vec<Method>) -> (Secret, Token) {
        let (secret, now) = (Secret::random::<32>(), self.clock.now());
        let token = Token {
            id: digest(secret.expose()),
            user_id: user.id.clone(),
            epoch: user.token_epoch,
            methods,
            audit_id: BASE64URL_NOPAD.encode(&rand::random::<[u8; 16]>()),
            issued_at: now,
            expires_at: now + TimeDelta::seconds(self.settings.token.expiration.into()),
            ..Token::default()
        };
        (secret, token)
    }

    /// Stores the token, using up one of its trust's uses if they are counted.
    pub(super) async fn issue(&self, token: Secret, session: Session) -> Result<Issued> {
        let counted = session.trust().filter(|trust| trust.remaining_uses.is_some());
        let mut db = if counted.is_some() { self.store.begin().await? } else { self.store.write() };
        if let Some(trust) = counted
            && !db.use_trust(&trust.id).await?
        {
            return Err(Error::unauthenticated());
        }
        match db.insert(&session.token).await {
            Err(Error::Vanished) => return Err(Error::unauthenticated()),
            other => other?,
        }
        if counted.is_some() {
            db.commit().await?;
        }
        audit::note_target(&session.token.audit_id);
        Ok(Issued { token, session })
    }

    async fn issue_receipt(&self, proven: Proven) -> Result<LoginOutcome> {
        // A receipt would launder a delegated credential or a token into the user's own login.
        if proven.credential.is_some() || proven.parent.is_some() {
            return Err(Error::unauthorized("The user's multi-factor rules need further methods in the same request."));
        }
        let (secret, now) = (Secret::random::<32>(), self.clock.now());
        let receipt = Receipt {
            id: digest(secret.expose()),
            user_id: proven.user.id.clone(),
            epoch: proven.user.token_epoch,
            methods: proven.methods,
            issued_at: now,
            expires_at: now + RECEIPT_LIFE,
        };
        self.store.write().insert(&receipt).await?;
        Ok(LoginOutcome::MoreFactors(secret, receipt, Box::new(self.profile_in(proven.user, proven.domain))))
    }
}
