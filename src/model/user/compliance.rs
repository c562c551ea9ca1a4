//! Where the server's policy, the account's policy and the user's options meet.
//! Every login and every new password, in every dialect, is judged here.

use chrono::{SubsecRound, TimeDelta};
use serde::{Deserialize, Deserializer, de};
use serde_json::json;

use crate::model::{
    AccessMode, AccountPolicy, Error, Method, NOT_THE_NAME, Object, Password, Result, Strength,
    Time, User, character_classes, forbid_if, mirrors_name, must_mix,
};

/// Keystone's `[security_compliance]`. Zero turns a rule off.
#[derive(Clone, Debug, Deserialize)]
#[serde(default)]
pub struct Compliance {
    lockout_failure_attempts: u32,
    /// In seconds. Zero locks until an administrator enables the user.
    lockout_duration: u32,
    password_expires_days: u16,
    unique_last_password_count: u8,
    /// In days.
    minimum_password_age: u16,
    #[serde(deserialize_with = "anchored_regex")]
    /// As it was written, and compiled.
    password_regex: Option<(String, fancy_regex::Regex)>,
    password_regex_description: Option<String>,
    change_password_upon_first_use: bool,
    disable_user_account_days_inactive: u16,
}

impl Default for Compliance {
    fn default() -> Self {
        Self {
            lockout_failure_attempts: 10,
            lockout_duration: 60,
            password_expires_days: 0,
            unique_last_password_count: 0,
            minimum_password_age: 0,
            password_regex: None,
            password_regex_description: None,
            change_password_upon_first_use: false,
            disable_user_account_days_inactive: 0,
        }
    }
}

impl Compliance {
    /// What any user may read, so that a form can say what it takes.
    pub fn public_options(&self) -> Object {
        Object::from_iter([
            (
                "password_regex".into(),
                json!(self.password_regex.as_ref().map(|(pattern, _)| pattern)),
            ),
            (
                "password_regex_description".into(),
                json!(self.password_regex_description),
            ),
        ])
    }
}

/// Keystone matches from the start of the password, as Python's `re.match` does.
fn anchored_regex<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<(String, fancy_regex::Regex)>, D::Error> {
    let pattern = String::deserialize(deserializer)?;
    let regex = fancy_regex::Regex::new(&format!(r"\A(?:{pattern})"));
    regex
        .map(|regex| Some((pattern, regex)))
        .map_err(|error| de::Error::custom(format!("not a regular expression: {error}")))
}

/// Who sets a password. Some rules bind only the user's own change.
#[derive(Clone, Copy, PartialEq)]
pub enum SetBy {
    User,
    Administrator,
}

/// The policy for one account at one moment. Wherever both have a rule, the stricter holds.
pub struct UserPolicy<'a> {
    pub server: &'a Compliance,
    pub account: &'a AccountPolicy,
    pub now: Time,
}

fn days(count: impl Into<i64>) -> Option<TimeDelta> {
    Some(count.into())
        .filter(|&count| count > 0)
        .map(TimeDelta::days)
}

fn earlier<T: Ord>(one: Option<T>, other: Option<T>) -> Option<T> {
    one.into_iter().chain(other).min()
}

/// Logging in.
impl UserPolicy<'_> {
    /// When the user will count as disabled unless it logs in.
    pub fn inactive_at(&self, user: &User) -> Option<Time> {
        let allowed = earlier(
            days(self.server.disable_user_account_days_inactive),
            days(self.account.inactivity_days),
        )?;
        let active_at = user
            .logins
            .last_at
            .max(user.logins.enabled_at)
            .max(user.logins.key_used_at)
            .unwrap_or(user.created_at);
        (user.options.ignore_user_inactivity != Some(true) && user.local_id.is_none())
            .then(|| active_at + allowed)
    }

    pub fn is_enabled(&self, user: &User) -> bool {
        user.enabled && self.inactive_at(user).is_none_or(|at| self.now < at)
    }

    pub fn is_locked(&self, user: &User) -> bool {
        user.options.ignore_lockout_failure_attempts != Some(true)
            && user
                .logins
                .locked_until
                .is_some_and(|until| self.now < until)
    }

    /// Counts a wrong secret, by its name. The two lockouts count apart, so that neither can reset the other.
    pub fn count_failure(&self, user: &mut User, secret: &str) {
        if user.options.ignore_lockout_failure_attempts == Some(true) {
            return;
        }
        let logins = &mut user.logins;
        if self.server.lockout_failure_attempts > 0 {
            logins.failures_of(secret).count += 1;
            if logins
                .all_failures()
                .map(|failures| failures.count)
                .sum::<u32>()
                >= self.server.lockout_failure_attempts
            {
                let seconds = if self.server.lockout_duration == 0 {
                    u32::MAX
                } else {
                    self.server.lockout_duration
                };
                logins.locked_until = Some(self.now + TimeDelta::seconds(seconds.into()));
                logins
                    .all_failures()
                    .for_each(|failures| failures.count = 0);
            }
        }
        if let (lockout, true) = self.account.lockout() {
            let window = TimeDelta::minutes(lockout.window_minutes.into());
            logins
                .all_failures()
                .for_each(|failures| failures.times.retain(|&at| self.now - at < window));
            logins.failures_of(secret).times.push(self.now);
            if logins
                .all_failures()
                .map(|failures| failures.times.len())
                .sum::<usize>()
                >= lockout.failures as usize
            {
                let until = self.now + TimeDelta::minutes(lockout.minutes.into());
                logins.locked_until = logins.locked_until.max(Some(until));
                logins
                    .all_failures()
                    .for_each(|failures| failures.times.clear());
            }
        }
    }

    /// Whether a user who has proved itself by `methods` may go on to a token.
    pub fn admit(&self, user: &User, methods: &[Method]) -> Result<()> {
        if user.access_mode == AccessMode::Console {
            return Err(Error::unauthorized(
                "The user has console access only, and gets no API token.",
            ));
        }
        // Delegated credentials exist so that programs outlive their owner's password, and a provider never sees it.
        if self.password_is_due(user) && !methods.iter().any(|method| method.needs_no_password()) {
            let message = format!(
                "The password is expired and needs to be changed for user: {}.",
                user.id
            );
            return Err(Error::Unauthorized(message));
        }
        Ok(())
    }
}

/// Passwords.
impl UserPolicy<'_> {
    pub fn password_expires_at(&self, user: &User) -> Option<Time> {
        let password = user.password.as_ref()?;
        if self.server.change_password_upon_first_use && self.must_change_password(user) {
            return Some(password.set_at);
        }
        let by_account =
            days(self.account.password_validity_days).map(|valid| password.set_at + valid);
        earlier(password.expires_at, by_account)
            .filter(|_| user.options.ignore_password_expiry != Some(true))
    }

    fn must_change_password(&self, user: &User) -> bool {
        user.must_change_password
            && user.options.ignore_change_password_upon_first_use != Some(true)
    }

    /// Whether the password has to be changed before the user logs in.
    pub fn password_is_due(&self, user: &User) -> bool {
        self.must_change_password(user)
            || self
                .password_expires_at(user)
                .is_some_and(|at| at <= self.now)
    }

    /// Whether the user may change its own password now.
    pub fn check_own_change(&self, user: &User) -> Result<()> {
        if user.options.lock_password == Some(true) {
            return Err(Error::PasswordPolicy(
                "is locked: only an administrator can change it".into(),
            ));
        }
        // One that is due can always be changed, or its user could never log in.
        let is_locked = self.account.protection.locks_password && !self.password_is_due(user);
        forbid_if(
            is_locked,
            "The account's policy lets only its administrators change passwords.",
        )?;
        let by_account = TimeDelta::minutes(self.account.min_password_age_minutes.into());
        let min_age = by_account.max(TimeDelta::days(self.server.minimum_password_age.into()));
        let own = user
            .password
            .as_ref()
            .filter(|password| password.set_by_user && !self.password_is_due(user));
        match own.map(|password| password.set_at + min_age) {
            Some(from) if self.now < from => Err(Error::PasswordPolicy(format!(
                "is below its minimum age, and cannot be changed before {from}"
            ))),
            _ => Ok(()),
        }
    }

    pub fn check_password(&self, password: &str, user: &User) -> Result<()> {
        let refuse = |rule: String| Err(Error::PasswordPolicy(rule));
        if let Some((_, regex)) = &self.server.password_regex
            && !regex.is_match(password).unwrap_or(false)
        {
            let rule = self
                .server
                .password_regex_description
                .as_deref()
                .unwrap_or("the server's password_regex");
            return refuse(format!(
                "does not match the requirements: {}",
                rule.trim_end_matches('.')
            ));
        }
        let account = self.account;
        let letters: Vec<char> = password.chars().collect();
        if let Some(min) = account
            .min_password_length
            .filter(|&min| letters.len() < min as usize)
        {
            return refuse(format!(
                "must have at least {min} characters, by the account's policy"
            ));
        }
        if let Some(min) = account
            .min_character_classes
            .filter(|&min| character_classes(password) < min as usize)
        {
            return refuse(format!(
                "{}, by the account's policy",
                must_mix(min as usize)
            ));
        }
        let max = account.max_repeats as usize;
        if max > 0 && letters.chunk_by(char::eq).any(|run| run.len() > max) {
            return refuse(format!(
                "must not have a character more than {max} times in a row, by the account's policy"
            ));
        }
        if account.password_not_name == Some(true) && mirrors_name(password, &user.name) {
            return refuse(format!("{NOT_THE_NAME}, by the account's policy"));
        }
        Ok(())
    }

    /// How many of the latest passwords, the current one included, a new one must differ from.
    /// As in Keystone, the server's count does not bind an administrator's reset.
    pub fn remembered_passwords(&self, by: SetBy) -> usize {
        let by_server = if by == SetBy::User {
            self.server.unique_last_password_count
        } else {
            0
        };
        self.account.remembered_passwords.max(by_server.into()) as usize
    }

    pub fn stamp(&self, password: &str, hash: String, by: SetBy) -> Password {
        Password {
            hash,
            set_at: self.now,
            expires_at: days(self.server.password_expires_days)
                .map(|valid| (self.now + valid).trunc_subsecs(0)),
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
        let current = usize::from(user.password.is_some());
        user.past_passwords.truncate(
            self.remembered_passwords(SetBy::User)
                .saturating_sub(current),
        );
        user.token_epoch += 1;
    }
}
