//! A user, whichever dialect made it.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::{
    AddressSetter, Domain, Extra, FederatedUser, Generation, LoginRecord, Result, Time,
    UserOptions, digest, forbid_if,
};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct User {
    pub id: String,
    pub domain_id: String,
    pub name: String,
    /// The name is unique across accounts, so a login may leave out the domain.
    pub name_is_global: bool,
    pub enabled: bool,
    pub description: Option<String>,
    pub email: Option<String>,
    /// The address was set under a rule that makes it unique in the account.
    pub email_is_unique: bool,
    /// `None` if a cloud administrator or the user itself set the address, or if that is not known.
    pub email_set_by: Option<Box<AddressSetter>>,
    pub areacode: Option<String>,
    pub phone: Option<String>,
    pub xuser_type: Option<String>,
    pub xuser_id: Option<String>,
    pub access_mode: AccessMode,
    pub default_project_id: Option<String>,
    pub default_region: Option<String>,
    pub options: UserOptions,
    pub extra: Extra,
    pub password: Option<Password>,
    /// Hashes of earlier passwords, newest first: only as many as policy needs.
    pub past_passwords: Vec<String>,
    pub must_change_password: bool,
    /// A token holds only while it carries this number, so raising it ends them all.
    pub token_epoch: i64,
    pub logins: LoginRecord,
    pub created_at: Time,
    pub updated_at: Option<Time>,
    pub source: Source,
    /// Its id in the directory, or at the provider that it first came from.
    pub local_id: Option<String>,
    /// What its directory calls its entry, even if another entry takes over the `local_id`.
    pub entry_uuid: Option<String>,
    /// It has, or has had, an identity at a provider.
    pub is_federated: bool,
    pub generation: Generation,
    /// What a SCIM client knows it by.
    pub external_id: Option<String>,
    /// What a SCIM client has written, and no other field holds.
    pub scim_attributes: Extra,
    /// A SCIM token created it, so its account's SCIM tokens may offboard it whatever it holds.
    pub made_by_scim: bool,
}

/// Where a user or a group comes from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Source {
    #[default]
    Stored,
    /// It is stored, but its domain now has a directory. It is in no list, but its id finds it.
    Hidden,
    /// A copy of a directory's entry, which grants and tokens can refer to.
    Directory,
    /// Its entry has left the directory. It keeps its grants, for when the entry comes back.
    #[serde(rename = "gone")]
    Removed,
    /// The shadow of someone who logs in through an identity provider.
    Federated,
}

impl Source {
    pub fn name(self) -> &'static str {
        match self {
            Self::Stored => "stored",
            Self::Hidden => "hidden",
            Self::Directory => "directory",
            Self::Removed => "gone",
            Self::Federated => "federated",
        }
    }

    pub fn is_directory(self) -> bool {
        matches!(self, Self::Directory | Self::Removed)
    }

    /// Refuses a change to a user or a group that only its directory may change.
    pub fn require_writable(self) -> Result<()> {
        forbid_if(
            self.is_directory(),
            "Users and groups that come from a directory are read-only here.",
        )
    }
}

/// The id that Keystone gives a user or a group from outside. `kind` is "user" or "group".
pub fn public_id(domain_id: &str, kind: &str, local_id: &str) -> String {
    digest(&[domain_id, kind, local_id].concat())
}

/// A user as callers see it, with what time and policy have made of the stored record.
pub struct Profile {
    pub user: User,
    pub domain: Arc<Domain>,
    /// False also for a user that has been inactive too long.
    pub enabled: bool,
    pub password_expires_at: Option<Time>,
    /// It is loaded only when one user is shown, and is empty in a list.
    pub federated: Vec<FederatedUser>,
}

impl User {
    /// Whether a directory's entry with this UUID is known to be another than the user's own.
    pub fn is_replaced_by(&self, entry_uuid: Option<&str>) -> bool {
        let both = self.entry_uuid.as_deref().zip(entry_uuid);
        both.is_some_and(|(own, other)| own != other)
    }

    /// The area code without its prefix: `49` for each of `0049`, `+49` and `49`.
    pub fn country_code(&self) -> Option<&str> {
        let code = self.areacode.as_deref()?;
        Some(code.trim_start_matches(['+', '0']))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Password {
    pub hash: String,
    pub set_at: Time,
    /// It follows the server's policy as that was when the password was set.
    pub expires_at: Option<Time>,
    pub set_by_user: bool,
    pub strength: Strength,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum Strength {
    None,
    Low,
    Middle,
    Strong,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum AccessMode {
    #[default]
    Default,
    Programmatic,
    /// Gets no API token.
    Console,
}
