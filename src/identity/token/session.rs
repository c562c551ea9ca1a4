//! Works out a token's session: its user, scope and roles as they are now. Issuing and validating a
//! token both do that here.

use std::sync::Arc;

use chrono::TimeDelta;
use data_encoding::BASE64URL_NOPAD;

use super::{
    ImportedTokens, Sources,
    sources::{Standing, credential_bytes},
};
use crate::{
    config::Settings,
    identity::{
        access::Access,
        assignment::{HeldRoles, RoleHolder},
        audit::{self, refusal},
        catalog::Catalogs,
        directory::Freshness,
        resource::Places,
        user::{CurrentUser, UserLoader},
    },
    model::{
        Delegation, Error, Method, Result, Role, RoleGraph, Scope, Secret, ServiceProvider,
        Session, Time, Token, User, columns::service_providers, digest, forbid_if, ids_of,
    },
    outside::keystone::Fernet,
    store::{Cache, Db, ID_BYTES, Site},
};

pub(super) const EXPIRED: &str = "the token has expired";

pub struct Sessions {
    pub(in crate::identity) access: Arc<Access>,
    pub(in crate::identity) places: Arc<Places>,
    pub(in crate::identity) loader: Arc<UserLoader>,
    pub(in crate::identity) held: Arc<HeldRoles>,
    pub(in crate::identity) sources: Arc<Sources>,
    pub(in crate::identity) catalogs: Catalogs,
    pub(in crate::identity) imported: ImportedTokens,
    pub(in crate::identity) settings: Arc<Settings>,
    /// By the token's id.
    pub(in crate::identity) cache: Cache<Session>,
    /// It has one entry, whose name is empty.
    pub(in crate::identity) service_providers: Cache<Vec<ServiceProvider>>,
}

/// A new unscoped token, not yet stored, and its secret.
pub fn draft_token(
    user: &User,
    methods: Vec<Method>,
    now: Time,
    settings: &Settings,
) -> (Secret, Token) {
    let secret = Secret::random::<32>();
    let token = Token {
        id: digest(secret.expose()),
        user_id: user.id.clone(),
        epoch: user.token_epoch,
        methods,
        audit_id: BASE64URL_NOPAD.encode(&rand::random::<[u8; 16]>()),
        issued_at: now,
        expires_at: now + TimeDelta::seconds(settings.token.expiration.into()),
        ..Token::default()
    };
    (secret, token)
}

/// A token as its bearer presents it.
pub struct Presented {
    id: String,
    /// A token of Keystone's has no row, so its whole text is needed.
    fernet: Option<Secret>,
}

impl Presented {
    pub fn new(token: &Secret) -> Self {
        Self {
            id: digest(token.expose()),
            fernet: Fernet::looks_like(token.expose()).then(|| token.clone()),
        }
    }

    pub(super) fn with_id(id: &str) -> Self {
        Self {
            id: id.into(),
            fernet: None,
        }
    }
}

impl Sessions {
    pub fn further_bytes(session: &Session) -> usize {
        let lent = session.trust().map_or(0, |trust| trust.role_ids.len());
        let ids = lent + session.token.groups().len() + session.delegators.len();
        let credential = session.application_credential().map_or(0, credential_bytes);
        credential + ids * ID_BYTES + session.roles.len().saturating_sub(8) * 8
    }

    /// The session of a token that is valid and has not expired.
    pub async fn live(&self, db: &mut Db, token: &Presented) -> Result<Option<Arc<Session>>> {
        let session = self.of_any_age(db, token).await?;
        let Some(session) = session else {
            return Ok(None);
        };

        if session.token.expires_at <= db.now() {
            audit::note_reason(EXPIRED);
            audit::note_refused_token(&session.token);
            return Ok(None);
        }
        db.holds_until(session.token.expires_at);
        Ok(Some(session))
    }

    /// The session of a token that is valid, except that it may have expired.
    pub async fn of_any_age(&self, db: &mut Db, token: &Presented) -> Result<Option<Arc<Session>>> {
        if let Some(session) = self.cache.get(db, &token.id) {
            return Ok(Some(session));
        }
        // Boxed, so that the future stays small for the common case, a cache hit.
        match Box::pin(self.load(db, token)).await {
            Err(error @ (Error::Unauthorized(_) | Error::Forbidden(_))) => {
                audit::note_first_reason(error);
                Ok(None)
            }
            other => other.map(Some),
        }
    }

    async fn load(&self, db: &mut Db, presented: &Presented) -> Result<Arc<Session>> {
        let load = self.cache.begin_load(db);
        let token = match &presented.fernet {
            Some(text) => self.imported.read(db, &self.places, text).await?,
            None => self.loader.token(db, &presented.id).await?,
        };
        let token =
            token.ok_or_else(|| refusal("the token is unknown or revoked, or its user deleted"))?;

        let session = self.check(db, token.clone()).await;
        let session = session.inspect_err(|_| audit::note_refused_token(&token))?;
        Ok(load.finish(db, &presented.id, session))
    }

    /// The session of a token that has been issued, if it still holds.
    async fn check(&self, db: &mut Db, token: Token) -> Result<Session> {
        let user = self
            .loader
            .current(db, &token.user_id, Freshness::Recent)
            .await?;
        let user = user.ok_or_else(|| refusal("the user has left its directory"))?;

        let sources_when_issued = token.sources;
        let session = self.assemble(db, token, &user, Freshness::Recent).await?;
        let has_same_sources =
            session.token.is_from_keystone() || session.token.sources == sources_when_issued;
        if !has_same_sources {
            return Err(refusal(
                "its provider, EC2 key or domain has ended since, or its trustor's tokens have",
            ));
        }
        if self.imported.is_revoked(db, &session).await? {
            return Err(refusal("a revocation event ends Keystone's token"));
        }

        Ok(session)
    }

    /// Builds a token's session, or fails as unauthorized or forbidden if the token is not valid.
    /// The session's token has `sources` set to their current generations, ready to be stored if it
    /// is new.
    pub async fn assemble(
        &self,
        db: &mut Db,
        token: Token,
        user: &CurrentUser,
        freshness: Freshness,
    ) -> Result<Session> {
        match self.try_assemble(db, token, user, freshness).await {
            Err(Error::NotFound { kind, .. }) => {
                Err(refusal(format!("the token's {kind} does not exist")))
            }
            other => other,
        }
    }

    async fn try_assemble(
        &self,
        db: &mut Db,
        mut token: Token,
        user: &CurrentUser,
        freshness: Freshness,
    ) -> Result<Session> {
        let standing = self.sources.standing(db, &token, user, freshness).await?;
        let (scope, granted) = self.scope_and_grants(db, &token, &standing).await?;

        let graph = self.access.role_graph(db).await?;
        let roles = roles_in_token(&graph, &granted, standing.delegation.as_ref())?;
        if roles.is_empty() && !matches!(scope, Scope::Unscoped) {
            return Err(Error::unauthorized(
                "The user has no role on the requested scope.",
            ));
        }

        token.sources = standing.generations;
        let mut project_id = None;
        match &scope {
            // A domain can be deleted, and made again under the same id.
            Scope::Domain(domain) => token.sources += domain.generation.0,
            Scope::Project(project, _) => project_id = Some(project.id.as_str()),
            Scope::System | Scope::Unscoped => {}
        }
        let shown_project = project_id.filter(|_| self.settings.token.show_admin_project);

        Ok(Session {
            is_admin_project: shown_project.map(|id| id == self.access.admin_project_id),
            catalog: self.catalogs.of(db, project_id).await?,
            service_providers: self.enabled_service_providers(db).await?,
            user: standing.acting.principal(),
            delegation: standing.delegation,
            delegators: standing.delegators,
            provider_memberships: standing.provider_memberships,
            token,
            scope,
            roles,
        })
    }

    /// The token's scope, and the ids of the roles that have been granted there.
    async fn scope_and_grants(
        &self,
        db: &mut Db,
        token: &Token,
        standing: &Standing,
    ) -> Result<(Scope, Arc<Vec<String>>)> {
        let holder = RoleHolder {
            user: &standing.role_holder,
            provider_memberships: &standing.provider_memberships,
            // Under a trust the roles are the trustor's alone.
            token_groups: if token.trust_id.is_some() {
                &[]
            } else {
                token.groups()
            },
        };
        if token.system_scope {
            return Ok((Scope::System, self.held.on(db, holder, Site::SYSTEM).await?));
        }
        let Some(id) = &token.scope_id else {
            return Ok((Scope::Unscoped, Arc::default()));
        };

        let place = self.places.get(db, id).await?;
        let domain = self.places.domain(db, place.project.account_id()).await?;
        if !domain.enabled {
            return Err(refusal("the scope's domain is disabled"));
        }
        if !place.project.enabled {
            return Err(refusal("the project is disabled"));
        }
        let scope = match place.project.is_domain() {
            true => Scope::Domain(domain),
            false => Scope::Project(place.project.clone(), domain),
        };
        Ok((scope, self.held.on(db, holder, place.site()).await?))
    }

    async fn enabled_service_providers(&self, db: &mut Db) -> Result<Arc<Vec<ServiceProvider>>> {
        if let Some(providers) = self.service_providers.get(db, "") {
            return Ok(providers);
        }
        let load = self.service_providers.begin_load(db);
        let providers = db.all(service_providers::ENABLED.is(true)).await?;
        Ok(load.finish(db, "", providers))
    }
}

/// A delegated token holds no more than its delegator holds now.
fn roles_in_token(
    graph: &RoleGraph,
    granted: &[String],
    delegation: Option<&Delegation>,
) -> Result<Vec<Arc<Role>>> {
    let held = graph.expand(granted);
    let held_ids = ids_of(&held);
    let is_held = |role: &Arc<Role>| held_ids.contains(role.id.as_str());
    let still_held = |ids: &[String]| graph.expand(ids).into_iter().filter(is_held).collect();

    let mut roles = match delegation {
        Some(Delegation::Trust(trust)) => {
            let lent = graph.expand(&trust.role_ids);
            forbid_if(
                !lent.iter().all(is_held),
                "The trustor no longer holds the delegated roles.",
            )?;
            lent
        }
        Some(Delegation::ApplicationCredential(credential)) => still_held(&credential.role_ids),
        Some(Delegation::OAuth1(access)) => still_held(&access.role_ids),
        Some(Delegation::Ec2 | Delegation::TemporaryKey) | None => held,
    };
    roles.retain(|role| role.domain_id.is_none());
    roles.sort_by(|one, other| one.name.cmp(&other.name));
    Ok(roles)
}
