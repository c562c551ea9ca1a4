//! Those of Keystone's options that take more than a look-up, or that several parts need.

use super::Conf;
use crate::model::DEFAULT_DOMAIN;

/// The order matters, since a token names its methods by their places in this list. Release 30
/// added the last one, which moved none of the others.
const DEFAULT_AUTH_METHODS: [&str; 7] = [
    "external",
    "password",
    "token",
    "oauth1",
    "mapped",
    "application_credential",
    "ec2credential",
];

impl Conf {
    /// `[sql]` is the old name of the section.
    pub fn database_url(&self) -> Option<String> {
        self.get("database", "connection")
            .or_else(|| self.get("sql", "connection"))
    }

    pub fn auth_methods(&self) -> Vec<String> {
        self.list("auth", "methods")
            .unwrap_or_else(|| DEFAULT_AUTH_METHODS.map(Into::into).into())
    }

    pub fn default_domain_id(&self) -> String {
        self.get("identity", "default_domain_id")
            .unwrap_or(DEFAULT_DOMAIN.into())
    }

    /// Whether LDAP is the identity driver of `keystone.conf` itself, and so the default domain's.
    pub fn has_global_directory(&self) -> bool {
        self.get("identity", "driver")
            .is_some_and(|driver| driver.to_lowercase().contains("ldap"))
    }
}
