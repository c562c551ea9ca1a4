//! A token as it is stored.

use crate::model::{Method, Time};

#[derive(Clone, Debug, Default)]
pub struct Token {
    /// The digest of the token, since the token itself is never stored.
    /// It is empty for a token that Keystone issued, which has no row.
    pub id: String,
    /// Who logged in. Under an impersonating trust that is not who the token acts as.
    pub user_id: String,
    /// The user's `token_epoch` when its secret was checked.
    pub epoch: i64,
    /// The sum of its sources' generations and its trustors' epochs, when it was issued.
    /// The token ends when that sum changes.
    pub sources: i64,
    pub methods: Vec<Method>,
    /// The project or domain.
    pub scope_id: Option<String>,
    pub system_scope: bool,
    pub trust_id: Option<String>,
    pub application_credential_id: Option<String>,
    pub ec2_credential_id: Option<String>,
    pub access_token_id: Option<String>,
    pub audit_id: String,
    /// The first token of the chain, if this one was made from another.
    pub root_id: Option<String>,
    pub root_audit_id: Option<String>,
    pub issued_at: Time,
    pub expires_at: Time,
    /// The [`crate::model::Protocol`] that its chain began with.
    pub protocol_key: Option<String>,
    /// The groups that a mapping put it in. `None` unless it is a federated token.
    pub group_ids: Option<Vec<String>>,
}

impl Token {
    /// Whether Keystone issued it, before the import.
    pub fn is_from_keystone(&self) -> bool {
        self.id.is_empty()
    }

    /// Whether the first token of its chain is Keystone's, and so has no row.
    pub fn stems_from_keystone(&self) -> bool {
        let root_has_no_row = self.root_audit_id.is_some() && self.root_id.is_none();
        self.is_from_keystone() || root_has_no_row
    }

    /// The identity provider that its user logged in through.
    pub fn provider_id(&self) -> Option<&str> {
        let (provider_id, _) = self.protocol_key.as_ref()?.split_once('/')?;
        Some(provider_id)
    }

    pub fn protocol_id(&self) -> Option<&str> {
        let (_, protocol_id) = self.protocol_key.as_ref()?.split_once('/')?;
        Some(protocol_id)
    }

    /// Makes the token expire no later than `end`.
    pub fn expire_by(&mut self, end: Option<Time>) {
        if let Some(end) = end {
            self.expires_at = self.expires_at.min(end);
        }
    }

    pub fn groups(&self) -> &[String] {
        self.group_ids.as_deref().unwrap_or_default()
    }

    /// The methods as a token shows them, with the protocol's id in place of `mapped`.
    pub fn method_names(&self) -> Vec<&str> {
        let name = |method: &Method| match (method, self.protocol_id()) {
            (Method::Mapped, Some(protocol_id)) => protocol_id,
            _ => method.name(),
        };
        self.methods.iter().map(name).collect()
    }
}

/// The keys that decrypt the tokens which Keystone issued before the import. There is one such
/// record at most.
#[derive(Clone, Debug)]
pub struct KeystoneKeys {
    pub id: String,
    /// The Fernet keys with spaces between them, encrypted.
    pub sealed: String,
    /// Keystone's `[auth] methods`.
    pub methods: Vec<String>,
    pub imported_at: Time,
    /// When the last of Keystone's tokens expires.
    pub expires_at: Time,
}

impl KeystoneKeys {
    pub const ID: &str = "keystone";

    /// Why a token that these keys open is not found. `triarch compare` looks for these words.
    pub const TOO_NEW: &str = "Keystone issued it after the import";
}
