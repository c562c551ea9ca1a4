//! The kinds of query parameter that a list can take.

use crate::model::Field;

/// A query parameter that a list takes. As in Keystone, any other is ignored.
#[derive(Clone, Copy)]
pub enum Filter {
    /// Also as `name__contains`, `name__istartswith` and their kin.
    Text(Field),
    /// `type`, which the model calls `kind`.
    Type,
    Flag(Field),
    IsDomain,
    Tags,
    PasswordExpiry,
    /// An attribute of a user's identities at providers.
    Federated(&'static str),
}

impl Filter {
    pub fn keys(self) -> Vec<&'static str> {
        match self {
            Self::Text(key) | Self::Flag(key) | Self::Federated(key) => vec![key],
            Self::Type => vec!["type"],
            Self::IsDomain => vec!["is_domain"],
            Self::Tags => vec!["tags", "tags-any", "not-tags", "not-tags-any"],
            Self::PasswordExpiry => vec!["password_expires_at"],
        }
    }
}
