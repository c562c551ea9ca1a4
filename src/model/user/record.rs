//! A user, whichever dialect made it, and the groups it can join.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::{
    Domain, Extra, FederatedUser, Generation, LoginRecord, Method, Patch, Result, Time, digest,
    forbid_if,
};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct User {
    pub id: String,
    pub domain_id: String,
    pub name: String,
    /// The name is unique across accounts, so a login may leave out the domain.
    pub name_is_global: bool,
    pub enabled: bool,
    pub description: Option<String>,
    pub email: Option<String>,
    /// The address was set under a rule that makes it unique in the account.
    pub email_is_unique: bool,
    pub areacode: Option<String>,
    pub phone: Option<String>,
    pub xuser_type: Option<String>,
    pub xuser_id: Option<String>,
    pub access_mode: AccessMode,
    pub default_project_id: Option<String>,
    pub default_region: Option<String>,
    pub options: UserOptions,
    pub extra: Extra,
    pub password: Option<Password>,
    /// Hashes of earlier passwords, newest first: only as many as policy needs.
    pub past_passwords: Vec<String>,
    pub must_change_password: bool,
    /// A token holds only while it carries this number, so raising it ends them all.
    pub token_epoch: i64,
    pub logins: LoginRecord,
    pub created_at: Time,
    pub updated_at: Option<Time>,
    pub source: Source,
    /// Its id in the directory, or at the provider that it first came from.
    pub local_id: Option<String>,
    /// What its directory calls its entry, even if another entry takes over the `local_id`.
    pub entry_uuid: Option<String>,
    /// It has, or has had, an identity at a provider.
    pub is_federated: bool,
    pub generation: Generation,
}

/// Where a user or a group comes from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Source {
    #[default]
    Stored,
    /// Stored, in a domain that now has a directory. It is in no list, and is found by its id alone.
    Hidden,
    /// A copy of a directory's entry, which grants and tokens can refer to.
    Directory,
    /// Its entry has left the directory. It keeps its grants, for when the entry comes back.
    Gone,
    /// The shadow of someone who logs in through an identity provider.
    Federated,
}

impl Source {
    pub fn name(self) -> &'static str {
        match self {
            Self::Stored => "stored",
            Self::Hidden => "hidden",
            Self::Directory => "directory",
            Self::Gone => "gone",
            Self::Federated => "federated",
        }
    }

    pub fn is_directory(self) -> bool {
        matches!(self, Self::Directory | Self::Gone)
    }

    /// The one guard of what only the directory may change.
    pub fn require_writable(self) -> Result<()> {
        forbid_if(
            self.is_directory(),
            "Users and groups that come from a directory are read-only here.",
        )
    }
}

/// Keystone's id for a `kind`, "user" or "group", that comes from outside.
pub fn public_id(domain_id: &str, kind: &str, local_id: &str) -> String {
    digest(&[domain_id, kind, local_id].concat())
}

/// A user as callers see it, with what time and policy have made of the stored record.
pub struct Profile {
    pub user: User,
    pub domain: Arc<Domain>,
    /// False also for a user that has been inactive too long.
    pub enabled: bool,
    pub password_expires_at: Option<Time>,
    /// Read only for a user that is shown by itself.
    pub federated: Vec<FederatedUser>,
}

impl User {
    /// The same for `0049`, `+49` and `49`.
    pub fn country_code(&self) -> Option<&str> {
        self.areacode
            .as_deref()
            .map(|code| code.trim_start_matches(['+', '0']))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Password {
    pub hash: String,
    pub set_at: Time,
    /// By the server's policy at the time it was set.
    pub expires_at: Option<Time>,
    pub set_by_user: bool,
    pub strength: Strength,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum Strength {
    None,
    Low,
    Middle,
    Strong,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum AccessMode {
    #[default]
    Default,
    Programmatic,
    /// Gets no API token.
    Console,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct UserOptions {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ignore_change_password_upon_first_use: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ignore_password_expiry: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ignore_lockout_failure_attempts: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ignore_user_inactivity: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lock_password: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub multi_factor_auth_enabled: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub multi_factor_auth_rules: Option<Vec<Vec<String>>>,
}

impl UserOptions {
    /// The names of the methods in each multi-factor rule that is in force.
    pub fn factor_names(&self) -> &[Vec<String>] {
        match &self.multi_factor_auth_rules {
            Some(rules) if self.multi_factor_auth_enabled != Some(false) => rules,
            _ => &[],
        }
    }

    /// Whether a login completes one of the multi-factor rules, if there are any.
    /// As in Keystone, a method that the server does not offer is not asked for.
    pub fn is_satisfied(
        &self,
        is_offered: impl Fn(&str) -> bool,
        was_shown: impl Fn(&str) -> bool,
    ) -> bool {
        let asks_something = |rule: &&Vec<String>| rule.iter().any(|name| is_offered(name));
        let is_complete =
            |rule: &Vec<String>| rule.iter().all(|name| !is_offered(name) || was_shown(name));

        let mut rules = self.factor_names().iter().filter(asks_something).peekable();
        rules.peek().is_none() || rules.any(is_complete)
    }

    /// Whether a password alone logs in, whichever methods the server offers.
    pub fn password_is_enough(&self) -> bool {
        self.is_satisfied(|_| true, |name| name == Method::Password.name())
    }
}

/// A change of [`UserOptions`]; `null` removes one.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct UserOptionsPatch {
    ignore_change_password_upon_first_use: Patch<Option<bool>>,
    ignore_password_expiry: Patch<Option<bool>>,
    ignore_lockout_failure_attempts: Patch<Option<bool>>,
    ignore_user_inactivity: Patch<Option<bool>>,
    lock_password: Patch<Option<bool>>,
    multi_factor_auth_enabled: Patch<Option<bool>>,
    multi_factor_auth_rules: Patch<Option<Vec<Vec<String>>>>,
}

impl UserOptionsPatch {
    /// Asks for a TOTP code beside the password, or turns the user's rules off.
    pub fn login_protection(enabled: bool) -> Self {
        let rules = vec![
            [Method::Password, Method::Totp]
                .map(|method| method.name().into())
                .into(),
        ];
        Self {
            multi_factor_auth_enabled: Patch::Set(Some(enabled)),
            multi_factor_auth_rules: enabled.then_some(Some(rules)).into(),
            ..Self::default()
        }
    }
    pub fn apply(self, options: &mut UserOptions) -> crate::model::Result<()> {
        self.ignore_change_password_upon_first_use
            .apply(&mut options.ignore_change_password_upon_first_use);
        self.ignore_password_expiry
            .apply(&mut options.ignore_password_expiry);
        self.ignore_lockout_failure_attempts
            .apply(&mut options.ignore_lockout_failure_attempts);
        self.ignore_user_inactivity
            .apply(&mut options.ignore_user_inactivity);
        self.lock_password.apply(&mut options.lock_password);
        self.multi_factor_auth_enabled
            .apply(&mut options.multi_factor_auth_enabled);
        if let Patch::Set(Some(rules)) = &self.multi_factor_auth_rules {
            let is_small = |rule: &Vec<String>| {
                rule.len() <= 16 && rule.iter().all(|method| method.len() <= 64)
            };
            let limit = "must be at most 64 rules, each of up to 16 methods with names of up to 64 characters";
            crate::model::ensure(
                rules.len() <= 64 && rules.iter().all(is_small),
                "options.multi_factor_auth_rules",
                limit,
            )?;
        }
        self.multi_factor_auth_rules
            .apply(&mut options.multi_factor_auth_rules);

        let rules = options
            .multi_factor_auth_rules
            .as_deref()
            .unwrap_or_default();
        let sound = crate::model::distinct(rules)
            && rules
                .iter()
                .all(|rule| !rule.is_empty() && crate::model::distinct(rule));
        crate::model::ensure(
            sound,
            "options.multi_factor_auth_rules",
            "must be distinct, non-empty lists of distinct methods",
        )
    }
}
