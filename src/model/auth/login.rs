//! What a login presents and asks for, in any dialect.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::{FederatedLogin, OAuthSignature, PASSWORD_FAILURES, Reference, Secret, Time};

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    Password,
    Token,
    Totp,
    ApiKey,
    ApplicationCredential,
    Ec2credential,
    Oauth1,
    /// Through an identity provider. A token shows the protocol's id in its place.
    #[serde(alias = "openid", alias = "saml2")]
    Mapped,
    /// Signs single requests, and never gives a token.
    #[serde(skip)]
    AccessKey,
}

impl Method {
    pub fn named(name: &str) -> Option<Self> {
        serde_json::from_value(name.into()).ok()
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Password => PASSWORD_FAILURES,
            Self::Token => "token",
            Self::Totp => "totp",
            Self::ApiKey => "api_key",
            Self::ApplicationCredential => "application_credential",
            Self::Ec2credential => "ec2credential",
            Self::Oauth1 => "oauth1",
            Self::Mapped => "mapped",
            Self::AccessKey => "access_key",
        }
    }

    /// Whether it logs in a user whose password has expired.
    pub fn needs_no_password(self) -> bool {
        matches!(
            self,
            Self::ApplicationCredential | Self::Ec2credential | Self::Oauth1 | Self::Mapped
        )
    }
}

pub struct Login {
    pub methods: Vec<AuthMethod>,
    pub scope: WantedScope,
    /// Stands in for the methods of an earlier, incomplete login.
    pub receipt: Option<Secret>,
}

pub enum AuthMethod {
    Password(UserRef, Secret),
    Totp(UserRef, Secret),
    ApiKey(UserRef, Secret),
    Token(Secret),
    /// The list holds each way to read the one secret that was sent. Together they are one guess.
    ApplicationCredential(CredentialRef, Vec<Secret>),
    OAuth1(OAuthSignature),
    Mapped(Box<FederatedLogin>),
}

impl AuthMethod {
    pub fn user(&self) -> Option<&UserRef> {
        match self {
            Self::Password(user, _) | Self::Totp(user, _) | Self::ApiKey(user, _) => Some(user),
            Self::Token(_)
            | Self::ApplicationCredential(..)
            | Self::OAuth1(_)
            | Self::Mapped(_) => None,
        }
    }

    /// The name that the setting `[auth] methods` has for it.
    pub fn name(&self) -> &str {
        match self {
            Self::Password(..) => Method::Password.name(),
            Self::Totp(..) => Method::Totp.name(),
            Self::ApiKey(..) => Method::ApiKey.name(),
            Self::Token(_) => Method::Token.name(),
            Self::ApplicationCredential(..) => Method::ApplicationCredential.name(),
            Self::OAuth1(_) => Method::Oauth1.name(),
            Self::Mapped(login) => &login.protocol_id,
        }
    }
}

#[derive(Clone)]
pub enum UserRef {
    Id(String),
    Named {
        name: String,
        domain: Reference,
    },
    /// A name without a domain. It finds the user whose name is global, or else the user of that
    /// name in the default domain.
    Anywhere(String),
    /// The user of this name in the same domain as another user.
    Beside(String, Box<UserRef>),
}

pub enum CredentialRef {
    Id(String),
    Named { name: String, user: UserRef },
}

#[derive(Clone)]
pub enum WantedScope {
    /// The default project if the user has roles there, or else nothing.
    DefaultProject,
    /// The user's domain if it has roles there, or else as `DefaultProject`.
    Home,
    /// The user's domain if it has roles there, or else nothing.
    Account,
    Unscoped,
    System,
    Domain(Reference),
    Project(String),
    NamedProject {
        name: String,
        domain: Reference,
    },
    /// A project or the user's account, named without a domain.
    Tenant(Reference),
    Trust(String),
}

/// An auth receipt. For a few minutes, it stands for the factors that a user has presented.
#[derive(Clone, Debug)]
pub struct Receipt {
    /// The digest of the receipt itself.
    pub id: String,
    pub user_id: String,
    /// The user's `token_epoch` when the factors were checked.
    pub epoch: i64,
    pub methods: Vec<Method>,
    pub issued_at: Time,
    pub expires_at: Time,
}
