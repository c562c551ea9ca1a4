//! Who has set a user's address, and whether a link may still be mailed there.
//!
//! A manager may give a user the manager's own address. So the address is a way in only while that
//! manager could also set the user's password. The rank that counts is the one it had when it set
//! the address, so that its users still get their links after it has left.

use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::{Access, Caller, RankCheck, Rule, WayIn};
use crate::{
    model::{
        AddressSetter, Domain, Error, Principal, Project, ProviderMemberships, Result, Scope,
        Session, SetterScope, Token, User,
    },
    store::Db,
};

/// A setter is only compared with users, and makes no request.
struct NoWayIn;

impl WayIn for NoWayIn {
    fn session<'a>(&'a self, _: &'a mut Db) -> BoxFuture<'a, Result<Arc<Session>>> {
        Box::pin(async { Err(Error::unauthenticated()) })
    }
}

impl Caller {
    /// What to store with an address that the caller gives this user.
    pub(in crate::identity) fn as_setter_for(&self, user_id: &str) -> Option<Box<AddressSetter>> {
        let is_delegated = self.is_delegated_for(user_id);
        if !is_delegated && (self.user.id == user_id || self.is_admin()) {
            return None;
        }

        let scope = match &self.scope {
            _ if is_delegated => SetterScope::Delegated,
            Scope::Unscoped => SetterScope::Unscoped,
            Scope::System => SetterScope::System,
            Scope::Domain(domain) => SetterScope::Domain(domain.id.clone()),
            Scope::Project(project, _) => SetterScope::Project(project.id.clone()),
        };
        Some(Box::new(AddressSetter {
            user_id: self.user.id.clone(),
            user_domain_id: self.user.domain.id.clone(),
            scope,
            role_ids: self.roles.iter().map(|role| role.id.clone()).collect(),
        }))
    }

    /// Whether the caller becomes the address's setter by setting it again, to the same text.
    ///
    /// Clients send back fields that they have not changed. That must neither be refused, nor put a
    /// weaker setter in the place of one who is strong enough.
    pub(in crate::identity) async fn confirms_address(
        &self,
        db: &mut Db,
        user: &User,
    ) -> Result<bool> {
        if user.email_set_by.is_none() || self.is_delegated_for(&user.id) {
            return Ok(false);
        }
        if self.user.id == user.id || self.is_admin() {
            return Ok(true);
        }

        Ok(self.access.settings.mail.is_on()
            && self.access.outranks_address_setter(db, user).await?
            && !self.would_gain_as(db, user).await?)
    }

    /// Whether logging in as the user would give the caller a role that it could not grant.
    async fn would_gain_as(&self, db: &mut Db, user: &User) -> Result<bool> {
        let rule = Rule::UpdateUser;
        let users = [user];
        let beyond = self.users_beyond_reach(db, rule, &users, RankCheck::Takeover);
        if !beyond.await?.is_empty() {
            return Ok(true);
        }

        let trusts = self.trusts_beyond_reach(db, rule, vec![user.id.as_str()]);
        Ok(!trusts.await?.is_empty())
    }
}

impl Access {
    /// Whether the user holds more than whoever set its address could have taken over.
    pub(in crate::identity) fn outranks_address_setter<'a>(
        self: &'a Arc<Self>,
        db: &'a mut Db,
        user: &'a User,
    ) -> BoxFuture<'a, Result<bool>> {
        Box::pin(async move {
            let Some(setter) = &user.email_set_by else {
                return Ok(false);
            };
            let Some(session) = self.session_of(db, setter).await? else {
                return Ok(true);
            };

            let setter = self.caller(Arc::new(session), Arc::new(NoWayIn));
            setter.would_gain_as(db, user).await
        })
    }

    /// As much of the setter's session as the rank checks read. `None` if its domain or its scope
    /// has been deleted, or if it was delegated.
    async fn session_of(&self, db: &mut Db, setter: &AddressSetter) -> Result<Option<Session>> {
        let domain = db.find::<Domain>(&setter.user_domain_id).await?;
        let scope = scope_of(db, &setter.scope).await?;
        let (Some(domain), Some(scope)) = (domain, scope) else {
            return Ok(None);
        };

        let graph = self.role_graph(db).await?;
        let roles = setter.role_ids.iter().filter_map(|id| graph.get(id));
        Ok(Some(Session {
            token: Token {
                user_id: setter.user_id.clone(),
                ..Token::default()
            },
            user: Principal {
                id: setter.user_id.clone(),
                name: String::new(),
                domain: Arc::new(domain),
                default_region: None,
                password_expires_at: None,
                has_locked_access_keys: false,
            },
            scope,
            roles: roles.cloned().collect(),
            catalog: Arc::default(),
            service_providers: Arc::default(),
            is_admin_project: None,
            delegation: None,
            delegators: Vec::new(),
            provider_memberships: ProviderMemberships::None,
        }))
    }
}

async fn scope_of(db: &mut Db, scope: &SetterScope) -> Result<Option<Scope>> {
    Ok(match scope {
        SetterScope::Delegated => None,
        SetterScope::Unscoped => Some(Scope::Unscoped),
        SetterScope::System => Some(Scope::System),
        SetterScope::Domain(id) => {
            let domain = db.find::<Domain>(id).await?;
            domain.map(|domain| Scope::Domain(Arc::new(domain)))
        }
        SetterScope::Project(id) => {
            let Some(project) = db.find::<Project>(id).await? else {
                return Ok(None);
            };
            let domain = db.find::<Domain>(project.account_id()).await?;
            domain.map(|domain| Scope::Project(Arc::new(project), Arc::new(domain)))
        }
    })
}
