//! The settings and their defaults. `config/triarch.toml` describes each.

mod checks;
mod federation;
mod load;
mod mail;
mod notifications;
mod secrets;
mod values;

use std::{collections::BTreeMap, path::PathBuf};

use ipnet::IpNet;
use serde::Deserialize;

pub(crate) use self::load::Loaded;
use crate::model::{
    Compliance, IdentityProvider, LimitModel, Method, RemoteUserClaim, RuleSet, Secret,
};

pub(crate) const EXAMPLE: &str = include_str!("../../config/triarch.toml");

#[derive(Debug, Deserialize)]
#[serde(default)]
pub struct Settings {
    #[serde(deserialize_with = "values::list")]
    pub(crate) listen: Vec<String>,
    pub(crate) data_dir: PathBuf,
    pub(crate) public_url: Option<String>,
    pub(crate) database_url: Option<Secret>,
    pub(crate) admin_password: Option<Secret>,
    pub(crate) secret_key: Option<Secret>,
    #[serde(deserialize_with = "values::secrets")]
    pub(crate) old_secret_keys: Vec<Secret>,
    old_secret_keys_file: Option<PathBuf>,
    database_url_file: Option<PathBuf>,
    admin_password_file: Option<PathBuf>,
    secret_key_file: Option<PathBuf>,
    pub(crate) max_project_tree_depth: usize,
    pub(crate) auth: Auth,
    pub(crate) oauth1: OAuth1,
    pub(crate) unified_limit: UnifiedLimit,
    pub(crate) database: Database,
    pub(crate) http: Http,
    pub(crate) tls: Tls,
    pub(crate) proxy: Proxy,
    pub(crate) cors: Cors,
    pub(crate) log: Log,
    pub(crate) metrics: Metrics,
    pub(crate) v3: V3,
    pub(crate) v2: V2,
    pub(crate) policy: Policy,
    pub(crate) notifications: Notifications,
    pub(crate) mail: Mail,
    pub(crate) federation: Federation,
    /// By the identity provider's id, in lower case.
    pub(crate) oidc: BTreeMap<String, Oidc>,
    pub(crate) password_hash: PasswordHash,
    pub(crate) security_compliance: Compliance,
    pub(crate) token: Token,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            listen: vec!["127.0.0.1:5000".into()],
            data_dir: "./triarch-data".into(),
            public_url: None,
            database_url: None,
            admin_password: None,
            secret_key: None,
            old_secret_keys: Vec::new(),
            old_secret_keys_file: None,
            database_url_file: None,
            admin_password_file: None,
            secret_key_file: None,
            max_project_tree_depth: 5,
            auth: Auth::default(),
            oauth1: OAuth1::default(),
            unified_limit: UnifiedLimit::default(),
            database: Database::default(),
            http: Http::default(),
            tls: Tls::default(),
            proxy: Proxy::default(),
            cors: Cors::default(),
            log: Log::default(),
            metrics: Metrics::default(),
            v3: V3::default(),
            v2: V2::default(),
            policy: Policy::default(),
            notifications: Notifications::default(),
            mail: Mail::default(),
            federation: Federation::default(),
            oidc: BTreeMap::new(),
            password_hash: PasswordHash::default(),
            security_compliance: Compliance::default(),
            token: Token::default(),
        }
    }
}

/// Declares a `[section]`: its keys, each with its type and default.
macro_rules! section {
    ($name:ident { $($(#[$attribute:meta])* $key:ident: $type:ty = $default:expr),* $(,)? }) => {
        #[derive(Debug, Deserialize)]
        #[serde(default)]
        pub(crate) struct $name {
            $($(#[$attribute])* pub $key: $type),*
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($key: $default),* }
            }
        }
    };
}

section!(Auth {
    #[serde(deserialize_with = "values::optional_list")]
    methods: Option<Vec<String>> = None,
});

section!(OAuth1 {
    request_token_duration: u32 = 28_800,
    access_token_duration: u32 = 86_400,
});

section!(UnifiedLimit {
    #[serde(deserialize_with = "values::choice")]
    enforcement_model: LimitModel = LimitModel::Flat,
});

section!(Database {
    max_connections: u32 = 16,
});

section!(Http {
    max_connections: usize = 2048,
    idle_timeout: u32 = 120,
});

section!(Tls {
    cert_file: Option<PathBuf> = None,
    key_file: Option<PathBuf> = None,
});

section!(Proxy {
    #[serde(deserialize_with = "values::networks")]
    trusted: Vec<IpNet> = Vec::new(),
    #[serde(deserialize_with = "values::choice")]
    headers: ProxyHeaders = ProxyHeaders::Either,
});

section!(Cors {
    #[serde(deserialize_with = "values::list")]
    allowed_origins: Vec<String> = Vec::new(),
});

section!(Log {
    #[serde(deserialize_with = "values::choice")]
    level: LogLevel = LogLevel::Info,
    #[serde(deserialize_with = "values::choice")]
    format: LogFormat = LogFormat::Text,
});

section!(Metrics {
    public: bool = false,
    token: Option<Secret> = None,
    token_file: Option<PathBuf> = None,
});

section!(V3 {
    #[serde(deserialize_with = "values::choice")]
    rules: RuleSet = RuleSet::Keystone,
});

section!(V2 {
    max_users: u32 = 100,
});

section!(Notifications {
    transport_url: Option<Secret> = None,
    transport_url_file: Option<PathBuf> = None,
    #[serde(deserialize_with = "values::choice")]
    format: EventFormat = EventFormat::Cadf,
    #[serde(deserialize_with = "values::list")]
    topics: Vec<String> = vec!["notifications".into()],
    #[serde(deserialize_with = "values::list")]
    opt_out: Vec<String> = vec![
        "identity.authenticate.success".into(),
        "identity.authenticate.pending".into(),
    ],
});

section!(Mail {
    smtp_url: Option<Secret> = None,
    smtp_url_file: Option<PathBuf> = None,
    from: Option<String> = None,
    ca_file: Option<PathBuf> = None,
    forgot_password: bool = true,
});

section!(Policy {
    file: Option<PathBuf> = None,
    admin_anywhere: bool = false,
    #[serde(deserialize_with = "values::names")]
    service_projects: Vec<String> = vec!["service".into(), "services".into()],
    #[serde(deserialize_with = "values::list")]
    service_domains: Vec<String> = vec!["default".into()],
    #[serde(deserialize_with = "values::names")]
    reserved_roles: Vec<String> = vec!["reselleradmin".into()],
});

section!(Federation {
    #[serde(deserialize_with = "values::list")]
    trusted_dashboards: Vec<String> = Vec::new(),
    default_authorization_ttl: u32 = 0,
    proxy_secret: Option<Secret> = None,
    proxy_secret_file: Option<PathBuf> = None,
    #[serde(deserialize_with = "values::list")]
    proxy_protocols: Vec<String> = vec!["saml2".into()],
    proxy_headers: BTreeMap<String, String> = BTreeMap::new(),
    remote_id_attribute: Option<String> = None,
});

section!(Oidc {
    issuer: Option<String> = None,
    client_id: Option<String> = None,
    client_secret: Option<Secret> = None,
    client_secret_file: Option<PathBuf> = None,
    redirect_uri: Option<String> = None,
    #[serde(deserialize_with = "values::list")]
    scopes: Vec<String> = Vec::new(),
    #[serde(deserialize_with = "values::list")]
    audiences: Vec<String> = Vec::new(),
    always_introspect: Option<bool> = None,
    remote_user_claim: Option<RemoteUserClaim> = None,
    oauth_remote_user_claim: Option<RemoteUserClaim> = None,
    ca_file: Option<PathBuf> = None,
});

section!(PasswordHash {
    memory_kib: u32 = 19_456,
    iterations: u32 = 2,
});

section!(Token {
    expiration: u32 = 3600,
    allow_expired_window: u32 = 172_800,
    cache_size: usize = 12_288,
    show_admin_project: bool = false,
});

impl Token {
    /// How many entries one of the smaller caches may have. `cache_size = 0` turns them all off.
    pub fn room_for(&self, entries: usize) -> usize {
        if self.cache_size == 0 { 0 } else { entries }
    }
}

impl Federation {
    /// For how many minutes a group membership that the provider vouched for lasts after a login.
    pub fn authorization_ttl(&self, provider: &IdentityProvider) -> i64 {
        match provider.authorization_ttl {
            Some(minutes) if minutes > 0 => minutes,
            _ => self.default_authorization_ttl.into(),
        }
    }
}

impl Auth {
    /// Every method is allowed unless `methods` is set.
    pub fn allows(&self, method: &str) -> bool {
        self.methods
            .as_ref()
            .is_none_or(|names| names.iter().any(|name| name == method))
    }

    /// The names in `methods` that are no method's. Each is a federation protocol's id, or a typo.
    pub fn unknown(&self) -> impl Iterator<Item = &String> {
        self.methods
            .iter()
            .flatten()
            .filter(|name| Method::named(name).is_none() && *name != Method::AccessKey.name())
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum LogLevel {
    Error,
    Warn,
    Info,
    Debug,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum LogFormat {
    Text,
    Json,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum EventFormat {
    Basic,
    Cadf,
}

/// The headers in which the trusted proxies say who the client is.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum ProxyHeaders {
    /// `Forwarded` counts only in a request without any `X-Forwarded-*`.
    Either,
    XForwarded,
    Forwarded,
}
