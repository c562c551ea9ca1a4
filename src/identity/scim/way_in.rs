//! Turning a SCIM request's bearer into a caller.

use std::sync::{
    Arc,
    atomic::{AtomicI64, Ordering::Relaxed},
};

use chrono::TimeDelta;
use futures_util::future::BoxFuture;

use crate::{
    config,
    identity::{
        access::{Access, Caller, WayIn},
        audit::{self, refusal},
        resource::Places,
        token::Tokens,
        write::{Duty, Writer},
    },
    model::{
        Domain, Principal, ProviderMemberships, Reference, Result, RoleGraph, ScimToken, Scope,
        Secret, Session, Time, Token, columns::scim_tokens, digest, forbid_if, role_names::READER,
    },
    store::{Cache, Db, Reader},
};

/// No other token starts like this.
const PREFIX: &str = "scim_";

/// A token's use is recorded no more often than this.
const USE_LASTS: TimeDelta = TimeDelta::minutes(1);

pub(super) fn new_secret() -> Secret {
    Secret::new(format!("{PREFIX}{}", Secret::random::<32>().expose()))
}

/// A SCIM token that holds.
struct LiveToken {
    session: Arc<Session>,
    /// When its use is next to be recorded, in seconds since 1970.
    next_record: AtomicI64,
}

/// What SCIM tokens amount to now.
pub struct ScimSessions {
    access: Arc<Access>,
    places: Arc<Places>,
    /// By the digest of the secret.
    cache: Cache<LiveToken>,
}

impl ScimSessions {
    pub fn new(access: Arc<Access>, places: Arc<Places>, settings: &config::Token) -> Self {
        Self {
            access,
            places,
            cache: Cache::new(settings.room_for(1024)),
        }
    }

    async fn live(&self, db: &mut Db, digest: &str) -> Result<Arc<LiveToken>> {
        if let Some(live) = self.cache.get(db, digest) {
            return Ok(live);
        }

        let load = self.cache.begin_load(db);
        let token = db.first(scim_tokens::DIGEST.is(digest)).await?;
        let token = token.ok_or_else(|| refusal("the SCIM token is unknown or deleted"))?;

        if token.expires_at.is_some_and(|end| end <= db.now()) {
            return Err(refusal(format!("the SCIM token {} has expired", token.id)));
        }
        db.holds_until(token.expires_at);

        let domain = self.places.find_domain(db, &token.domain_id).await?;
        let domain = domain.filter(|domain| domain.enabled);
        let domain = domain.ok_or_else(|| refusal("the SCIM token's domain is disabled"))?;

        let graph = self.access.role_graph(db).await?;
        let next_record = token.last_used_at.map(|at| (at + USE_LASTS).timestamp());
        let live = LiveToken {
            next_record: next_record.unwrap_or_default().into(),
            session: Arc::new(session_of(token, domain, &graph)),
        };
        Ok(load.finish(db, digest, live))
    }
}

/// The token stands where a user would, so the audit log and the events name it. No user has its
/// id, so no rule or rank check takes it for one.
fn session_of(token: ScimToken, domain: Arc<Domain>, graph: &RoleGraph) -> Session {
    // A directory has to find a leaver before it can deactivate it.
    let reader = graph.find(&Reference::Name(READER.into())).ok();
    let granted = token.role_ids.iter().chain(reader.map(|role| &role.id));

    let mut roles = graph.expand(granted);
    roles.retain(|role| role.domain_id.is_none());

    Session {
        token: Token {
            id: token.id.clone(),
            user_id: token.id.clone(),
            scope_id: Some(token.domain_id),
            issued_at: token.created_at,
            expires_at: token.expires_at.unwrap_or(Time::MAX_UTC),
            ..Token::default()
        },
        user: Principal {
            id: token.id,
            name: token.name,
            domain: domain.clone(),
            default_region: None,
            password_expires_at: None,
            has_locked_access_keys: true,
        },
        scope: Scope::Domain(domain),
        roles,
        catalog: Arc::default(),
        service_providers: Arc::default(),
        is_admin_project: None,
        delegation: None,
        delegators: Vec::new(),
        provider_memberships: ProviderMemberships::None,
    }
}

struct ScimBearer {
    sessions: Arc<ScimSessions>,
    digest: String,
}

impl WayIn for ScimBearer {
    fn session<'a>(&'a self, db: &'a mut Db) -> BoxFuture<'a, Result<Arc<Session>>> {
        Box::pin(async move {
            let live = self.sessions.live(db, &self.digest).await?;
            Ok(live.session.clone())
        })
    }

    fn is_scim_token(&self) -> bool {
        true
    }
}

pub struct ScimBearers {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) access: Arc<Access>,
    pub(in crate::identity) tokens: Arc<Tokens>,
    pub(in crate::identity) sessions: Arc<ScimSessions>,
}

impl ScimBearers {
    /// Takes a SCIM token, or an ordinary one that is scoped to a domain.
    pub async fn authenticate(&self, secret: &Secret, method: &str, path: &str) -> Result<Caller> {
        if secret.expose().starts_with(PREFIX) {
            return self.authenticate_scim_token(secret).await;
        }

        let caller = self.tokens.authenticate(secret, method, path).await?;
        forbid_if(
            caller.domain_id().is_none(),
            "SCIM takes a SCIM token, or a token that is scoped to a domain.",
        )?;
        Ok(caller)
    }

    async fn authenticate_scim_token(&self, secret: &Secret) -> Result<Caller> {
        self.reader.catch_up().await?;
        let digest = digest(secret.expose());
        let live = self.sessions.live(&mut self.reader.db(), &digest).await?;

        let id = &live.session.token.id;
        audit::note_actor(id);

        let now = self.reader.now();
        if live.next_record.load(Relaxed) <= now.timestamp() {
            let next = now + USE_LASTS;
            live.next_record.store(next.timestamp(), Relaxed);
            Box::pin(self.record_use(id)).await?;
        }

        let sessions = self.sessions.clone();
        let bearer = Arc::new(ScimBearer { sessions, digest });
        Ok(self.access.caller(live.session.clone(), bearer))
    }

    async fn record_use(&self, id: &str) -> Result<()> {
        self.writer
            .perform(Duty::ScimUse, async |change, permit| {
                let Some(old) = change.find::<ScimToken>(id).await? else {
                    return Ok(());
                };

                let mut new = old.clone();
                new.last_used_at = old.last_used_at.max(Some(change.now()));
                change.update(permit, &old, &new).await
            })
            .await
    }
}
