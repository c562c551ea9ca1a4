//! Access keys, with which the vendors' tools sign each request in place of sending a token.

use crate::model::{Place, Secret, Time};

#[derive(Clone, Debug, Default)]
pub struct AccessKey {
    /// The access key id, which is not secret.
    pub id: String,
    pub user_id: String,
    /// The secret key, encrypted.
    pub sealed: String,
    pub active: bool,
    pub description: String,
    pub created_at: Time,
    pub last_used_at: Option<Time>,

    // Only a temporary key has the rest.
    pub expires_at: Option<Time>,
    /// The digest of its security token.
    pub security_digest: Option<String>,
    /// The token that it was made with, if it was made with a token.
    pub token_id: Option<String>,
    /// The access key that it was made with, if it was made with a key.
    pub parent_id: Option<String>,
    /// The identity provider that its maker had come through, if any.
    pub idp_id: Option<String>,
}

/// A new key with its secrets, which cannot be read again.
pub struct NewAccessKey {
    pub key: AccessKey,
    pub secret: Secret,
    pub security_token: Secret,
}

/// What a request's `SDK-HMAC-SHA256` signature claims.
pub struct KeySignature {
    pub access: String,
    pub signature: Secret,
    /// As `X-Sdk-Date` has it.
    pub date: String,
    /// A scope like `20270101/region/service/sdk_request`, if the signing key is derived from one.
    pub key_scope: Option<String>,
    /// The request in canonical form, for each URL that the client may have used.
    pub canonical: Vec<String>,
    pub security_token: Option<Secret>,
    pub place: Option<Place>,
}
