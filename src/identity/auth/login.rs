//! Logging in: from methods to a token, or to a receipt when a factor is still missing.

use chrono::TimeDelta;
use data_encoding::BASE64URL_NOPAD;

use super::attempt::{Authenticated, Purpose};
use crate::{
    identity::{Identity, audit},
    model::{
        Error, Login, Method, Profile, Receipt, Result, Secret, Session, Token, Trust, User, digest,
    },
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
        login
            .methods
            .iter()
            .try_for_each(|method| self.require_method(method.name()))?;
        self.cache.catch_up().await?;
        let authenticated = self
            .attempt(login.methods, login.receipt, Purpose::LogIn)
            .await?;
        if !authenticated.complete {
            return self.issue_receipt(authenticated).await;
        }
        let (secret, mut token) =
            self.draft_token(&authenticated.user, authenticated.methods.clone());
        authenticated
            .origins
            .iter()
            .for_each(|origin| (origin.bind)(&mut token));
        let scoping = authenticated
            .origins
            .iter()
            .map(|origin| origin.scoping)
            .max()
            .unwrap_or_default();
        // Boxed, so that the hundreds of logins that may be waiting for a hash stay small.
        let (session, _) =
            Box::pin(self.scope(token, &authenticated.user, scoping, login.scope)).await?;
        Ok(LoginOutcome::Token(Box::new(
            self.issue(secret, session).await?,
        )))
    }

    /// A new unscoped token, not yet stored.
    pub(in crate::identity) fn draft_token(
        &self,
        user: &User,
        methods: Vec<Method>,
    ) -> (Secret, Token) {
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
    pub(in crate::identity) async fn issue(
        &self,
        token: Secret,
        session: Session,
    ) -> Result<Issued> {
        let stored = match session
            .trust()
            .filter(|trust| trust.remaining_uses.is_some())
        {
            Some(trust) => Box::pin(self.use_trust(trust, &session.token)).await,
            None => self.store.insert(&session.token).await,
        };
        stored.map_err(|error| {
            if matches!(error, Error::Vanished) {
                Error::unauthenticated()
            } else {
                error
            }
        })?;
        audit::note_target(&session.token.audit_id);
        Ok(Issued { token, session })
    }

    async fn use_trust(&self, trust: &Trust, token: &Token) -> Result<()> {
        let mut db = self.store.begin().await?;
        if !db.use_trust(&trust.id).await? {
            return Err(Error::unauthenticated());
        }
        db.insert(token).await?;
        db.commit().await
    }

    async fn issue_receipt(&self, authenticated: Authenticated) -> Result<LoginOutcome> {
        // A receipt would launder a delegated credential or a token into the user's own login.
        if !authenticated.origins.is_empty() {
            return Err(Error::unauthorized(
                "The user's multi-factor rules need further methods in the same request.",
            ));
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
