//! Logging in: from methods to a token, or to a receipt when a factor is still missing.

use chrono::TimeDelta;
use data_encoding::BASE64URL_NOPAD;

use super::attempt::{Authenticated, Purpose};
use crate::{
    identity::{Identity, audit},
    model::{Error, Login, Method, Profile, Receipt, Result, Secret, Session, Token, User, digest},
};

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
        login.methods.iter().try_for_each(|method| self.require_method(method.name()))?;
        self.cache.catch_up().await?;
        let authenticated = self.attempt(login.methods, login.receipt, Purpose::LogIn).await?;
        if !authenticated.complete {
            return self.issue_receipt(authenticated).await;
        }
        let (secret, mut token) = self.draft_token(&authenticated.user, authenticated.methods.clone());
        authenticated.origins.iter().for_each(|origin| (origin.bind)(&mut token));
        let scoping = authenticated.origins.iter().map(|origin| origin.scoping).max().unwrap_or_default();
        // Boxed, so that the hundreds of logins that may be waiting for a hash stay small.
        let (session, _) = Box::pin(self.scope(token, &authenticated.user, scoping, login.scope)).await?;
        Ok(LoginOutcome::Token(Box::new(self.issue(secret, session).await?)))
    }

    /// A new unscoped token, not yet stored.
    pub(in crate::identity) fn draft_token(&self, user: &User, methods: Vec<Method>) -> (Secret, Token) {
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
    pub(in crate::identity) async fn issue(&self, token: Secret, session: Session) -> Result<Issued> {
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

    async fn issue_receipt(&self, authenticated: Authenticated) -> Result<LoginOutcome> {
        // A receipt would launder a delegated credential or a token into the user's own login.
        if !authenticated.origins.is_empty() {
            return Err(Error::unauthorized("The user's multi-factor rules need further methods in the same request."));
        }
        let (secret, now) = (Secret::random::<32>(), self.clock.now());
        let receipt = Receipt {
            id: digest(secret.expose()),
            user_id: authenticated.user.id.clone(),
            epoch: authenticated.user.token_epoch,
            methods: authenticated.methods,
            issued_at: now,
            expires_at: now + RECEIPT_LIFE,
        };
        self.store.write().insert(&receipt).await?;
        Ok(LoginOutcome::MoreFactors(
            secret,
            receipt,
            Box::new(self.profile_in(authenticated.user, authenticated.domain)),
        ))
    }
}
