//! Keystone's revocation events. Triarch's own tokens end with their sources, and need none.

use std::collections::BTreeMap;

use crate::model::Time;

/// It ends the tokens that were issued up to `revoked_at`, and meet all of its conditions.
#[derive(Clone, Debug)]
pub struct Revocation {
    pub id: String,
    /// The value of one of its conditions, by which it is found.
    pub subject: String,
    /// The keys are Keystone's, and are listed below.
    pub conditions: BTreeMap<String, String>,
    pub revoked_at: Time,
}

impl Revocation {
    pub const AUDIT_ID: &str = "audit_id";
    pub const CHAIN: &str = "audit_chain_id";
    pub const USER: &str = "user_id";
    pub const PROJECT: &str = "project_id";
    pub const DOMAIN: &str = "domain_id";
    pub const TRUST: &str = "OS-TRUST:trust_id";
    pub const CONSUMER: &str = "OS-OAUTH1:consumer_id";
    pub const ACCESS_TOKEN: &str = "OS-OAUTH1:access_token_id";
    pub const ROLE: &str = "role_id";
    pub const EXPIRY: &str = "expires_at";
    pub const PROVIDER: &str = "OS-FEDERATION:identity_provider_id";

    /// How the condition [`Self::EXPIRY`] writes a time.
    pub fn expiry(time: Time) -> String {
        time.to_rfc3339_opts(chrono::SecondsFormat::Secs, true)
    }

    pub fn new(key: &str, subject: &str, revoked_at: Time) -> Self {
        let prefix = Self::ids_from(revoked_at);
        let random: u64 = rand::random();

        Self {
            id: format!("{prefix}{random:016x}"),
            subject: subject.into(),
            conditions: [(key.into(), subject.into())].into(),
            revoked_at,
        }
    }

    /// How the ids of revocations at this time start. All earlier ones sort before it.
    pub fn ids_from(time: Time) -> String {
        format!("{:016x}", time.timestamp_micros().max(0))
    }
}
