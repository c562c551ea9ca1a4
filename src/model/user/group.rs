//! Groups, and who is in them.

use schemars::JsonSchema;
use serde::Serialize;

use crate::model::{Extra, Source, Time, User};

#[derive(Clone, Debug, Default, PartialEq, Serialize, JsonSchema)]
pub struct Group {
    pub id: String,
    pub domain_id: String,
    pub name: String,
    pub description: Option<String>,
    #[serde(skip)]
    pub source: Source,
    #[serde(skip)]
    pub local_id: Option<String>,
    /// What a SCIM client knows it by.
    #[serde(skip)]
    pub external_id: Option<String>,
    /// It is unknown for a group that was imported, comes from a directory, or is older than this
    /// field.
    #[serde(skip)]
    pub created_at: Option<Time>,
    #[serde(skip)]
    pub updated_at: Option<Time>,
    #[serde(flatten)]
    pub extra: Extra,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Membership {
    pub group_id: String,
    pub user_id: String,
    /// The identity provider whose mapping put the user in the group, if one did.
    pub idp_id: Option<String>,
    /// When a membership from a provider expires, in microseconds since 1970.
    pub expires_at: Option<i64>,
}

impl Membership {
    /// An ordinary membership, which does not expire.
    pub fn lasting(group_id: &str, user_id: &str) -> Self {
        Self {
            group_id: group_id.into(),
            user_id: user_id.into(),
            idp_id: None,
            expires_at: None,
        }
    }

    pub fn given_by(self, idp_id: &str, until: Time) -> Self {
        Self {
            idp_id: Some(idp_id.into()),
            expires_at: Some(until.timestamp_micros()),
            ..self
        }
    }

    /// The ids of the group and the user.
    pub fn pair(&self) -> (&str, &str) {
        (&self.group_id, &self.user_id)
    }

    pub fn ends_at(&self) -> Option<Time> {
        Time::from_timestamp_micros(self.expires_at?)
    }

    pub fn is_current(&self, now: Time) -> bool {
        self.ends_at().is_none_or(|end| now < end)
    }
}

/// The `idp_id` of a linked user's secret if it is not known how that was made: it is older than
/// that column, or was imported. The memberships of every provider count for it.
pub const ANY_PROVIDER: &str = "";

/// Which of the memberships that identity providers have given count toward a user's roles.
///
/// Someone who knows a linked user's password has not signed on, and so gets none of them.
#[derive(Clone, Debug, PartialEq)]
pub enum ProviderMemberships {
    None,
    Provider(String),
    All,
}

impl ProviderMemberships {
    /// `provider_id` is the provider that the user logged in through, if any.
    pub fn of(user: &User, provider_id: Option<&str>) -> Self {
        match provider_id {
            Some(ANY_PROVIDER) => Self::All,
            Some(id) => Self::Provider(id.into()),
            // A shadow user can only have got its credentials by signing on.
            None if user.source == Source::Federated => Self::All,
            None => Self::None,
        }
    }

    /// Whether a key that was made through this provider, if any, would give no further groups.
    pub fn cover(&self, idp_id: Option<&str>) -> bool {
        match (self, idp_id) {
            (_, None) | (Self::All, _) => true,
            (Self::Provider(own), Some(id)) => own == id || id == ANY_PROVIDER,
            (Self::None, Some(_)) => false,
        }
    }

    /// Whether the membership counts.
    pub fn count(&self, membership: &Membership) -> bool {
        self.cover(membership.idp_id.as_deref())
    }
}
