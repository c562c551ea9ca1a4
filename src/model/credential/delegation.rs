//! Ways to lend one's roles: trusts, and application credentials with their access rules.

use std::sync::Arc;

use crate::model::{AccessRule, Extra, Reference, Role, Secret, Time, WantedRule};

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
    /// The identity provider that the trustor had come through, if any.
    pub idp_id: Option<String>,
    pub extra: Extra,
}

impl Trust {
    /// Whether it can still give a new token.
    pub fn is_usable(&self, now: Time) -> bool {
        self.remaining_uses != Some(0) && self.expires_at.is_none_or(|at| now < at)
    }
}

/// A trust as asked for: its roles and its redelegation are yet to be settled.
#[derive(Clone)]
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
    /// The user chose the secret. It may be weak, so it is never moved to a fast hash.
    pub secret_is_chosen: bool,
    pub role_ids: Vec<String>,
    /// Copies of rules, which never change. With none, any request is allowed.
    pub access_rules: Vec<AccessRule>,
    /// Its tokens may create and delete application credentials.
    pub unrestricted: bool,
    pub expires_at: Option<Time>,
    /// The identity provider that its user had come through, if any.
    pub idp_id: Option<String>,
}

pub struct NewApplicationCredential {
    pub name: String,
    pub description: Option<String>,
    pub secret: Option<Secret>,
    /// If it is empty, the credential gets all the roles of the caller's token.
    pub roles: Vec<Reference>,
    pub access_rules: Vec<WantedRule>,
    pub unrestricted: bool,
    pub expires_at: Option<Time>,
}

/// A trust or application credential with those of its roles that still exist.
pub struct WithRoles<T> {
    pub record: T,
    pub roles: Vec<Arc<Role>>,
}

/// Which part of a trust or an access token a request reads. Keystone has a rule for each.
#[derive(Clone, Copy)]
pub enum DelegationPart {
    Whole,
    Roles,
    OneRole,
}
