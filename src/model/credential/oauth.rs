//! OAuth1: a user lends some of its roles on a project to a program, the consumer.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;

use crate::model::{Error, Extra, Result, Time};

#[derive(Clone, Debug, Default, Serialize, JsonSchema)]
pub struct Consumer {
    pub id: String,
    pub description: Option<String>,
    /// The consumer's secret, encrypted.
    #[serde(skip)]
    pub sealed: String,
    /// Only in the answer to its creation.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret: Option<String>,
    #[serde(flatten)]
    pub extra: Extra,
}

/// A request token, or the access token that it is traded for once a user has authorized it.
#[derive(Clone, Debug, Default)]
pub struct OAuthToken {
    pub id: String,
    pub is_access: bool,
    pub consumer_id: String,
    pub project_id: String,
    /// Who authorized it.
    pub user_id: Option<String>,
    pub role_ids: Vec<String>,
    /// The token's secret, encrypted.
    pub sealed: String,
    pub verifier_digest: Option<String>,
    pub expires_at: Option<Time>,
    /// The identity provider that its maker had come through, if any.
    pub idp_id: Option<String>,
}

/// Marks a signed request as seen, so that it cannot be replayed.
/// It is kept for as long as the request's timestamp would still be accepted.
#[derive(Clone)]
pub struct Nonce {
    pub id: String,
    pub expires_at: Time,
}

/// What a request's `Authorization: OAuth` claims.
pub struct OAuthSignature {
    pub parameters: BTreeMap<String, String>,
    /// RFC 5849's signature base string, for each URL that the client may have used.
    pub base_strings: Vec<String>,
}

impl OAuthSignature {
    pub fn get(&self, name: &str) -> Result<&str> {
        match self.parameters.get(name) {
            Some(value) if !value.is_empty() => Ok(value),
            _ => Err(Error::missing(name)),
        }
    }
}
