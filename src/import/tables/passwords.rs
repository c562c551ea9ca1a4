//! A user's current password, and whether failed logins have locked it out.

use chrono::TimeDelta;

use crate::{
    import::{conf::Conf, site::Site, source::Row},
    model::{LoginRecord, PASSWORD_FAILURES, Password, Strength, Time},
    outside::keystone::hashes::KeystoneHash,
};

pub fn password(site: &mut Site, row: &Row) -> Option<Password> {
    let hash = row.optional("password_hash")?;
    if KeystoneHash::parse(&hash).is_none() {
        site.note(format!(
            "the password of the user {} has an unknown kind of hash, and will not work; \
            set a new one.",
            row.str("id")
        ));
    }

    Some(Password {
        hash,
        set_at: row.time("created_at").unwrap_or(site.now),
        expires_at: row.time("expires_at"),
        set_by_user: row.flag("self_service"),
        strength: Strength::None,
    })
}

/// Keystone stores only the failed logins, and works out a lockout from them at each login.
/// Triarch stores when the lockout ends.
pub struct Lockout {
    /// How many failures lock a user out. With 0, none do.
    failure_attempts: u32,
    duration: TimeDelta,
}

impl Lockout {
    pub fn new(conf: &Conf) -> Self {
        const SECTION: &str = "security_compliance";

        let seconds = match conf.number(SECTION, "lockout_duration") {
            // Without a duration, it lasts until an administrator enables the user.
            0 => u32::MAX,
            seconds => seconds,
        };
        Self {
            failure_attempts: conf.number(SECTION, "lockout_failure_attempts"),
            duration: TimeDelta::seconds(seconds.into()),
        }
    }

    pub fn login_record(&self, row: &Row, now: Time) -> LoginRecord {
        let mut logins = LoginRecord::default();
        logins.last_at = row.time("last_active_at");
        if self.failure_attempts == 0 {
            return logins;
        }

        let failures = row.number("failed_auth_count").unwrap_or(0);
        let failures = u32::try_from(failures).unwrap_or(0);
        if failures < self.failure_attempts {
            logins.failures_of(PASSWORD_FAILURES).count = failures;
        } else {
            let last_failure = row.time("failed_auth_at").unwrap_or(now);
            logins.locked_until = Some(last_failure + self.duration);
        }
        logins
    }
}
