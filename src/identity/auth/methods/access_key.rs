//! Requests that are signed with an access key. They get no token: each is authenticated by itself.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use chrono::TimeDelta;

use crate::{
    identity::{
        Caller, Identity,
        audit::{self, refusal},
        auth::verdict::Scoping,
        token::cache::SigningKey,
    },
    model::{
        AccessKey, Delegation, Error, KeySignature, Method, Place, Reference, Result, Secret,
        Session, Time, Token, User, WantedScope, chained_mac, digest,
    },
};

const ALGORITHM: &str = "SDK-HMAC-SHA256";
const MAX_SKEW: TimeDelta = TimeDelta::minutes(15);
/// A key's use is written down this often at most, so that a signed request costs what a token's does.
const USE_NOTED_EVERY: TimeDelta = TimeDelta::minutes(1);

impl Identity {
    pub async fn authenticate_signed(&self, request: &KeySignature) -> Result<Caller> {
        self.require_method(Method::AccessKey.name())?;
        self.cache.catch_up().await?;
        let signer = self
            .signing_key(&request.access)
            .await?
            .ok_or_else(|| refusal("the access key is unknown"))?;
        audit::note_key(&signer.key.id);
        check_signature(request, &signer.secret, self.clock.now())?;
        audit::note_actor(&signer.key.user_id);
        self.check_key(&signer.key, request.security_token.as_ref())
            .await?;
        let session = self
            .signed_session(&signer.key, request.place.as_ref())
            .await?;
        self.note_use(&signer).await?;
        Ok(self.caller(session))
    }

    async fn signing_key(&self, access: &str) -> Result<Option<Arc<SigningKey>>> {
        if let Some(signer) = self.cache.signing_keys.get(access) {
            return Ok(Some(signer));
        }
        let stamp = self.cache.signing_keys.stamp();
        let Some(key) = self.store.read().find::<AccessKey>(access).await? else {
            return Ok(None);
        };
        let secret = self.keys.open(&key.sealed, &key.user_id)?;
        let noted_at = key.last_used_at.map_or(0, |time| time.timestamp()).into();
        let signer = Arc::new(SigningKey {
            key,
            secret,
            noted_at,
        });
        let AccessKey {
            id,
            user_id,
            parent_id,
            ..
        } = &signer.key;
        self.cache.signing_keys.put(
            access,
            &signer,
            stamp,
            &[id, user_id, parent_id.as_ref().unwrap_or(id)],
        );
        Ok(Some(signer))
    }

    async fn check_key(&self, key: &AccessKey, security_token: Option<&Secret>) -> Result<()> {
        if !key.active || key.expires_at.is_some_and(|at| at <= self.clock.now()) {
            return Err(refusal("the access key is inactive, or has expired"));
        }
        if key.security_digest.is_some()
            && key.security_digest != security_token.map(|token| digest(token.expose()))
        {
            return Err(refusal(
                "X-Security-Token is missing, or is not this temporary key's",
            ));
        }
        match &key.token_id {
            Some(id) if self.session_by_id(id.clone()).await?.is_none() => {
                Err(refusal("the token that made this temporary key has ended"))
            }
            _ => Ok(()),
        }
    }

    /// What a token of the key's user on that place would amount to.
    async fn signed_session(&self, key: &AccessKey, place: Option<&Place>) -> Result<Arc<Session>> {
        let name = format!("{}/{place:?}", key.id);
        if let Some(session) = self.cached_session(&name) {
            return Ok(session);
        }
        let stamp = self.cache.sessions.stamp();
        let user = self
            .store
            .read()
            .find_even_gone::<User>(&key.user_id)
            .await?
            .ok_or_else(Error::unauthenticated)?;
        let token = Token {
            id: key.id.clone(),
            ..self.draft_token(&user, vec![Method::AccessKey]).1
        };
        let wanted = match place {
            Some(Place::Domain(id)) => WantedScope::Domain(Reference::Id(id.clone())),
            Some(Place::Project(id)) => WantedScope::Project(id.clone()),
            _ => WantedScope::Account,
        };
        let (mut session, dependencies) =
            match Box::pin(self.scope(token, &user, Scoping::Any, wanted)).await {
                Err(Error::Unauthorized(_)) => {
                    return Err(refusal(
                        "the user is disabled or console-only, or has no role on the scope",
                    ));
                }
                other => other?,
            };
        session.delegation = key.expires_at.map(|_| Delegation::TemporaryKey);
        let session = Arc::new(session);
        self.cache
            .sessions
            .put(&name, &session, stamp, &dependencies.ids);
        Ok(session)
    }

    /// A user whose key is in use is not inactive.
    async fn note_use(&self, signer: &SigningKey) -> Result<()> {
        let now = self.clock.now();
        let is_due = |noted: i64| {
            (now.timestamp() - noted >= USE_NOTED_EVERY.num_seconds()).then_some(now.timestamp())
        };
        if signer.key.expires_at.is_some()
            || signer
                .noted_at
                .fetch_update(Relaxed, Relaxed, is_due)
                .is_err()
        {
            return Ok(());
        }
        let mut db = self.store.begin().await?;
        if let Some(mut user) = db.lock::<User>(&signer.key.user_id).await? {
            user.logins.key_used_at = Some(now);
            db.save_login(&user).await?;
            db.note_key_use(&signer.key.id, now).await?;
        }
        db.commit().await
    }
}

fn check_signature(request: &KeySignature, secret: &Secret, now: Time) -> Result<()> {
    let KeySignature {
        date, key_scope, ..
    } = request;
    let time = chrono::NaiveDateTime::parse_from_str(date, "%Y%m%dT%H%M%SZ");
    if !time.is_ok_and(|time| (now - time.and_utc()).abs() <= MAX_SKEW) {
        return Err(refusal(
            "X-Sdk-Date is not within 15 minutes of the server's clock",
        ));
    }
    let steps: Vec<_> = key_scope
        .iter()
        .flat_map(|scope| scope.splitn(5, '/'))
        .collect();
    let key = match steps[..] {
        [] => secret.clone(),
        [day, _, _, "sdk_request"] if date.get(..8) == Some(day) => {
            Secret::new(format!("SDK{}", secret.expose()))
        }
        _ => {
            return Err(refusal(
                "the credential's scope is malformed, or of another day than X-Sdk-Date",
            ));
        }
    };
    let signs = |canonical: &String| {
        let hash = digest(canonical);
        let lines: Vec<_> = [ALGORITHM, date]
            .into_iter()
            .chain(key_scope.as_deref())
            .chain([&*hash])
            .collect();
        request.signature.matches(&chained_mac(
            key.expose(),
            steps.iter().copied().chain([&*lines.join("\n")]),
        ))
    };
    if request.canonical.iter().any(signs) {
        return Ok(());
    }
    // The other headers and the query may hold secrets.
    let mut lines = request
        .canonical
        .iter()
        .flat_map(|canonical| canonical.lines());
    let host = lines
        .find_map(|line| line.strip_prefix("host:"))
        .unwrap_or_default();
    Err(refusal(format!(
        "the signature does not match: the secret is wrong, or the request was altered. It arrived with Host {host}"
    )))
}
