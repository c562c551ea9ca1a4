//! What a valid token amounts to right now: its user, its scope and its roles.

use std::sync::Arc;

use crate::model::{
    AccessRule, ApplicationCredential, Catalog, DEFAULT_DOMAIN, Domain, Method, OAuthToken,
    Project, ProviderMemberships, Role, ServiceProvider, Time, Token, Trust, UrlValues,
};

/// A valid token, with the current state of all that it refers to.
#[derive(Debug)]
pub struct Session {
    pub token: Token,
    pub user: Principal,
    pub scope: Scope,
    pub roles: Vec<Arc<Role>>,
    pub catalog: Arc<Catalog>,
    /// Only the enabled service providers.
    pub service_providers: Arc<Vec<ServiceProvider>>,
    /// It is set for a project-scoped token, if the settings ask for it.
    pub is_admin_project: Option<bool>,
    pub delegation: Option<Delegation>,
    /// The ids of the other users that its trust has passed through, the first trustor last.
    pub delegators: Vec<String>,
    pub provider_memberships: ProviderMemberships,
}

/// The user that a token acts as.
#[derive(Debug)]
pub struct Principal {
    pub id: String,
    pub name: String,
    pub domain: Arc<Domain>,
    pub default_region: Option<String>,
    pub password_expires_at: Option<Time>,
    /// Its account's policy lets only administrators manage its access keys.
    pub has_locked_access_keys: bool,
}

#[derive(Debug)]
pub enum Scope {
    Unscoped,
    System,
    Domain(Arc<Domain>),
    Project(Arc<Project>, Arc<Domain>),
}

#[derive(Debug)]
pub enum Delegation {
    Trust(Box<Trust>),
    ApplicationCredential(Arc<ApplicationCredential>),
    OAuth1(Box<OAuthToken>),
    Ec2,
    TemporaryKey,
}

impl Session {
    pub fn has_role(&self, name: &str) -> bool {
        self.roles.iter().any(|role| role.is(name))
    }

    /// The domain that the token is scoped to. A project's domain does not count.
    pub fn domain_id(&self) -> Option<&str> {
        match &self.scope {
            Scope::Domain(domain) => Some(&domain.id),
            _ => None,
        }
    }

    pub fn project_id(&self) -> Option<&str> {
        match &self.scope {
            Scope::Project(project, _) => Some(&project.id),
            _ => None,
        }
    }

    /// The account that it acts in: that of its scope, or else its user's.
    pub fn account_id(&self) -> &str {
        match &self.scope {
            Scope::Domain(domain) | Scope::Project(_, domain) => &domain.id,
            Scope::System | Scope::Unscoped => &self.user.domain.id,
        }
    }

    /// The identity provider that the user came through. A trust or a credential that is made with
    /// this token depends on that provider too.
    pub fn provider_id(&self) -> Option<&str> {
        match &self.provider_memberships {
            ProviderMemberships::Provider(id) => Some(id),
            ProviderMemberships::None | ProviderMemberships::All => None,
        }
    }

    /// Where a new user, group or project goes if the request does not say.
    pub fn implied_domain_id(&self) -> &str {
        self.domain_id().unwrap_or(DEFAULT_DOMAIN)
    }

    pub fn application_credential(&self) -> Option<&ApplicationCredential> {
        match &self.delegation {
            Some(Delegation::ApplicationCredential(credential)) => Some(credential),
            _ => None,
        }
    }

    pub fn access_token(&self) -> Option<&OAuthToken> {
        match &self.delegation {
            Some(Delegation::OAuth1(token)) => Some(token),
            _ => None,
        }
    }

    /// When the trust, application credential or access token behind the token expires.
    pub fn delegation_ends(&self) -> Option<Time> {
        match self.delegation.as_ref()? {
            Delegation::Trust(trust) => trust.expires_at,
            Delegation::ApplicationCredential(credential) => credential.expires_at,
            Delegation::OAuth1(token) => token.expires_at,
            Delegation::Ec2 | Delegation::TemporaryKey => None,
        }
    }

    pub fn trust(&self) -> Option<&Trust> {
        match &self.delegation {
            Some(Delegation::Trust(trust)) => Some(trust),
            _ => None,
        }
    }

    /// Whether the request was signed with an access key, and carried no token.
    /// `token.id` is then the id of that key.
    pub fn is_signed(&self) -> bool {
        self.token.methods == [Method::AccessKey]
    }

    /// The project, or else the account, which Rackspace's clients take for a tenant too.
    pub fn tenant(&self) -> Tenant<'_> {
        let (id, name) = match &self.scope {
            Scope::Project(project, _) => (&project.id, &project.name),
            Scope::Domain(domain) => (&domain.id, &domain.name),
            Scope::System | Scope::Unscoped => (&self.user.domain.id, &self.user.domain.name),
        };
        Tenant { id, name }
    }

    /// Whether the token was delegated by this user or to it, or is one of its keys.
    pub fn is_delegated_for(&self, user_id: &str) -> bool {
        let is_delegated = self.delegation.is_some() || self.is_signed();
        let is_holder = self.token.user_id == user_id;
        let is_delegator = self.delegators.iter().any(|id| id == user_id);

        is_delegated && (is_holder || is_delegator)
    }

    pub fn access_rules(&self) -> &[AccessRule] {
        self.application_credential()
            .map_or(&[], |credential| &credential.access_rules)
    }

    pub fn url_values<'a>(&'a self, public_endpoint: &'a str) -> UrlValues<'a> {
        UrlValues {
            public_endpoint,
            user_id: &self.user.id,
            project_id: self.project_id(),
        }
    }
}

/// What v2.0 calls the scope of a token.
pub struct Tenant<'a> {
    pub id: &'a str,
    pub name: &'a str,
}

/// Whether a token is shown with its catalog.
#[derive(Clone, Copy, PartialEq)]
pub enum ShowCatalog {
    Yes,
    No,
}
