//! The session of an access key. A key gets no token: each request that it signs is checked anew.

use std::sync::{Arc, atomic::AtomicI64};

use super::{Presented, Sessions, draft_token};
use crate::{
    config,
    identity::{
        audit::{self, refusal},
        directory::Freshness,
        secrets::Vault,
    },
    model::{AccessKey, Delegation, Error, Method, Place, Result, Secret, Session, Token},
    store::{Cache, Db},
};

/// An access key with its secret in the clear.
pub struct SigningKey {
    pub key: AccessKey,
    pub secret: Secret,
    /// When its use was last written down, in seconds.
    pub noted_at: AtomicI64,
}

pub struct KeySessions {
    sessions: Arc<Sessions>,
    vault: Arc<Vault>,
    keys: Cache<SigningKey>,
}

impl KeySessions {
    pub fn new(sessions: Arc<Sessions>, vault: Arc<Vault>, settings: &config::Token) -> Self {
        Self {
            sessions,
            vault,
            keys: Cache::new(settings.room_for(4096)),
        }
    }

    pub async fn signing_key(&self, db: &mut Db, access: &str) -> Result<Arc<SigningKey>> {
        if let Some(signer) = self.keys.get(db, access) {
            return Ok(signer);
        }
        let load = self.keys.begin_load(db);
        let key = db.find::<AccessKey>(access).await?;
        let key = key.ok_or_else(|| refusal("the access key is unknown"))?;

        let signer = SigningKey {
            secret: self.vault.open(&key.sealed, &key.user_id)?,
            noted_at: key.last_used_at.map_or(0, |time| time.timestamp()).into(),
            key,
        };
        Ok(load.finish(db, access, signer))
    }

    /// The session that a token of the key's user would have on that place. Without a place, the
    /// scope is the user's account, if the user has roles there.
    pub async fn session(
        &self,
        db: &mut Db,
        access: &str,
        place: Option<&Place>,
    ) -> Result<Arc<Session>> {
        // The cache is shared with tokens. No token's id has a slash, so the names cannot clash.
        let name = format!("{access}/{place:?}");
        if let Some(session) = self.sessions.cache.get(db, &name) {
            return Ok(session);
        }
        let load = self.sessions.cache.begin_load(db);
        let session = Box::pin(self.load(db, access, place)).await?;
        Ok(load.finish(db, &name, session))
    }

    async fn load(&self, db: &mut Db, access: &str, place: Option<&Place>) -> Result<Session> {
        let key = &self.signing_key(db, access).await?.key;
        if !key.active || key.expires_at.is_some_and(|at| at <= db.now()) {
            return Err(refusal("the access key is inactive, or has expired"));
        }
        db.holds_until(key.expires_at);

        let mut protocol_key = None;
        if let Some(id) = &key.token_id {
            let maker = self
                .sessions
                .of_any_age(db, &Presented::with_id(id))
                .await?;
            let maker =
                maker.ok_or_else(|| refusal("the token that made this temporary key has ended"))?;
            protocol_key.clone_from(&maker.token.protocol_key);
        }

        let mut session = match self.on_place(db, key, protocol_key, place).await {
            Err(error @ Error::Unauthorized(_)) => {
                audit::note_first_reason(error);
                return Err(Error::unauthenticated());
            }
            other => other?,
        };
        session.delegation = key.expires_at.map(|_| Delegation::TemporaryKey);
        Ok(session)
    }

    async fn on_place(
        &self,
        db: &mut Db,
        key: &AccessKey,
        protocol_key: Option<String>,
        place: Option<&Place>,
    ) -> Result<Session> {
        let sessions = &self.sessions;
        let user = sessions
            .loader
            .current(db, &key.user_id, Freshness::Recent)
            .await?;
        let user = user.ok_or_else(|| refusal("the user has left its directory"))?;

        let (_, draft) = draft_token(
            &user.user,
            vec![Method::AccessKey],
            db.now(),
            &sessions.settings,
        );
        let unscoped = Token {
            id: key.id.clone(),
            protocol_key,
            ..draft
        };
        let scope_id = place.and_then(Place::id).unwrap_or(&user.user.domain_id);
        let scoped = Token {
            scope_id: Some(scope_id.into()),
            ..unscoped.clone()
        };

        match (
            sessions
                .assemble(db, scoped, &user, Freshness::Recent)
                .await,
            place,
        ) {
            (Err(Error::Unauthorized(_)), None | Some(Place::System)) => {
                audit::forget_reason();
                sessions
                    .assemble(db, unscoped, &user, Freshness::Recent)
                    .await
            }
            (Ok(session), Some(Place::Domain(_))) if session.domain_id().is_none() => {
                Err(refusal("X-Domain-Id names a project"))
            }
            (Ok(session), Some(Place::Project(_))) if session.project_id().is_none() => {
                Err(refusal("X-Project-Id names a domain"))
            }
            (outcome, _) => outcome,
        }
    }
}
