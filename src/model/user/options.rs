//! A user's `options`: exemptions from policy, and multi-factor rules.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::{Method, Patch, Result, distinct, ensure};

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
    /// The user has turned its rules on itself, so they go with its device. It is stored, but no
    /// dialect shows or takes it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    #[schemars(skip)]
    pub rules_are_own: bool,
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
        let is_met = |name: &String| !is_offered(name) || was_shown(name);

        let mut rules = self.factor_names().iter().filter(asks_something).peekable();
        rules.peek().is_none() || rules.any(|rule| rule.iter().all(is_met))
    }

    /// Whether a rule names TOTP, even one that is not in force.
    pub fn mentions_totp(&self) -> bool {
        let mut names = self.multi_factor_auth_rules.iter().flatten().flatten();
        names.any(|name| name == Method::Totp.name())
    }

    /// Whether login protection is on, as the vendors call asking for a TOTP code.
    pub fn protects_login(&self) -> bool {
        self.mentions_totp() && !self.password_is_enough()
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
        let rule = vec![Method::Password.name().into(), Method::Totp.name().into()];
        let rules = if enabled {
            Patch::Set(Some(vec![rule]))
        } else {
            Patch::Keep
        };

        Self {
            multi_factor_auth_enabled: Patch::Set(Some(enabled)),
            multi_factor_auth_rules: rules,
            ..Self::default()
        }
    }

    pub fn apply(self, options: &mut UserOptions) -> Result<()> {
        // Even if the values stay the same, the rules are now those of whoever sets them.
        options.rules_are_own &= self.multi_factor_auth_enabled == Patch::Keep
            && self.multi_factor_auth_rules == Patch::Keep;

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
            check_size(rules)?;
        }
        self.multi_factor_auth_rules
            .apply(&mut options.multi_factor_auth_rules);

        match &options.multi_factor_auth_rules {
            Some(rules) => check_distinct(rules),
            None => Ok(()),
        }
    }
}

const RULES_FIELD: &str = "options.multi_factor_auth_rules";

fn check_size(rules: &[Vec<String>]) -> Result<()> {
    let fits = rules.len() <= 64
        && rules.iter().all(|rule| rule.len() <= 16)
        && rules.iter().flatten().all(|method| method.len() <= 64);

    let limit =
        "must be at most 64 rules, each of up to 16 methods with names of up to 64 characters";
    ensure(fits, RULES_FIELD, limit)
}

fn check_distinct(rules: &[Vec<String>]) -> Result<()> {
    let is_valid = |rule: &Vec<String>| !rule.is_empty() && distinct(rule);

    ensure(
        distinct(rules) && rules.iter().all(is_valid),
        RULES_FIELD,
        "must be distinct, non-empty lists of distinct methods",
    )
}
