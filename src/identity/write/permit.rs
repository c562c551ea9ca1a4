//! The authority that a write is made on. There are two ways to get one: a rule allows a caller who
//! has just been checked again, or the server performs one of its own duties.

use super::{Change, quotas::Quota};
use crate::{
    identity::access::{Caller, Rule, Target},
    model::{Initiator, Kind, Result},
};

/// A caller as it is inside a change. The change commits only if this is still true then.
pub struct CheckedCaller(Caller);

impl CheckedCaller {
    pub(super) async fn new(caller: &Caller, change: &mut Change) -> Result<Self> {
        caller.renewed(change).await.map(Self)
    }

    pub fn authorize(&self, rule: Rule, target: &Target) -> Result<Permit> {
        self.require(rule, target)?;
        Ok(Permit(Authority::Rule(self.0.clone(), rule)))
    }
}

impl std::ops::Deref for CheckedCaller {
    type Target = Caller;

    fn deref(&self) -> &Caller {
        &self.0
    }
}

/// A reason for the server to write without a caller. No rank is checked for a duty, so each may
/// write only a few kinds of record.
#[derive(Clone, Copy, Debug)]
pub enum Duty {
    /// Recording a login or the use of a key, and issuing a token.
    Login,
    /// Changing the password of a user who has just shown the current one.
    OwnPassword,
    /// Setting the password, and perhaps a first TOTP seed, of a user who has shown a mailed link.
    PasswordLink,
    /// Answering requests for a reset link, and sending mail.
    Mail,
    /// Giving someone who has signed on what the mapping says.
    SignOn,
    /// Updating the copies of a directory's entries.
    Directory,
    /// Serving an OAuth1 consumer, which signs its requests and has no token.
    Consumer,
    /// Recording the use of a SCIM token.
    ScimUse,
    /// Deleting the imported keys of Keystone, once they are of no use.
    Sweep,
    /// A command of someone who has access to the database itself.
    Operator,
    /// Making an administrator and the identity endpoints, for `manage bootstrap`.
    Bootstrap,
    /// Deleting expired trusts, for `manage trust_flush`.
    TrustFlush,
    /// Deleting unused copies of a directory's entries, for `manage mapping_purge`.
    MappingPurge,
    /// What a server does as it starts.
    Setup,
}

impl Duty {
    pub(super) fn may_write(self, kind: Kind) -> bool {
        use Kind::*;
        match self {
            Self::Login => matches!(
                kind,
                Token | Receipt | User | Trust | ApplicationCredential | AccessKey
            ),
            Self::OwnPassword => kind == User,
            Self::PasswordLink => matches!(kind, User | Credential | Fact | Mail),
            Self::Mail => matches!(kind, ResetRequest | PasswordLink | Mail),
            Self::SignOn => matches!(kind, User | FederatedUser | Membership | Project | Grant),
            Self::Directory => matches!(kind, User | Group | Membership),
            Self::Consumer => matches!(kind, OAuthToken | Nonce | Fact),
            Self::ScimUse => kind == ScimToken,
            Self::Sweep => kind == KeystoneKeys,
            Self::Bootstrap => matches!(
                kind,
                Domain
                    | Project
                    | User
                    | Role
                    | ImpliedRole
                    | Grant
                    | Region
                    | Service
                    | Endpoint
                    | Fact
            ),
            Self::TrustFlush => kind == Trust,
            Self::MappingPurge => matches!(kind, User | Group),
            Self::Operator | Self::Setup => true,
        }
    }

    /// Whether the duty's writes of this kind cause events. Keystone has no rows for much of what
    /// duties write, and so sends no notifications for it.
    fn causes_events(self, kind: Kind) -> bool {
        use Kind::*;
        match self {
            Self::OwnPassword | Self::PasswordLink | Self::Consumer | Self::Bootstrap => true,
            Self::SignOn => matches!(kind, Project | Grant),
            Self::Directory => !matches!(kind, User | Group | Membership),
            Self::Operator => kind == User,
            Self::Login
            | Self::Mail
            | Self::ScimUse
            | Self::Sweep
            | Self::TrustFlush
            | Self::MappingPurge
            | Self::Setup => false,
        }
    }

    /// Whether quotas apply. They do where a client decides how many records the duty writes.
    fn is_limited(self, kind: Kind) -> bool {
        match self {
            Self::Login | Self::Consumer | Self::Mail => true,
            // A mapping has its own limit on groups.
            Self::SignOn => kind != Kind::Membership,
            _ => false,
        }
    }
}

pub struct Permit(pub(super) Authority);

pub(super) enum Authority {
    Rule(Caller, Rule),
    Duty(Duty, Box<Initiator>),
}

impl Permit {
    pub(super) fn for_duty(duty: Duty) -> Self {
        Self(Authority::Duty(duty, Box::default()))
    }

    /// The same permit, with events that name someone as their cause.
    pub fn on_behalf_of(&self, initiator: Initiator) -> Self {
        Self(match &self.0 {
            Authority::Rule(caller, rule) => Authority::Rule(caller.clone(), *rule),
            Authority::Duty(duty, _) => Authority::Duty(*duty, initiator.into()),
        })
    }

    pub(super) fn initiator(&self) -> Initiator {
        match &self.0 {
            Authority::Duty(_, initiator) => Initiator::clone(initiator),
            Authority::Rule(caller, _) => Initiator {
                user_id: Some(caller.user.id.clone()),
                name: Some(caller.user.name.clone()),
                project_id: caller.project_id().map(Into::into),
                domain_id: caller.domain_id().map(Into::into),
                ..Initiator::default()
            },
        }
    }

    pub(super) fn causes_events(&self, kind: Kind) -> bool {
        match &self.0 {
            Authority::Rule(..) => true,
            Authority::Duty(duty, _) => duty.causes_events(kind),
        }
    }

    pub(super) fn is_bound_by<T>(&self, quota: &Quota<T>, kind: Kind) -> bool {
        match &self.0 {
            Authority::Rule(caller, _) => quota.binds_administrators || !caller.is_admin(),
            Authority::Duty(duty, _) => duty.is_limited(kind),
        }
    }
}
