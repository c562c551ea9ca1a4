//! Where the server's policy, the account's policy and the user's options meet.
//!
//! Every login, in every dialect, is judged here. `password_policy.rs` does the same for passwords.

use chrono::TimeDelta;
use fancy_regex::Regex;
use serde::{Deserialize, Deserializer, de};
use serde_json::json;

use crate::model::{
    AccessMode, AccountPolicy, Error, LoginRecord, Method, Object, Result, Time, User,
};

/// Keystone's `[security_compliance]`. Zero turns a rule off.
#[derive(Clone, Debug, Deserialize)]
#[serde(default)]
pub struct Compliance {
    pub lockout_failure_attempts: u32,
    /// In seconds. Zero locks until an administrator enables the user.
    pub lockout_duration: u32,
    pub(super) password_expires_days: u16,
    pub(super) unique_last_password_count: u8,
    /// In days.
    pub(super) minimum_password_age: u16,
    #[serde(deserialize_with = "anchored_regex")]
    pub(super) password_regex: Option<PasswordRegex>,
    pub(super) password_regex_description: Option<String>,
    pub change_password_upon_first_use: bool,
    disable_user_account_days_inactive: u16,
}

#[derive(Clone, Debug)]
pub(super) struct PasswordRegex {
    pub written: String,
    pub compiled: Regex,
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
    /// The options that any user may read, so that a form can say which passwords it takes.
    pub fn public_options(&self) -> Object {
        let pattern = self.password_regex.as_ref().map(|regex| &regex.written);
        let description = &self.password_regex_description;

        Object::from_iter([
            ("password_regex".into(), json!(pattern)),
            ("password_regex_description".into(), json!(description)),
        ])
    }

    fn lockout_length(&self) -> TimeDelta {
        let seconds = match self.lockout_duration {
            0 => u32::MAX,
            seconds => seconds,
        };
        TimeDelta::seconds(seconds.into())
    }
}

/// Keystone matches from the start of the password, as Python's `re.match` does.
fn anchored_regex<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<PasswordRegex>, D::Error> {
    let written = String::deserialize(deserializer)?;
    let compiled = Regex::new(&format!(r"\A(?:{written})"))
        .map_err(|error| de::Error::custom(format!("not a regular expression: {error}")))?;

    Ok(Some(PasswordRegex { written, compiled }))
}

/// The policy for one account's users at one moment.
/// Where the server and the account both have a rule, the stricter one holds.
pub struct UserPolicy<'a> {
    pub server: &'a Compliance,
    pub account: &'a AccountPolicy,
    pub now: Time,
}

/// A setting that counts days, where zero turns it off.
pub(super) fn days(count: impl Into<i64>) -> Option<TimeDelta> {
    let count = count.into();
    (count > 0).then(|| TimeDelta::days(count))
}

/// The smaller of two limits, either of which may be unset.
pub(super) fn stricter<T: Ord>(one: Option<T>, other: Option<T>) -> Option<T> {
    one.into_iter().chain(other).min()
}

impl UserPolicy<'_> {
    /// When the user will count as disabled unless it logs in.
    pub fn inactive_at(&self, user: &User) -> Option<Time> {
        let by_server = days(self.server.disable_user_account_days_inactive);
        let by_account = days(self.account.inactivity_days);
        let allowed = stricter(by_server, by_account)?;

        let is_from_outside = user.local_id.is_some();
        if is_from_outside || user.options.ignore_user_inactivity == Some(true) {
            return None;
        }

        let logins = &user.logins;
        let last_active = logins
            .last_at
            .max(logins.enabled_at)
            .max(logins.key_used_at);
        Some(last_active.unwrap_or(user.created_at) + allowed)
    }

    pub fn is_enabled(&self, user: &User) -> bool {
        user.enabled && self.inactive_at(user).is_none_or(|at| self.now < at)
    }

    pub fn is_locked(&self, user: &User) -> bool {
        if user.options.ignore_lockout_failure_attempts == Some(true) {
            return false;
        }

        let locked_until = user.logins.locked_until;
        locked_until.is_some_and(|until| self.now < until)
    }

    /// Counts a wrong guess at the secret of this name, and locks the user if that was too many.
    ///
    /// The server's lockout and the account's keep separate counts, so neither resets the other.
    pub fn count_failure(&self, user: &mut User, secret: &str) {
        if user.options.ignore_lockout_failure_attempts == Some(true) {
            return;
        }

        self.count_for_server(&mut user.logins, secret);
        self.count_for_account(&mut user.logins, secret);
    }

    /// The server's lockout counts failures in a row, however far apart they are.
    fn count_for_server(&self, logins: &mut LoginRecord, secret: &str) {
        let limit = self.server.lockout_failure_attempts;
        if limit == 0 {
            return;
        }

        logins.failures_of(secret).count += 1;

        let total: u32 = logins.all_failures().map(|failures| failures.count).sum();
        if total >= limit {
            logins.locked_until = Some(self.now + self.server.lockout_length());
            for failures in logins.all_failures() {
                failures.count = 0;
            }
        }
    }

    /// The account's lockout counts the failures within a window of time.
    fn count_for_account(&self, logins: &mut LoginRecord, secret: &str) {
        if !self.account.locks_out() {
            return;
        }

        let lockout = self.account.lockout();
        let window = TimeDelta::minutes(lockout.window_minutes.into());
        for failures in logins.all_failures() {
            failures.times.retain(|&at| self.now - at < window);
        }
        logins.failures_of(secret).times.push(self.now);

        let counts = logins.all_failures().map(|failures| failures.times.len());
        if counts.sum::<usize>() >= lockout.failures as usize {
            let until = self.now + TimeDelta::minutes(lockout.minutes.into());
            logins.locked_until = logins.locked_until.max(Some(until));
            for failures in logins.all_failures() {
                failures.times.clear();
            }
        }
    }

    /// Whether a user who has proved itself by `methods` may go on to a token.
    pub fn check_login(&self, user: &User, methods: &[Method]) -> Result<()> {
        if user.access_mode == AccessMode::Console {
            return Err(Error::unauthorized(
                "The user has console access only, and gets no API token.",
            ));
        }

        // Delegated credentials exist so that programs keep working when their owner's password
        // expires. A federated login does not involve the password at all.
        if self.password_is_due(user) && !methods.iter().any(|method| method.needs_no_password()) {
            return Err(Error::Unauthorized(self.why_password_is_due(user)));
        }
        Ok(())
    }

    /// Only someone who has shown a right secret gets to read this.
    fn why_password_is_due(&self, user: &User) -> String {
        let id = &user.id;
        let cause = if self.must_change_password(user) {
            " It must be changed before its first use, because of OS-USER's pwd_status or the \
             server's change_password_upon_first_use."
        } else {
            ""
        };
        let remedy = if user.password.is_none() || user.options.lock_password == Some(true) {
            "Ask an administrator for help.".into()
        } else {
            format!(
                "Send user.original_password and user.password to POST /v3/users/{id}/password, \
                 which needs no token."
            )
        };

        // Horizon recognizes the first sentence, which is Keystone's, and reads the id from it.
        format!("The password is expired and needs to be changed for user: {id}.{cause} {remedy}")
    }
}
