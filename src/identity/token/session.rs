//! What a token amounts to now. Issuing and validating both decide that here.

use std::sync::Arc;

use crate::{
    identity::{Identity, directory::reads::TRUSTED_FOR, token::cached::optional},
    model::{
        AccessMode, Catalog, Condition, Delegation, Error, Extra, IdentityProvider, Kind,
        OAuthToken, Profile, Query, Result, Role, RoleGraph, Scope, Secret, Session, Time, Token,
        Trust, User, digest, forbid_if, ids_of,
    },
    outside::keystone::Fernet,
    store::{Db, Holder, Touched},
};

/// What a session rests on.
#[derive(Default)]
pub struct Dependencies {
    /// A change to any of these records may change it.
    pub ids: Vec<String>,
    recheck_at: Option<Time>,
}

impl Dependencies {
    fn of(token: &Token) -> Self {
        let sources = [
            &token.root_audit_id,
            &token.application_credential_id,
            &token.ec2_credential_id,
        ];
        Self {
            ids: sources
                .into_iter()
                .flatten()
                .chain([&token.audit_id])
                .cloned()
                .collect(),
            recheck_at: None,
        }
    }

    fn recheck_by(&mut self, time: Option<Time>) {
        self.recheck_at = self.recheck_at.into_iter().chain(time).min();
    }
}

/// Who stands behind a token.
struct Parties {
    /// The user that it acts as.
    acting: Profile,
    /// The id of the user whose roles it has.
    role_holder: String,
    delegation: Option<Delegation>,
}

impl Identity {
    /// The session of a token that is valid and has not expired.
    pub(in crate::identity) async fn live_session(
        &self,
        token: &Secret,
    ) -> Result<Option<Arc<Session>>> {
        Ok(self
            .session(token)
            .await?
            .filter(|session| self.clock.now() < session.token.expires_at))
    }

    /// The session of a token that is valid in all but, perhaps, its age.
    pub(in crate::identity) async fn session(
        &self,
        token: &Secret,
    ) -> Result<Option<Arc<Session>>> {
        self.session_of(
            digest(token.expose()),
            Some(token).filter(|token| Fernet::looks_like(token.expose())),
        )
        .await
    }

    pub(in crate::identity) async fn session_by_id(
        &self,
        id: String,
    ) -> Result<Option<Arc<Session>>> {
        self.session_of(id, None).await
    }

    async fn session_of(
        &self,
        id: String,
        fernet: Option<&Secret>,
    ) -> Result<Option<Arc<Session>>> {
        match self.cached_session(&id) {
            // Boxed, so that the common case does not carry this one's state around.
            None => Box::pin(self.load_session(id, fernet)).await,
            found => Ok(found),
        }
    }

    pub(in crate::identity) fn cached_session(&self, key: &str) -> Option<Arc<Session>> {
        self.cache
            .sessions
            .get(key)
            .filter(|session| session.recheck_at.is_none_or(|at| self.clock.now() < at))
    }

    async fn load_session(
        &self,
        id: String,
        fernet: Option<&Secret>,
    ) -> Result<Option<Arc<Session>>> {
        let (mut db, stamp) = (self.store.read(), self.cache.sessions.stamp());
        let found = match fernet {
            Some(text) => self
                .keystone_token(&mut db, text)
                .await?
                .map(|found| (found, None)),
            None => db.token_with_user(&id).await?,
        };
        let Some(((token, user), root_scope)) = found else {
            return Ok(None);
        };
        match self.assemble(&mut db, token, user).await {
            Ok((session, _))
                if session.token.stems_from_keystone()
                    && self.is_revoked(&mut db, &session).await? =>
            {
                Ok(None)
            }
            Ok((session, mut dependencies)) => {
                // The first token of its chain goes with its own project, and takes this one along.
                dependencies.ids.extend(root_scope);
                let session = Arc::new(session);
                self.cache
                    .sessions
                    .put(&id, &session, stamp, &dependencies.ids);
                Ok(Some(session))
            }
            Err(Error::Unauthorized(_) | Error::Forbidden(_)) => Ok(None),
            Err(other) => Err(other),
        }
    }

    /// Fails as unauthorized or forbidden if the token does not hold.
    pub(in crate::identity) async fn assemble(
        &self,
        db: &mut Db,
        token: Token,
        user: User,
    ) -> Result<(Session, Dependencies)> {
        optional(self.try_assemble(db, token, user).await)?.ok_or_else(Error::unauthenticated)
    }

    async fn try_assemble(
        &self,
        db: &mut Db,
        token: Token,
        user: User,
    ) -> Result<(Session, Dependencies)> {
        if token.epoch != user.token_epoch || user.access_mode == AccessMode::Console {
            return Err(Error::unauthenticated());
        }
        if let Some((idp_id, _)) = token.protocol()
            && !db.get::<IdentityProvider>(idp_id).await?.enabled
        {
            return Err(Error::unauthenticated());
        }
        let mut dependencies = Dependencies::of(&token);
        let holder = self.in_good_standing(db, user, &mut dependencies).await?;
        let Parties {
            acting,
            role_holder,
            delegation,
        } = self.parties(db, &token, holder, &mut dependencies).await?;
        let (scope, granted) = self
            .scope_and_grants(db, &token, &role_holder, &mut dependencies)
            .await?;
        let roles = roles_in_token(&*self.role_graph(db).await?, &granted, delegation.as_ref())?;
        let catalog = self.catalog_of(db, &scope, &roles).await?;
        let recheck_at = dependencies.recheck_at;
        let enabled = Query::default().with(Condition::Flag("enabled", true));
        let service_providers = self
            .cache
            .service_providers
            .get_or_load("", db.all(enabled))
            .await?;
        let shows_admin_project =
            self.settings.token.show_admin_project && matches!(scope, Scope::Project(..));
        let is_admin_project =
            shows_admin_project.then(|| token.scope_id.as_ref() == Some(&self.admin_project_id));
        Ok((
            Session {
                is_admin_project,
                token,
                user: acting.into(),
                scope,
                roles,
                catalog,
                service_providers,
                delegation,
                recheck_at,
            },
            dependencies,
        ))
    }

    /// A cached token keeps of its delegation only what it shows or is judged by.
    async fn parties(
        &self,
        db: &mut Db,
        token: &Token,
        holder: Profile,
        dependencies: &mut Dependencies,
    ) -> Result<Parties> {
        if let Some(id) = &token.trust_id {
            let trust = Trust {
                extra: Extra::default(),
                ..db.get(id).await?
            };
            let (trustor, role_holder) = self.trustors(db, &trust, dependencies).await?;
            let acting = if trust.impersonation { trustor } else { holder };
            return Ok(Parties {
                acting,
                role_holder,
                delegation: Some(Delegation::Trust(Box::new(trust))),
            });
        }
        let mut delegation = token.ec2_credential_id.as_ref().map(|_| Delegation::Ec2);
        if let Some(id) = &token.application_credential_id {
            delegation = Some(Delegation::ApplicationCredential(
                self.application_credential_by_id(db, id).await?,
            ));
        }
        if let Some(id) = &token.access_token_id {
            let access = OAuthToken {
                sealed: String::new(),
                ..db.get(id).await?
            };
            dependencies
                .ids
                .extend([id.clone(), access.consumer_id.clone()]);
            delegation = Some(Delegation::OAuth1(Box::new(access)));
        }
        Ok(Parties {
            role_holder: holder.user.id.clone(),
            acting: holder,
            delegation,
        })
    }

    async fn catalog_of(
        &self,
        db: &mut Db,
        scope: &Scope,
        roles: &[Arc<Role>],
    ) -> Result<Arc<Catalog>> {
        let project_id = match scope {
            Scope::Unscoped => None,
            _ if roles.is_empty() => {
                return Err(Error::unauthorized(
                    "The user has no role on the requested scope.",
                ));
            }
            Scope::Project(project, _) => Some(project.id.as_str()),
            _ => None,
        };
        self.catalog(db, project_id).await
    }

    async fn in_good_standing(
        &self,
        db: &mut Db,
        user: User,
        dependencies: &mut Dependencies,
    ) -> Result<Profile> {
        let user = self
            .current(db, user, TRUSTED_FOR)
            .await?
            .ok_or_else(Error::unauthenticated)?;
        let domain = self.domain(db, &user.domain_id).await?;
        dependencies
            .ids
            .extend([user.id.clone(), domain.id.clone()]);
        dependencies.ids.extend(
            domain
                .policy
                .exemption_shows_in_tokens()
                .then(|| Touched::GRANTS.into()),
        );
        dependencies.recheck_by(self.policy(&domain, &user.id).inactive_at(&user));
        dependencies.recheck_by(user.checked_at.map(|at| at + TRUSTED_FOR));
        let profile = self.profile_in(user, domain);
        if profile.enabled && profile.domain.enabled {
            Ok(profile)
        } else {
            Err(Error::unauthenticated())
        }
    }

    /// The trust's trustor, and the id of the user whose roles started its chain.
    /// Everyone that it has passed through must be in good standing.
    async fn trustors(
        &self,
        db: &mut Db,
        trust: &Trust,
        dependencies: &mut Dependencies,
    ) -> Result<(Profile, String)> {
        let mut link = trust.clone();
        let mut agents = vec![];
        dependencies.ids.push(link.id.clone());
        while let Some(id) = &link.redelegated_trust_id {
            link = db.get(id).await?;
            dependencies.ids.push(link.id.clone());
            agents.extend([link.trustee_user_id.clone(), link.trustor_user_id.clone()]);
        }
        let disabled = |error| match error {
            Error::Unauthorized(_) => {
                Error::forbidden("The trustor, or an agent of the trust, is disabled.")
            }
            other => other,
        };
        for id in agents {
            let agent = db
                .find_even_gone(&id)
                .await?
                .ok_or_else(Error::unauthenticated)?;
            self.in_good_standing(db, agent, dependencies)
                .await
                .map_err(disabled)?;
        }
        let trustor = db
            .find_even_gone(&trust.trustor_user_id)
            .await?
            .ok_or_else(Error::unauthenticated)?;
        Ok((
            self.in_good_standing(db, trustor, dependencies)
                .await
                .map_err(disabled)?,
            link.trustor_user_id,
        ))
    }

    /// The token's scope, and the ids of the roles that the user has been granted there.
    async fn scope_and_grants(
        &self,
        db: &mut Db,
        token: &Token,
        user_id: &str,
        dependencies: &mut Dependencies,
    ) -> Result<(Scope, Vec<String>)> {
        // Under a trust the roles are the trustor's alone.
        let holder = Holder(
            user_id,
            if token.trust_id.is_some() {
                &[]
            } else {
                token.groups()
            },
        );
        if token.system_scope {
            let (granted, until) = db.granted_roles_until(holder, None, &[]).await?;
            dependencies.ids.push(Touched::SYSTEM.into());
            dependencies.recheck_by(until);
            return Ok((Scope::System, granted));
        }
        let Some(id) = &token.scope_id else {
            return Ok((Scope::Unscoped, Vec::new()));
        };
        let place = self.project(db, id).await?;
        let domain = self
            .domain(db, place.domain_id.as_ref().unwrap_or(id))
            .await?;
        if !place.enabled || !domain.enabled {
            return Err(Error::not_found(Kind::Project, id));
        }
        let holding = self.holding(db, holder, &place).await?;
        dependencies.recheck_by(holding.until);
        dependencies
            .ids
            .extend(holding.above.iter().chain([id]).cloned());
        let granted = holding.role_ids.clone();
        Ok((
            if place.is_domain() {
                Scope::Domain(domain)
            } else {
                Scope::Project(place, domain)
            },
            granted,
        ))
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
    let mut roles = match delegation {
        Some(Delegation::Trust(trust)) => {
            let lent = graph.expand(&trust.role_ids);
            forbid_if(
                !lent.iter().all(is_held),
                "The trustor no longer holds the delegated roles.",
            )?;
            lent
        }
        Some(Delegation::ApplicationCredential(credential)) => graph
            .expand(&credential.role_ids)
            .into_iter()
            .filter(is_held)
            .collect(),
        Some(Delegation::OAuth1(access)) => graph
            .expand(&access.role_ids)
            .into_iter()
            .filter(is_held)
            .collect(),
        Some(Delegation::Ec2 | Delegation::TemporaryKey) | None => held,
    };
    roles.retain(|role| role.domain_id.is_none());
    roles.sort_by(|one, other| one.name.cmp(&other.name));
    Ok(roles)
}
