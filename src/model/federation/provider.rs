//! Identity providers, their protocols, and logins through them.

use chrono::TimeDelta;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::model::{Generation, Result, Secret, Time, chained_mac, check_length, digest, ensure};

#[derive(Clone, Debug, Default, Serialize, JsonSchema)]
pub struct IdentityProvider {
    pub id: String,
    /// Where its users go, unless a mapping says otherwise.
    pub domain_id: String,
    pub enabled: bool,
    pub description: Option<String>,
    /// The issuers that may speak for it. With none, any may.
    pub remote_ids: Vec<String>,
    /// How many minutes a mapped membership counts outside the token.
    pub authorization_ttl: Option<i64>,
    /// Disabling the provider starts a new generation, so enabling it does not revive its tokens.
    #[serde(skip)]
    pub generation: Generation,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Protocol {
    /// Its [`Self::key`], since its own id is unique only within the provider.
    pub id: String,
    pub idp_id: String,
    pub mapping_id: String,
    pub remote_id_attribute: Option<String>,
    #[serde(skip)]
    pub generation: Generation,
}

impl Protocol {
    /// Neither id holds a slash.
    pub fn key(idp_id: &str, protocol_id: &str) -> String {
        format!("{idp_id}/{protocol_id}")
    }

    pub fn own_id(&self) -> &str {
        self.id.split_once('/').unwrap_or_default().1
    }
}

/// Another cloud that this one's users may go on to.
#[derive(Clone, Debug, Default, Serialize, JsonSchema)]
pub struct ServiceProvider {
    pub id: String,
    pub auth_url: String,
    pub sp_url: String,
    pub enabled: bool,
    pub description: Option<String>,
    pub relay_state_prefix: String,
}

/// Checks an id that the caller chooses, such as a provider's or a mapping's.
pub fn check_chosen_id(id: &str) -> Result<()> {
    check_length("id", id, &(1..=64))?;

    let fits = !id.contains(|c: char| c.is_control() || c == '/');
    ensure(fits, "id", "must hold no slash and no control character")
}

/// Who a user is at a provider.
#[derive(Clone, Debug, Default)]
pub struct FederatedUser {
    /// Derived from the protocol and the unique id.
    pub id: String,
    pub user_id: String,
    pub protocol_key: String,
    pub idp_id: String,
    pub protocol_id: String,
    pub unique_id: String,
}

impl FederatedUser {
    /// Makes an identity that is not linked to a user yet.
    pub fn new(idp_id: &str, protocol_id: &str, unique_id: String) -> Self {
        let protocol_key = Protocol::key(idp_id, protocol_id);
        let id = digest(&format!("{protocol_key}/{unique_id}"));
        Self {
            id,
            user_id: String::new(),
            protocol_key,
            idp_id: idp_id.into(),
            protocol_id: protocol_id.into(),
            unique_id,
        }
    }
}

pub struct FederatedLogin {
    pub idp_id: String,
    pub protocol_id: String,
    pub evidence: Evidence,
}

/// What a federated login presents.
pub enum Evidence {
    Bearer(Secret),
    /// What the provider sent a browser back with.
    Code {
        code: Secret,
        issuer: Option<String>,
        attempt: SsoAttempt,
    },
    Proxy(ProxyAssertion),
}

/// A request that a trusted proxy has passed on.
pub struct ProxyAssertion {
    pub secret: Secret,
    /// The names are in lower case. A value is `None` if it is not UTF-8.
    pub headers: Vec<(String, Option<String>)>,
}

/// A browser's login while the browser is at the provider.
/// The browser keeps it in a cookie, so any replica can finish the login.
#[derive(Serialize, Deserialize)]
pub struct SsoAttempt {
    pub random: String,
    pub idp_id: String,
    pub protocol_id: String,
    /// The dashboard that gets the token.
    pub origin: String,
    pub redirect_uri: String,
    pub started_at: Time,
}

impl SsoAttempt {
    pub const LIFE: TimeDelta = TimeDelta::minutes(15);

    /// Derives the `state`, the `nonce` or PKCE's verifier. Each depends on every field of the
    /// attempt, and knowing one of them does not give the others.
    pub fn derive(&self, purpose: &str) -> String {
        let attempt = json!(self).to_string();
        chained_mac(&self.random, [purpose, &attempt].into_iter())
    }
}
