//! What a token amounts to now. Issuing and validating both decide that here.

use std::sync::Arc;

use super::Identity;
use crate::{
    model::{
        AccessMode, ApplicationCredential, Delegation, Domain, Error, Extra, Kind, Principal, Profile, Project, Query,
        Result, Role, RoleGraph, Scope, Secret, Session, Time, Token, Trust, User, digest, forbid_if, ids_of,
    },
    store::{Db, Link, Touched},
};

/// What a session rests on.
#[derive(Default)]
pub(super) struct Footing {
    /// A change to any of these records may change it.
    ids: Vec<String>,
    inactive_at: Option<Time>,
}

pub(super) async fn read_role_graph(db: &mut Db) -> Result<RoleGraph> {
    Ok(RoleGraph::new(db.all(Query::default()).await?, db.links(Link::PriorImplied).await?))
}

/// A record's absence, as `None`.
fn optional<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::NotFound { .. }) => Ok(None),
        other => other.map(Some),
    }
}

/// Cached reads. They need the cache to have caught up, and `db` to be outside a transaction.
impl Identity {
    pub(super) async fn domain(&self, db: &mut Db, id: &str) -> Result<Arc<Domain>> {
        let load = async {
            let mut domain = db.get::<Domain>(id).await?.essentials();
            if let Some(manager) = &domain.policy.set_by {
                domain.policy.exempt = self.beyond_reach(db, manager, id).await?;
            }
            Ok(domain)
        };
        self.cache.domains.get_or_load(id, load).await
    }

    pub(super) async fn find_domain(&self, db: &mut Db, id: &str) -> Result<Option<Arc<Domain>>> {
        optional(self.domain(db, id).await)
    }

    async fn project(&self, db: &mut Db, id: &str) -> Result<Arc<Project>> {
        self.cache.projects.get_or_load(id, async { db.get(id).await.map(Project::essentials) }).await
    }

    pub(super) async fn find_project(&self, db: &mut Db, id: &str) -> Result<Option<Arc<Project>>> {
        optional(self.project(db, id).await)
    }

    pub(super) async fn role_graph(&self, db: &mut Db) -> Result<Arc<RoleGraph>> {
        self.cache.roles.get_or_load("", read_role_graph(db)).await
    }

    /// The session of a token that is valid and has not expired.
    pub(super) async fn live_session(&self, token: &Secret) -> Result<Option<Arc<Session>>> {
        Ok(self.session(token).await?.filter(|session| self.clock.now() < session.token.expires_at))
    }

    /// The session of a token that is valid in all but, perhaps, its age.
    pub(super) async fn session(&self, token: &Secret) -> Result<Option<Arc<Session>>> {
        let id = digest(token.expose());
        match self.cache.sessions.get(&id) {
            Some(session) if session.inactive_at.is_none_or(|at| self.clock.now() < at) => Ok(Some(session)),
            // Boxed, so that the common case does not carry this one's state around.
            _ => Box::pin(self.load_session(id)).await,
        }
    }

    async fn load_session(&self, id: String) -> Result<Option<Arc<Session>>> {
        let (mut db, stamp) = (self.store.read(), self.cache.sessions.stamp());
        let Some(((token, user), root_scope)) = db.token_with_user(&id).await? else { return Ok(None) };
        match self.assemble(&mut db, token, user).await {
            Ok((session, mut footing)) => {
                // The first token of its chain goes with its own project, and takes this one along.
                footing.ids.extend(root_scope);
                let session = Arc::new(session);
                self.cache.sessions.put(&id, &session, stamp, &footing.ids);
                Ok(Some(session))
            }
            Err(Error::Unauthorized(_) | Error::Forbidden(_)) => Ok(None),
            Err(other) => Err(other),
        }
    }

    /// Fails as unauthorized or forbidden if the token does not hold.
    pub(super) async fn assemble(&self, db: &mut Db, token: Token, user: User) -> Result<(Session, Footing)> {
        optional(self.try_assemble(db, token, user).await)?.ok_or_else(Error::unauthenticated)
    }

    async fn try_assemble(&self, db: &mut Db, token: Token, user: User) -> Result<(Session, Footing)> {
        if token.epoch != user.token_epoch || user.access_mode == AccessMode::Console {
            return Err(Error::unauthenticated());
        }
        let mut footing = Footing::default();
        let ties = [&token.root_audit_id, &token.application_credential_id, &token.ec2_credential_id];
        footing.ids.extend(ties.into_iter().flatten().chain([&token.audit_id]).cloned());

        let mut acting = self.in_good_standing(db, user, &mut footing).await?;
        let mut role_holder = acting.user.id.clone();
        let delegation = if let Some(id) = &token.trust_id {
            let trust = Trust { extra: Extra::default(), ..db.get(id).await? };
            let (trustor, first_trustor_id) = self.trustors(db, &trust, &mut footing).await?;
            role_holder = first_trustor_id;
            if trust.impersonation {
                acting = trustor;
            }
            Some(Delegation::Trust(Box::new(trust)))
        } else if let Some(id) = &token.application_credential_id {
            Some(Delegation::ApplicationCredential(Box::new(ApplicationCredential {
                description: None,
                secret_hash: String::new(),
                ..db.get(id).await?
            })))
        } else {
            token.ec2_credential_id.as_ref().map(|_| Delegation::Ec2)
        };

        let (scope, granted) = self.scope_and_grants(db, &token, &role_holder, &mut footing).await?;
        let roles = roles_in_token(&*self.role_graph(db).await?, &granted, delegation.as_ref())?;
        let catalog = match &scope {
            Scope::Unscoped => None,
            _ if roles.is_empty() => return Err(Error::unauthorized("The user has no role on the requested scope.")),
            Scope::Project(project, _) => Some(self.catalog(db, Some(&project.id)).await?),
            _ => Some(self.catalog(db, None).await?),
        };
        let Profile { user, domain, password_expires_at, .. } = acting;
        let user = Principal {
            id: user.id,
            name: user.name,
            domain,
            default_region: user.default_region,
            password_expires_at,
        };
        Ok((Session { token, user, scope, roles, catalog, delegation, inactive_at: footing.inactive_at }, footing))
    }

    async fn in_good_standing(&self, db: &mut Db, user: User, footing: &mut Footing) -> Result<Profile> {
        let domain = self.domain(db, &user.domain_id).await?;
        footing.ids.extend([user.id.clone(), domain.id.clone()]);
        footing.ids.extend(domain.policy.exemption_shows_in_tokens().then(|| Touched::GRANTS.into()));
        footing.inactive_at =
            footing.inactive_at.into_iter().chain(self.policy(&domain, &user.id).inactive_at(&user)).min();
        let profile = self.profile_in(user, domain);
        if profile.enabled && profile.domain.enabled { Ok(profile) } else { Err(Error::unauthenticated()) }
    }

    /// The trust's trustor, and the id of the user whose roles started its chain.
    /// Everyone that it has passed through must be in good standing.
    async fn trustors(&self, db: &mut Db, trust: &Trust, footing: &mut Footing) -> Result<(Profile, String)> {
        let mut link = trust.clone();
        let mut agents = vec![];
        footing.ids.push(link.id.clone());
        while let Some(id) = &link.redelegated_trust_id {
            link = db.get(id).await?;
            footing.ids.push(link.id.clone());
            agents.extend([link.trustee_user_id.clone(), link.trustor_user_id.clone()]);
        }
        let disabled = |error| match error {
            Error::Unauthorized(_) => Error::forbidden("The trustor, or an agent of the trust, is disabled."),
            other => other,
        };
        for id in agents {
            let agent = db.get(&id).await?;
            self.in_good_standing(db, agent, footing).await.map_err(disabled)?;
        }
        let trustor = db.get(&trust.trustor_user_id).await?;
        Ok((self.in_good_standing(db, trustor, footing).await.map_err(disabled)?, link.trustor_user_id))
    }

    /// The token's scope, and the ids of the roles that the user has been granted there.
    async fn scope_and_grants(
        &self,
        db: &mut Db,
        token: &Token,
        user_id: &str,
        footing: &mut Footing,
    ) -> Result<(Scope, Vec<String>)> {
        if token.system_scope {
            footing.ids.push(Touched::SYSTEM.into());
            return Ok((Scope::System, db.granted_roles(user_id, None, &[]).await?));
        }
        let Some(id) = &token.scope_id else { return Ok((Scope::Unscoped, Vec::new())) };
        let place = self.project(db, id).await?;
        let domain = self.domain(db, place.domain_id.as_ref().unwrap_or(id)).await?;
        if !place.enabled || !domain.enabled {
            return Err(Error::not_found(Kind::Project, id));
        }
        let above = places_above(db, &place).await?;
        let granted = db.granted_roles(user_id, Some(id), &above).await?;
        footing.ids.extend(above.into_iter().chain([id.clone()]));
        Ok((if place.is_domain() { Scope::Domain(domain) } else { Scope::Project(place, domain) }, granted))
    }
}

/// The ids of the places whose inherited grants reach a project.
pub(super) async fn places_above(db: &mut Db, project: &Project) -> Result<Vec<String>> {
    match &project.parent_id {
        Some(parent_id) if project.parent_id != project.domain_id => db.lineage(parent_id).await,
        parent_id => Ok(parent_id.iter().cloned().collect()),
    }
}

/// A delegated token holds no more than its delegator holds now.
fn roles_in_token(graph: &RoleGraph, granted: &[String], delegation: Option<&Delegation>) -> Result<Vec<Arc<Role>>> {
    let held = graph.expand(granted);
    let held_ids = ids_of(&held);
    let is_held = |role: &Arc<Role>| held_ids.contains(role.id.as_str());
    let mut roles = match delegation {
        Some(Delegation::Trust(trust)) => {
            let lent = graph.expand(&trust.role_ids);
            forbid_if(!lent.iter().all(is_held), "The trustor no longer holds the delegated roles.")?;
            lent
        }
        Some(Delegation::ApplicationCredential(credential)) => {
            graph.expand(&credential.role_ids).into_iter().filter(is_held).collect()
        }
        Some(Delegation::Ec2) | None => held,
    };
    roles.retain(|role| role.domain_id.is_none());
    roles.sort_by(|one, other| one.name.cmp(&other.name));
    Ok(roles)
}
