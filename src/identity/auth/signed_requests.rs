//! Requests that are signed with an access key. They get no token: each is authenticated by itself.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use chrono::TimeDelta;
use futures_util::future::BoxFuture;

use crate::{
    config::Settings,
    identity::{
        access::{Access, Caller, WayIn, require_method},
        audit::{self, refusal},
        token::{KeySessions, SigningKey},
        write::{Duty, Writer},
    },
    model::{
        AccessKey, KeySignature, Method, Place, Result, Secret, Session, Time, User, chained_mac,
        digest,
    },
    store::{Db, Reader},
};

const ALGORITHM: &str = "SDK-HMAC-SHA256";
const MAX_SKEW: TimeDelta = TimeDelta::minutes(15);

/// A key's last use is stored at most this often, so that most signed requests write nothing.
const USE_NOTED_EVERY: TimeDelta = TimeDelta::minutes(1);

pub struct SignedRequests {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) access: Arc<Access>,
    pub(in crate::identity) keys: Arc<KeySessions>,
    pub(in crate::identity) settings: Arc<Settings>,
}

struct Signer {
    keys: Arc<KeySessions>,
    access: String,
    place: Option<Place>,
}

impl WayIn for Signer {
    fn session<'a>(&'a self, db: &'a mut Db) -> BoxFuture<'a, Result<Arc<Session>>> {
        Box::pin(self.keys.session(db, &self.access, self.place.as_ref()))
    }
}

impl SignedRequests {
    #[tracing::instrument(name = "authenticate_signed", level = "debug", skip_all)]
    pub async fn authenticate_signed(&self, request: &KeySignature) -> Result<Caller> {
        require_method(&self.settings, Method::AccessKey.name())?;
        self.reader.catch_up().await?;

        let mut db = self.reader.db();
        let key = self.keys.signing_key(&mut db, &request.access).await?;
        audit::note_key(&key.key.id);
        check_signature(request, &key.secret, db.now())?;
        audit::note_actor(&key.key.user_id);
        check_security_token(request, &key.key)?;

        let signer = Signer {
            keys: self.keys.clone(),
            access: request.access.clone(),
            place: request.place.clone(),
        };
        let session = signer.session(&mut db).await?;
        drop(db);

        self.note_use(&key).await?;
        Ok(self.access.caller(session, Arc::new(signer)))
    }

    /// Stores the time of the key's last use, so that its user is not disabled for inactivity.
    async fn note_use(&self, signer: &SigningKey) -> Result<()> {
        let is_temporary = signer.key.expires_at.is_some();
        let now = self.reader.now();
        if is_temporary || !claim_noting(signer, now) {
            return Ok(());
        }

        let noting = self.writer.perform(Duty::Login, async |change, permit| {
            let user = change.find::<User>(&signer.key.user_id).await?;
            let key = change.find::<AccessKey>(&signer.key.id).await?;
            let (Some(old_user), Some(old_key)) = (user, key) else {
                return Ok(());
            };

            let mut user = old_user.clone();
            user.logins.key_used_at = Some(now);
            change.update(permit, &old_user, &user).await?;

            let mut key = old_key.clone();
            key.last_used_at = Some(now);
            change.update(permit, &old_key, &key).await
        });
        Box::pin(noting).await
    }
}

/// Whether the key's last use is due to be stored. Of concurrent requests, only one gets `true`.
fn claim_noting(signer: &SigningKey, now: Time) -> bool {
    let now = now.timestamp();
    let if_due = |noted: i64| (now - noted >= USE_NOTED_EVERY.num_seconds()).then_some(now);

    let update = signer.noted_at.fetch_update(Relaxed, Relaxed, if_due);
    update.is_ok()
}

fn check_security_token(request: &KeySignature, key: &AccessKey) -> Result<()> {
    let token = request.security_token.as_ref();
    let given = token.map(|token| digest(token.expose()));
    if key.security_digest.is_some() && key.security_digest != given {
        return Err(refusal(
            "X-Security-Token is missing, or is not this temporary key's",
        ));
    }
    Ok(())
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

    // If the credential has a scope, the signing key is derived from its parts.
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

    let is_signed = |canonical: &String| {
        let hash = digest(canonical);
        let mut lines = vec![ALGORITHM, date];
        lines.extend(key_scope.as_deref());
        lines.push(&hash);
        let text = lines.join("\n");

        let expected = chained_mac(key.expose(), steps.iter().copied().chain([&*text]));
        request.signature.matches(&expected)
    };
    if request.canonical.iter().any(is_signed) {
        return Ok(());
    }

    // Only the host goes into the log, since the other headers and the query may hold secrets.
    let host = request
        .canonical
        .iter()
        .flat_map(|canonical| canonical.lines())
        .find_map(|line| line.strip_prefix("host:"))
        .unwrap_or_default();
    Err(refusal(format!(
        "the signature does not match: the secret is wrong, or the request was \
         altered. It arrived with Host {host}"
    )))
}
