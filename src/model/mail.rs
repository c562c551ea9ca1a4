//! Mails to users, and the links in them that set a password.

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use crate::model::{Reference, Time, User, new_id};

/// For how long it is still of use to tell a user that its password was set.
const NOTICE_LIFE: TimeDelta = TimeDelta::hours(24);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LinkKind {
    Welcome,
    Reset,
}

impl LinkKind {
    pub fn life(self) -> TimeDelta {
        match self {
            Self::Welcome => TimeDelta::hours(72),
            Self::Reset => TimeDelta::hours(1),
        }
    }
}

/// Someone who has set another user's address, with the rank that it had then. It may read the
/// mail that goes there.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AddressSetter {
    pub user_id: String,
    pub user_domain_id: String,
    pub scope: SetterScope,
    pub role_ids: Vec<String>,
}

/// The scope of the token that an address was set with.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum SetterScope {
    Unscoped,
    System,
    Domain(String),
    Project(String),
    /// A key or a delegated token of the user itself. It could never set the password.
    Delegated,
}

/// The right to set one user's password, once.
#[derive(Clone, Debug)]
pub struct PasswordLink {
    /// Its mail has the same id.
    pub id: String,
    pub user_id: String,
    pub domain_id: String,
    pub kind: LinkKind,
    pub address: String,
    /// The user's `token_epoch` when the link was made.
    pub epoch: i64,
    /// The digest of its token. The token is made only when the mail is sent, so that it is never
    /// stored.
    pub digest: Option<String>,
    pub expires_at: Time,
}

impl PasswordLink {
    pub fn new(kind: LinkKind, user: &User, now: Time) -> Self {
        Self {
            id: new_id(),
            user_id: user.id.clone(),
            domain_id: user.domain_id.clone(),
            kind,
            address: user.email.clone().unwrap_or_default(),
            epoch: user.token_epoch,
            digest: None,
            expires_at: now + kind.life(),
        }
    }

    /// Whether the user is still as it was when the link was made. Its epoch changes with its
    /// password, when it is disabled, and when all of its tokens are revoked.
    pub fn fits(&self, user: &User) -> bool {
        self.epoch == user.token_epoch && Some(&self.address) == user.email.as_ref()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Topic {
    Welcome,
    Reset,
    /// It says that a link was used, and has no link itself.
    Notice,
}

impl Topic {
    pub fn name(self) -> &'static str {
        match self {
            Self::Welcome => "welcome",
            Self::Reset => "reset",
            Self::Notice => "notice",
        }
    }
}

impl From<LinkKind> for Topic {
    fn from(kind: LinkKind) -> Self {
        match kind {
            LinkKind::Welcome => Self::Welcome,
            LinkKind::Reset => Self::Reset,
        }
    }
}

/// A mail that waits, or that has been dealt with and still counts toward the limits.
/// Its text is written when it is sent.
#[derive(Clone, Debug)]
pub struct Mail {
    pub id: String,
    pub user_id: String,
    pub domain_id: String,
    pub topic: Topic,
    /// It is empty once the mail has been dealt with.
    pub address: String,
    pub attempts: i64,
    pub created_at: Time,
    /// When it is to be tried next. `None` once it has been dealt with.
    pub due_at: Option<Time>,
    pub expires_at: Time,
}

impl Mail {
    pub fn notice(user: &User, now: Time) -> Self {
        Self {
            id: new_id(),
            user_id: user.id.clone(),
            domain_id: user.domain_id.clone(),
            topic: Topic::Notice,
            address: user.email.clone().unwrap_or_default(),
            attempts: 0,
            created_at: now,
            due_at: Some(now),
            expires_at: now + NOTICE_LIFE,
        }
    }

    pub fn with_link(link: &PasswordLink, now: Time) -> Self {
        Self {
            id: link.id.clone(),
            user_id: link.user_id.clone(),
            domain_id: link.domain_id.clone(),
            topic: link.kind.into(),
            address: link.address.clone(),
            attempts: 0,
            created_at: now,
            due_at: Some(now),
            expires_at: link.expires_at,
        }
    }

    /// The same mail once it has been sent, refused or dropped.
    pub fn dealt_with(&self) -> Self {
        Self {
            address: String::new(),
            due_at: None,
            ..self.clone()
        }
    }
}

/// Someone says that a user has forgotten its password. There may be no such user.
#[derive(Clone, Debug)]
pub struct ResetRequest {
    pub id: String,
    pub name: String,
    /// Without it, the name is looked up as at a v2.0 login.
    pub domain: Option<Reference>,
    pub expires_at: Time,
}
