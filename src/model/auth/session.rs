//! A token as it is stored, and what it amounts to right now.

use std::sync::Arc;

use crate::model::{
    ApplicationCredential, Catalog, Domain, Method, OAuthToken, Project, Role, ServiceProvider,
    Time, Trust, UrlValues, Vouchers,
};

#[derive(Clone, Debug, Default)]
pub struct Token {
    /// The digest of the token itself, which is never stored. Empty for one of Keystone's, which has no row.
    pub id: String,
    /// Who logged in. Under an impersonating trust that is not who the token acts as.
    pub user_id: String,
    /// The user's `token_epoch` when its secret was checked.
    pub epoch: i64,
    /// The sum of the generations of its sources and the epochs of its trustors, when it was issued.
    pub sources: i64,
    pub methods: Vec<Method>,
    /// The project or domain.
    pub scope_id: Option<String>,
    pub system_scope: bool,
    pub trust_id: Option<String>,
    pub application_credential_id: Option<String>,
    pub ec2_credential_id: Option<String>,
    pub access_token_id: Option<String>,
    pub audit_id: String,
    /// The first token of the chain, if this one was made from another.
    pub root_id: Option<String>,
    pub root_audit_id: Option<String>,
    pub issued_at: Time,
    pub expires_at: Time,
    /// The [`crate::model::Protocol`] that its chain began with.
    pub protocol_key: Option<String>,
    /// The groups that a mapping put it in. `None` unless it is a federated token.
    pub group_ids: Option<Vec<String>>,
}

impl Token {
    pub fn is_keystones(&self) -> bool {
        self.id.is_empty()
    }

    /// Whether the first token of its chain is Keystone's, and so has no row.
    pub fn stems_from_keystone(&self) -> bool {
        self.is_keystones() || self.root_id.is_none() && self.root_audit_id.is_some()
    }

    /// The ids of the identity provider and of the protocol.
    pub fn protocol(&self) -> Option<(&str, &str)> {
        self.protocol_key.as_ref()?.split_once('/')
    }

    /// Makes it expire no later than what it comes from.
    pub fn end_by(&mut self, end: Option<Time>) {
        self.expires_at = self.expires_at.min(end.unwrap_or(self.expires_at));
    }

    pub fn groups(&self) -> &[String] {
        self.group_ids.as_deref().unwrap_or_default()
    }

    pub fn method_names(&self) -> Vec<&str> {
        let name = |method: &Method| match (method, self.protocol()) {
            (Method::Mapped, Some((_, protocol_id))) => protocol_id,
            _ => method.name(),
        };
        self.methods.iter().map(name).collect()
    }
}

/// What opens the tokens that Keystone issued before the import. There is one at most.
#[derive(Clone, Debug)]
pub struct KeystoneKeys {
    pub id: String,
    /// The Fernet keys, with spaces between them.
    pub sealed: String,
    /// Its `[auth] methods`.
    pub methods: Vec<String>,
    pub imported_at: Time,
    /// When its last token expires.
    pub expires_at: Time,
}

impl KeystoneKeys {
    pub const ID: &str = "keystone";
}

/// A valid token, with the current state of all that it refers to.
#[derive(Debug)]
pub struct Session {
    pub token: Token,
    pub user: Principal,
    pub scope: Scope,
    pub roles: Vec<Arc<Role>>,
    pub catalog: Arc<Catalog>,
    /// The enabled ones.
    pub service_providers: Arc<Vec<ServiceProvider>>,
    /// For a project's token, if the settings ask for it.
    pub is_admin_project: Option<bool>,
    pub delegation: Option<Delegation>,
    /// The ids of the other users that its trust has passed through, the first trustor last.
    pub delegators: Vec<String>,
    pub vouchers: Vouchers,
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
        self.roles.iter().any(|role| role.name == name)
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

    /// The identity provider that it came through, which what is made from it depends on too.
    pub fn provider_id(&self) -> Option<&str> {
        match &self.vouchers {
            Vouchers::Provider(id) => Some(id),
            Vouchers::None | Vouchers::All => None,
        }
    }

    /// Where a new user, group or project goes if the request does not say.
    pub fn implied_domain_id(&self) -> &str {
        self.domain_id().unwrap_or(crate::model::DEFAULT_DOMAIN)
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

    /// When what it was made from ends.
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

    /// Whether this is no token, but a request that an access key signed. `token.id` is then that key.
    pub fn is_signed(&self) -> bool {
        self.token.methods == [Method::AccessKey]
    }

    /// The project, or else the account: to Rackspace's clients that is a tenant too. Its id, and its name.
    pub fn tenant(&self) -> (&str, &str) {
        match &self.scope {
            Scope::Project(project, _) => (&project.id, &project.name),
            Scope::Domain(domain) => (&domain.id, &domain.name),
            Scope::System | Scope::Unscoped => (&self.user.domain.id, &self.user.domain.name),
        }
    }

    /// Whether the token was delegated by this user or to it, or is one of its keys.
    pub fn is_delegated_for(&self, user_id: &str) -> bool {
        let is_party =
            self.token.user_id == user_id || self.delegators.iter().any(|id| id == user_id);
        is_party && (self.delegation.is_some() || self.is_signed())
    }

    pub fn access_rules(&self) -> &[crate::model::AccessRule] {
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
