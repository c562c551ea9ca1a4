//! Ways to lend one's roles: trusts, and application credentials with their access rules.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Extra, Role, Time};

#[derive(Clone, Debug, Default)]
pub struct Trust {
    pub id: String,
    pub trustor_user_id: String,
    pub trustee_user_id: String,
    pub project_id: Option<String>,
    pub role_ids: Vec<String>,
    /// The trustee's token names the trustor as its user.
    pub impersonation: bool,
    pub expires_at: Option<Time>,
    pub remaining_uses: Option<i64>,
    /// How many more times the trust can be passed on.
    pub redelegation_count: i64,
    pub redelegated_trust_id: Option<String>,
    pub extra: Extra,
}

impl Trust {
    /// Whether it can still give a new token.
    pub fn is_usable(&self, now: Time) -> bool {
        self.remaining_uses != Some(0) && self.expires_at.is_none_or(|at| now < at)
    }
}

/// A trust as asked for: its roles and its redelegation are yet to be settled.
pub struct NewTrust {
    pub trust: Trust,
    pub roles: Vec<Reference>,
    pub allow_redelegation: bool,
    pub redelegation_count: Option<i64>,
}

#[derive(Clone, Debug, Default)]
pub struct ApplicationCredential {
    pub id: String,
    pub user_id: String,
    pub project_id: String,
    pub name: String,
    pub description: Option<String>,
    pub secret_hash: String,
    pub role_ids: Vec<String>,
    /// Copies of rules, which never change. With none, any request is allowed.
    pub access_rules: Vec<AccessRule>,
    /// Its tokens may create and delete application credentials.
    pub unrestricted: bool,
    pub expires_at: Option<Time>,
}

pub struct NewApplicationCredential {
    pub name: String,
    pub description: Option<String>,
    pub secret: Option<super::Secret>,
    /// With none, all the roles of the caller's token.
    pub roles: Vec<Reference>,
    pub access_rules: Vec<WantedRule>,
    pub unrestricted: bool,
    pub expires_at: Option<Time>,
}

pub enum WantedRule {
    Existing(String),
    Described { service: String, method: String, path: String },
}

/// A role or a domain, as a request names it.
#[derive(Clone, Debug)]
pub enum Reference {
    Id(String),
    Name(String),
}

/// A trust or application credential with those of its roles that still exist.
pub struct WithRoles<T> {
    pub record: T,
    pub roles: Vec<Arc<Role>>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct AccessRule {
    pub id: String,
    #[serde(skip)]
    pub user_id: String,
    pub service: String,
    pub method: String,
    pub path: String,
}

impl AccessRule {
    /// In a rule's path, `*` and `{name}` stand for one segment, and `**` for anything.
    pub fn allows(&self, service: &str, method: &str, path: &str) -> bool {
        if self.service != service || self.method != method {
            return false;
        }
        let mut pattern = String::from("^");
        let mut rest = self.path.as_str();
        while let Some(first) = rest.chars().next() {
            let (piece, length) = match (first, rest.find('}')) {
                ('*', _) if rest.starts_with("**") => (".*".into(), 2),
                ('*', _) => ("[^/]+".into(), 1),
                ('{', Some(close)) => ("[^/]+".into(), close + 1),
                _ => (fancy_regex::escape(&rest[..first.len_utf8()]), first.len_utf8()),
            };
            pattern += &piece;
            rest = &rest[length..];
        }
        fancy_regex::Regex::new(&(pattern + "$")).is_ok_and(|regex| regex.is_match(path).unwrap_or(false))
    }
}
