//! What the server's and the account's policies ask of a password: its strength, age and history.

use chrono::{SubsecRound, TimeDelta};

use super::compliance::{days, stricter};
use crate::model::{
    Error, NOT_THE_NAME, Password, Result, Strength, Time, User, UserPolicy, character_classes,
    forbid_if, mirrors_name, must_mix,
};

/// Who sets a password. Some rules bind only the user's own change.
#[derive(Clone, Copy, PartialEq)]
pub enum SetBy {
    User,
    Administrator,
}

impl UserPolicy<'_> {
    pub fn password_expires_at(&self, user: &User) -> Option<Time> {
        let password = user.password.as_ref()?;

        // Keystone shows a password that must be changed at its first use as expired already.
        if self.server.change_password_upon_first_use && self.must_change_password(user) {
            return Some(password.set_at);
        }

        let validity = days(self.account.password_validity_days);
        let by_account = validity.map(|validity| password.set_at + validity);
        let expires_at = stricter(password.expires_at, by_account)?;

        let is_exempt = user.options.ignore_password_expiry == Some(true);
        (!is_exempt).then_some(expires_at)
    }

    pub(super) fn must_change_password(&self, user: &User) -> bool {
        let is_exempt = user.options.ignore_change_password_upon_first_use == Some(true);
        user.must_change_password && !is_exempt
    }

    /// Whether the password has to be changed before the user logs in.
    pub fn password_is_due(&self, user: &User) -> bool {
        if self.must_change_password(user) {
            return true;
        }

        let expires_at = self.password_expires_at(user);
        expires_at.is_some_and(|at| at <= self.now)
    }

    /// Whether the user may change its own password now.
    pub fn check_own_change(&self, user: &User) -> Result<()> {
        if user.options.lock_password == Some(true) {
            let rule = "is locked: only an administrator can change it";
            return Err(Error::PasswordPolicy(rule.into()));
        }

        // The rules below do not hold for a password that is due, or its user could never log in.
        if self.password_is_due(user) {
            return Ok(());
        }

        forbid_if(
            self.account.protection.locks_password,
            "The account's policy lets only its administrators change passwords.",
        )?;

        match &user.password {
            Some(password) if password.set_by_user => self.check_minimum_age(password),
            _ => Ok(()),
        }
    }

    fn check_minimum_age(&self, password: &Password) -> Result<()> {
        let by_server = TimeDelta::days(self.server.minimum_password_age.into());
        let by_account = TimeDelta::minutes(self.account.min_password_age_minutes.into());

        let earliest = password.set_at + by_server.max(by_account);
        if self.now < earliest {
            let rule = format!("is below its minimum age, and cannot be changed before {earliest}");
            return Err(Error::PasswordPolicy(rule));
        }
        Ok(())
    }

    /// Whether a new password is strong enough.
    pub fn check_password(&self, password: &str, user: &User) -> Result<()> {
        if let Some(rule) = self.broken_server_rule(password) {
            let rule = format!("does not match the requirements: {rule}");
            return Err(Error::PasswordPolicy(rule));
        }
        if let Some(rule) = self.broken_account_rule(password, user) {
            let rule = format!("{rule}, by the account's policy");
            return Err(Error::PasswordPolicy(rule));
        }
        Ok(())
    }

    fn broken_server_rule(&self, password: &str) -> Option<&str> {
        let regex = self.server.password_regex.as_ref()?;
        if regex.compiled.is_match(password).unwrap_or(false) {
            return None;
        }

        match &self.server.password_regex_description {
            Some(description) => Some(description.trim_end_matches('.')),
            None => Some("the server's password_regex"),
        }
    }

    fn broken_account_rule(&self, password: &str, user: &User) -> Option<String> {
        let account = self.account;
        let letters: Vec<char> = password.chars().collect();

        if let Some(min) = account.min_password_length
            && letters.len() < min as usize
        {
            return Some(format!("must have at least {min} characters"));
        }

        if let Some(min) = account.min_character_classes
            && character_classes(password) < min as usize
        {
            return Some(must_mix(min as usize));
        }

        let max = account.max_repeats as usize;
        if max > 0 && letters.chunk_by(char::eq).any(|run| run.len() > max) {
            let rule = format!("must not have a character more than {max} times in a row");
            return Some(rule);
        }

        if account.password_not_name == Some(true) && mirrors_name(password, &user.name) {
            return Some(NOT_THE_NAME.into());
        }
        None
    }

    /// How many of the latest passwords, the current one included, a new one must differ from.
    /// As in Keystone, the server's count does not bind an administrator's reset.
    pub fn remembered_passwords(&self, by: SetBy) -> usize {
        let by_server = match by {
            SetBy::User => self.server.unique_last_password_count,
            SetBy::Administrator => 0,
        };
        self.account.remembered_passwords.max(by_server.into()) as usize
    }

    /// Makes the record of a password that is set now.
    pub fn stamp(&self, password: &str, hash: String, by: SetBy) -> Password {
        let validity = days(self.server.password_expires_days);

        Password {
            hash,
            set_at: self.now,
            expires_at: validity.map(|validity| (self.now + validity).trunc_subsecs(0)),
            set_by_user: by == SetBy::User,
            strength: Strength::of(password),
        }
    }

    /// Replaces or removes the password, which ends the user's tokens.
    pub fn set_password(&self, user: &mut User, password: Option<Password>) {
        match &password {
            Some(new) if new.set_by_user => user.must_change_password = false,
            Some(_) => user.must_change_password |= self.server.change_password_upon_first_use,
            None => {}
        }

        if let Some(old) = std::mem::replace(&mut user.password, password) {
            user.past_passwords.insert(0, old.hash);
        }

        // The current password is one of those that are remembered.
        let remembered = self.remembered_passwords(SetBy::User);
        let current = usize::from(user.password.is_some());
        user.past_passwords
            .truncate(remembered.saturating_sub(current));

        user.token_epoch += 1;
    }
}
