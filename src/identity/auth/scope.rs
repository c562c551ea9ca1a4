//! Gives a new token the scope that its login asked for.

use super::verdict::Scoping;
use crate::{
    identity::{
        assignment::RoleHolder,
        audit::{self, refusal},
        directory::Freshness,
        resource::domain_id,
        token::Sessions,
        user::CurrentUser,
    },
    model::{
        Error, Project, ProviderMemberships, Reference, Result, Session, Token, Trust, WantedScope,
        columns::{Place, projects},
        fold, forbid_if,
    },
    store::Db,
};

pub struct Scoper<'a> {
    pub sessions: &'a Sessions,
    pub user: &'a CurrentUser,
    pub scoping: Scoping,
}

impl Scoper<'_> {
    pub async fn scope(
        &self,
        db: &mut Db,
        mut token: Token,
        wanted: WantedScope,
    ) -> Result<Session> {
        let user = &self.user.user;
        let wanted = match wanted {
            WantedScope::Tenant(tenant) if self.names_account(db, &token, &tenant).await? => {
                WantedScope::Account
            }
            other => other,
        };

        // These scopes are tried in order, and skipped if the user has no role there.
        let mut preferred = Vec::new();
        match (wanted, self.scoping) {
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
            (WantedScope::Home, _) => {
                preferred.push(&user.domain_id);
                preferred.extend(&user.default_project_id);
            }
            (WantedScope::Trust(id), _) => bind_to_trust(db, &mut token, &id).await?,
            (place, _) => {
                forbid_if(
                    self.scoping == Scoping::NoProjectOrDomain,
                    "A system-scoped token cannot be used to create a \
                     project- or domain-scoped one.",
                )?;
                let id = self.find_place(db, &token, place).await?;
                token.scope_id = Some(id.ok_or_else(|| refusal("the scope is unknown"))?);
            }
        }
        if token.expires_at <= token.issued_at {
            return Err(refusal("the credential has expired"));
        }

        for id in preferred {
            let scoped = Token {
                scope_id: Some(id.clone()),
                ..token.clone()
            };
            match self.assemble(db, scoped).await {
                Err(Error::Unauthorized(_)) => audit::forget_reason(),
                other => return other,
            }
        }
        self.assemble(db, token).await
    }

    async fn assemble(&self, db: &mut Db, token: Token) -> Result<Session> {
        Box::pin(self.sessions.assemble(db, token, self.user, Freshness::Now)).await
    }

    /// Whether a v2.0 tenant means the user's own account. At Rackspace an account's tenant name
    /// equals its id, so clients send either in both fields. A project with the account's name
    /// comes first, if the user has a role on it.
    async fn names_account(&self, db: &mut Db, token: &Token, tenant: &Reference) -> Result<bool> {
        let account = &self.user.domain;
        Ok(match tenant {
            Reference::Id(id) if *id == account.id => true,
            // pyrax sends the user's name for the tenant's id, if it has a password and no tenant.
            Reference::Id(id) => {
                fold(id) == fold(&self.user.user.name)
                    && self.sessions.places.find(db, id).await?.is_none()
            }
            Reference::Name(name) => {
                let is_accounts = *name == account.id || fold(name) == fold(&account.name);
                is_accounts && self.held_tenant(db, token, name).await?.is_none()
            }
        })
    }

    /// The id of the project or domain that is asked for.
    async fn find_place(
        &self,
        db: &mut Db,
        token: &Token,
        wanted: WantedScope,
    ) -> Result<Option<String>> {
        let places = &self.sessions.places;
        Ok(match wanted {
            WantedScope::Domain(domain) => {
                let id = domain_id(db, &domain).await?;
                places.find_domain(db, &id).await?.and(Some(id))
            }
            WantedScope::Project(id) => {
                let place = places.find(db, &id).await?;
                place.filter(|one| !one.project.is_domain()).and(Some(id))
            }
            WantedScope::NamedProject { name, domain } => {
                let in_domain = projects::DOMAIN_ID.is(domain_id(db, &domain).await?);
                let project = db.first(projects::NAME.is(name).and(in_domain)).await?;
                project.map(|project| project.id)
            }
            WantedScope::Tenant(Reference::Id(id)) => Some(id),
            WantedScope::Tenant(Reference::Name(name)) => {
                let id = self.held_tenant(db, token, &name).await?;
                let reason = "the user has a role on no tenant of that name, or on several";
                Some(id.ok_or_else(|| refusal(reason))?)
            }
            _ => None,
        })
    }

    /// Finds a tenant by name, among those on which the user has a role. One in the user's own
    /// account comes first. Otherwise the name must be unique.
    async fn held_tenant(&self, db: &mut Db, token: &Token, name: &str) -> Result<Option<String>> {
        let user = &self.user.user;
        let provider_id = token.provider_id();
        let holder = RoleHolder {
            user: self.user,
            provider_memberships: &ProviderMemberships::of(user, provider_id),
            token_groups: token.groups(),
        };
        let group_ids = self.sessions.held.groups(db, holder).await?;

        // This read only picks the scope, and the user's roles there are checked afterwards. So the
        // change need not depend on it.
        let before = db.mark();
        let held = projects::NAME
            .is(name)
            .and(Project::held_by(&user.id, &group_ids));
        let held = db.all(held).await?;
        db.forget_since(before);

        let at_home = held
            .iter()
            .find(|place| place.domain_id.as_ref() == Some(&user.domain_id));
        let only = held.first().filter(|_| held.len() == 1);
        Ok(at_home.or(only).map(|place| place.id.clone()))
    }
}

async fn bind_to_trust(db: &mut Db, token: &mut Token, id: &str) -> Result<()> {
    let trust = db.find::<Trust>(id).await?;
    let trust = trust.ok_or_else(|| refusal("the trust is unknown"))?;
    if !trust.is_usable(token.issued_at) {
        return Err(refusal(match trust.remaining_uses {
            Some(0) => "the trust is used up",
            _ => "the trust has expired",
        }));
    }
    forbid_if(
        trust.trustee_user_id != token.user_id,
        "The user is not a trustee of this trust.",
    )?;

    token.expire_by(trust.expires_at);
    token.scope_id = trust.project_id;
    token.trust_id = Some(trust.id);
    Ok(())
}
