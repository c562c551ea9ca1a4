//! Gives a new token the scope that its login asked for.

use super::lookup::domain_id;
use crate::{
    identity::{Identity, auth::verdict::Scoping, token::session::Dependencies},
    model::{
        Error, Project, Reference, Result, Session, Token, Trust, User, WantedScope, fold,
        forbid_if, having,
    },
    store::Db,
};

impl Identity {
    pub(in crate::identity) async fn scope(
        &self,
        mut token: Token,
        user: &User,
        scoping: Scoping,
        wanted: WantedScope,
    ) -> Result<(Session, Dependencies)> {
        let mut db = self.store.read();
        let wanted = match wanted {
            WantedScope::Tenant(tenant)
                if self.names_account(&mut db, &token, user, &tenant).await? =>
            {
                WantedScope::Account
            }
            other => other,
        };
        // Scopes that are taken if the user has roles there, and passed over if not.
        let mut preferred = Vec::new();
        match (wanted, scoping) {
            (WantedScope::DefaultProject, Scoping::Fixed) | (_, Scoping::Ignored) => {}
            (_, Scoping::Fixed) => {
                return Err(Error::unauthorized(
                    "Application credentials cannot request a scope.",
                ));
            }
            (WantedScope::Unscoped, _) => {}
            (WantedScope::System, _) => token.system_scope = true,
            (WantedScope::DefaultProject, _) => preferred.extend(&user.default_project_id),
            (WantedScope::Account, Scoping::Any) => preferred.push(&user.domain_id),
            (WantedScope::Home, _) => preferred.extend(
                [&user.domain_id]
                    .into_iter()
                    .chain(&user.default_project_id),
            ),
            (WantedScope::Trust(id), _) => {
                let trust = db
                    .find::<Trust>(&id)
                    .await?
                    .filter(|trust| trust.is_usable(token.issued_at));
                let trust = trust.ok_or_else(Error::unauthenticated)?;
                forbid_if(
                    trust.trustee_user_id != user.id,
                    "The user is not a trustee of this trust.",
                )?;
                token.expires_at = token
                    .expires_at
                    .min(trust.expires_at.unwrap_or(token.expires_at));
                (token.scope_id, token.trust_id) = (trust.project_id, Some(trust.id));
            }
            (place, _) => {
                forbid_if(
                    scoping == Scoping::NoProjectOrDomain,
                    "A system-scoped token cannot be used to create a project- or domain-scoped one.",
                )?;
                token.scope_id = Some(
                    self.find_place(&mut db, &token, user, place)
                        .await?
                        .ok_or_else(Error::unauthenticated)?,
                );
            }
        }
        if token.expires_at <= token.issued_at {
            return Err(Error::unauthenticated());
        }
        for id in preferred {
            let scoped = Token {
                scope_id: Some(id.clone()),
                ..token.clone()
            };
            match self.assemble(&mut db, scoped, user.clone()).await {
                Err(Error::Unauthorized(_)) => {}
                other => return other,
            }
        }
        self.assemble(&mut db, token, user.clone()).await
    }

    /// At Rackspace an account's name as a tenant is its id, so clients send either for both.
    /// A project of the account's name, on which the user has a role, comes first.
    async fn names_account(
        &self,
        db: &mut Db,
        token: &Token,
        user: &User,
        tenant: &Reference,
    ) -> Result<bool> {
        Ok(match tenant {
            Reference::Id(id) | Reference::Name(id) if *id == user.domain_id => {
                matches!(tenant, Reference::Id(_))
                    || self
                        .find_place(db, token, user, WantedScope::Tenant(tenant.clone()))
                        .await?
                        .is_none()
            }
            // pyrax sends the user's name for the tenant's id, if it has a password and no tenant.
            Reference::Id(id) => {
                fold(id) == fold(&user.name) && self.find_project(db, id).await?.is_none()
            }
            Reference::Name(name) => {
                fold(name) == fold(&self.domain(db, &user.domain_id).await?.name)
                    && self
                        .find_place(db, token, user, WantedScope::Tenant(tenant.clone()))
                        .await?
                        .is_none()
            }
        })
    }

    /// The id of the project or domain that is asked for.
    async fn find_place(
        &self,
        db: &mut Db,
        token: &Token,
        user: &User,
        wanted: WantedScope,
    ) -> Result<Option<String>> {
        Ok(match wanted {
            WantedScope::Domain(domain) => {
                let id = domain_id(db, &domain).await?;
                self.find_domain(db, &id).await?.and(Some(id))
            }
            WantedScope::Project(id) => self
                .find_project(db, &id)
                .await?
                .filter(|found| !found.is_domain())
                .and(Some(id)),
            WantedScope::NamedProject { name, domain } => {
                let query = having("name", name).is("domain_id", domain_id(db, &domain).await?);
                db.first::<Project>(query).await?.map(|project| project.id)
            }
            WantedScope::Tenant(Reference::Id(id)) => Some(id),
            WantedScope::Tenant(Reference::Name(name)) => {
                let held: Vec<Project> = db
                    .all(having("name", name).with(token.places_of(&user.id)))
                    .await?;
                let at_home = held
                    .iter()
                    .find(|place| place.domain_id.as_ref() == Some(&user.domain_id));
                at_home
                    .or(held.first().filter(|_| held.len() == 1))
                    .map(|place| place.id.clone())
            }
            _ => None,
        })
    }
}
