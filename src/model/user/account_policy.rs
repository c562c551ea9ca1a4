//! The policy that an account sets for its own users. What is unset does not bind.

use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct AccountPolicy {
    pub min_password_length: Option<u32>,
    pub min_character_classes: Option<u32>,
    /// The longest run of one character. Zero is no limit, here and below.
    pub max_repeats: u32,
    pub password_not_name: Option<bool>,
    pub remembered_passwords: u32,
    pub min_password_age_minutes: u32,
    pub password_validity_days: u32,

    pub lockout_failures: Option<u32>,
    pub lockout_minutes: Option<u32>,
    pub failure_window_minutes: Option<u32>,
    pub inactivity_days: u32,

    // These three are for a vendor's web console. Triarch only stores them.
    pub console_message: String,
    pub console_session_minutes: Option<u32>,
    pub console_shows_last_login: bool,

    #[serde(skip_serializing_if = "Protection::is_unset")]
    pub protection: Protection,

    /// Who set it last, unless that was an administrator of the cloud.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub set_by: Option<Manager>,
}

/// What an account's users may not change about themselves.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Protection {
    pub locks_access_keys: bool,
    pub locks_email: bool,
    pub locks_mobile: bool,
    pub locks_password: bool,

    // The rest is about the codes that a vendor's web console asks for. Triarch only stores it.
    pub console_verifies: bool,
    pub console_asks_admin: bool,
    pub console_scene: String,
    pub console_mobile: String,
    pub console_email: String,
}

impl Protection {
    fn is_unset(&self) -> bool {
        *self == Self::default()
    }
}

/// Someone who acts in a domain, with the names of the roles that it holds there.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Manager {
    pub user_id: String,
    pub roles: Vec<String>,
}

impl AccountPolicy {
    const DEFAULT_FAILURES: u32 = 5;
    const DEFAULT_MINUTES: u32 = 15;

    /// The empty policy. It applies to a user who is exempt from the account's policy, because
    /// whoever set that policy would not be allowed to disable the user.
    pub fn none() -> &'static Self {
        static NONE: LazyLock<AccountPolicy> = LazyLock::new(AccountPolicy::default);
        &NONE
    }

    /// Whether an exempt user can look different in a list: in `enabled` or `password_expires_at`.
    pub fn exemption_shows_in_lists(&self) -> bool {
        self.set_by.is_some() && (self.password_validity_days > 0 || self.inactivity_days > 0)
    }

    /// The account's lockout, with the default for each part that has not been set.
    pub fn lockout(&self) -> Lockout {
        Lockout {
            failures: self.lockout_failures.unwrap_or(Self::DEFAULT_FAILURES),
            minutes: self.lockout_minutes.unwrap_or(Self::DEFAULT_MINUTES),
            window_minutes: self.failure_window_minutes.unwrap_or(Self::DEFAULT_MINUTES),
        }
    }

    /// The lockout is in force once any part of it has been set.
    pub fn locks_out(&self) -> bool {
        self.lockout_failures.is_some()
            || self.lockout_minutes.is_some()
            || self.failure_window_minutes.is_some()
    }
}

/// A user who fails `failures` times within `window_minutes` is locked out for `minutes`.
pub struct Lockout {
    pub failures: u32,
    pub minutes: u32,
    pub window_minutes: u32,
}
