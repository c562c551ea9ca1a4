//! What can be asked of the cloud, by whom, and what the test learns from an answer.

use super::{
    Claims, Grant, Implication, KeyId, Label, Membership, Minutes, Place, Role, Roles, Terms,
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dialect {
    V2,
    V3,
    OsUser,
    Scim,
}

/// A key, and the place in which it is used.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Caller {
    pub key: KeyId,
    pub on: Option<Place>,
}

#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub number: usize,
    /// Signing on, waiting, and asking for a link or using one have no caller.
    pub caller: Option<Caller>,
    pub operation: Operation,
    /// An operation that this dialect lacks is sent in the one that has it.
    pub dialect: Dialect,
}

#[derive(Clone, Copy, Debug)]
pub enum Operation {
    /// Trades the caller's secret or token for a token in the caller's place.
    LogIn,
    UseTrust {
        trust: KeyId,
    },
    /// The caller is the service that passes on a request which the key has signed.
    UseEc2Key {
        key: KeyId,
    },
    SignOn(Claims),
    /// Logs a token out, or deletes a credential, a trust or an access key.
    Revoke {
        key: KeyId,
    },
    Wait(Minutes),

    CreateUser {
        user: Label,
        domain: Label,
    },
    ChangeUser {
        user: Label,
        change: UserChange,
    },
    DeleteUser {
        user: Label,
    },

    Welcome {
        user: Label,
    },
    /// It counts as a success only if a mail comes.
    AskForReset {
        user: Label,
    },
    UseLink {
        link: KeyId,
    },

    CreateGroup {
        group: Label,
        domain: Label,
    },
    RenameGroup {
        group: Label,
        name: Label,
    },
    DeleteGroup {
        group: Label,
    },
    AddMember(Membership),
    RemoveMember(Membership),

    CreateProject {
        project: Label,
        parent: Place,
    },
    RenameProject {
        project: Label,
        name: Label,
    },
    EnableProject {
        project: Label,
        enabled: bool,
    },
    DeleteProject {
        project: Label,
    },

    Grant(Grant),
    RevokeGrant(Grant),
    Imply(Implication),
    Unimply(Implication),
    EnableProvider {
        provider: Label,
        enabled: bool,
    },

    AddTotpSeed {
        user: Label,
    },
    ReadApiKey {
        user: Label,
    },
    ResetApiKey {
        user: Label,
    },
    CreateEc2Key {
        user: Label,
        project: Label,
    },
    ReadEc2Secret {
        key: KeyId,
    },
    CreateAccessKey {
        user: Label,
    },
    CreateTemporaryKey,
    CreateApplicationCredential {
        role: Option<Role>,
        unrestricted: bool,
    },
    CreateTrust {
        trustee: Label,
        terms: Terms,
    },

    CreateScimToken {
        domain: Label,
        role: Role,
        until: Option<Minutes>,
    },
    /// Creates a user through SCIM, and so without a password.
    Provision {
        user: Label,
        domain: Label,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum UserChange {
    Password,
    Enabled(bool),
    Name(Label),
    Address(Label),
    NeedsTwoFactors(bool),
    Link { subject: Label },
}

impl Operation {
    /// The user into whose login this lets the caller. The server may answer such a step by
    /// deleting trusts that were lent to that user.
    pub fn takes_over(self) -> Option<Label> {
        match self {
            Self::ChangeUser {
                change: UserChange::Enabled(_),
                ..
            } => None,
            Self::ChangeUser { user, .. }
            | Self::Welcome { user }
            | Self::AddTotpSeed { user }
            | Self::ReadApiKey { user }
            | Self::ResetApiKey { user }
            | Self::CreateAccessKey { user }
            | Self::CreateEc2Key { user, .. } => Some(user),
            _ => None,
        }
    }
}

/// What the server chose in a step that succeeded, where it had a choice.
#[derive(Clone, Default)]
pub struct Outcome {
    /// The place of a new token.
    pub on: Option<Place>,
    /// The id of a new token's user.
    pub user_id: Option<String>,
    /// The roles of a new application credential.
    pub roles: Roles,
    /// The trusts that the step deleted.
    pub lost_trusts: Vec<KeyId>,
}
