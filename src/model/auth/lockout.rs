//! What logins leave behind on a user, and how wrong secrets are counted.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::model::Time;

/// The name under which wrong passwords are counted.
pub const PASSWORD_FAILURES: &str = "password";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct LoginRecord {
    pub last_at: Option<Time>,
    pub last_by_password_at: Option<Time>,
    /// When an administrator last enabled the user, which also restarts the inactivity count.
    pub enabled_at: Option<Time>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub key_used_at: Option<Time>,
    #[serde(flatten)]
    password: Failures,
    /// The failures of other secrets, by name. A right secret clears only its own failures.
    /// Otherwise someone who knows the password could guess at the TOTP code for ever.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    others: BTreeMap<String, Failures>,
    pub locked_until: Option<Time>,
    /// The time step of the last TOTP code that was accepted.
    pub totp_step: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Failures {
    /// How many in a row, for the server's lockout.
    #[serde(rename = "failures")]
    pub count: u32,
    /// When the latest happened, for the account's lockout.
    #[serde(rename = "failed_at")]
    pub times: Vec<Time>,
}

impl LoginRecord {
    pub fn failures_of(&mut self, secret: &str) -> &mut Failures {
        if secret == PASSWORD_FAILURES {
            &mut self.password
        } else {
            self.others.entry(secret.into()).or_default()
        }
    }

    pub fn has_failures_of(&self, secret: &str) -> bool {
        self.others.contains_key(secret)
    }

    /// It also drops the entries that have become empty.
    pub fn all_failures(&mut self) -> impl Iterator<Item = &mut Failures> {
        self.others
            .retain(|_, failures| failures.count > 0 || !failures.times.is_empty());
        self.others.values_mut().chain([&mut self.password])
    }

    pub fn forget_failures_of(&mut self, secret: &str) {
        *self.failures_of(secret) = Failures::default();
        self.others.remove(secret);
    }

    pub fn unlock(&mut self) {
        self.password = Failures::default();
        self.others.clear();
        self.locked_until = None;
    }
}
