//! SCIM tokens, and the steps that go through SCIM. This follows `docs/scim.md`.

use super::{
    Actor, Caller, Dialect, HeldRoles, Key, Kind, Label, Membership, Model, Operation, Place,
    READER, Step, UserChange, holdings,
};

/// It stands where a SCIM token's user would. No user has this label.
pub const AN_ACCOUNT: Label = "an account";

impl Key {
    pub fn is_scim_token(&self) -> bool {
        matches!(self.kind, Kind::ScimToken { .. })
    }
}

impl Operation {
    pub fn is_in_scim(self) -> bool {
        match self {
            Self::ChangeUser { change, .. } => !matches!(
                change,
                UserChange::Password | UserChange::NeedsTwoFactors(_) | UserChange::Link { .. }
            ),
            Self::Provision { .. }
            | Self::DeleteUser { .. }
            | Self::CreateGroup { .. }
            | Self::RenameGroup { .. }
            | Self::DeleteGroup { .. }
            | Self::AddMember(_)
            | Self::RemoveMember(_) => true,
            _ => false,
        }
    }
}

impl Model {
    /// The account that SCIM serves this caller, if it takes the caller at all.
    pub fn scim_account(&self, caller: Caller) -> Option<Label> {
        match caller.on {
            Some(Place::Domain(domain)) if !self.keys[&caller.key].signs_requests() => Some(domain),
            _ => None,
        }
    }

    /// A SCIM token tries any other operation too, in the dialect that has it.
    pub fn goes_by_scim(&self, step: &Step) -> bool {
        let Some(caller) = step.caller else {
            return false;
        };
        let Some(account) = self.scim_account(caller) else {
            return false;
        };
        let wants_to = step.dialect == Dialect::Scim || self.keys[&caller.key].is_scim_token();

        match step.operation {
            Operation::Provision { .. } => true,
            // SCIM has no way to name another account.
            Operation::CreateGroup { domain, .. } => wants_to && domain == account,
            operation => wants_to && operation.is_in_scim(),
        }
    }

    /// SCIM says yes to what is so already, and passes over a member from another account.
    pub fn scim_changes_nothing(&self, step: &Step) -> bool {
        let is_foreign = |Membership { group, user }| {
            self.domain_of(Actor::User(user)) != self.domain_of(Actor::Group(group))
        };

        self.goes_by_scim(step)
            && match step.operation {
                Operation::AddMember(one) => is_foreign(one) || self.memberships.contains(&one),
                Operation::RemoveMember(one) => {
                    is_foreign(one)
                        || !self.memberships.contains(&one) && !self.vouched.contains_key(&one)
                }
                Operation::RenameGroup { group, name } => {
                    self.groups.get(group).is_some_and(|own| own.name == name)
                }
                _ => false,
            }
    }

    /// `None` for any other key.
    pub fn held_by_scim_token(&self, key: &Key) -> Option<HeldRoles> {
        let Kind::ScimToken { domain, role } = key.kind else {
            return None;
        };

        let roles = self.with_implied([role, READER]);
        Some(holdings(Place::Domain(domain), &roles).collect())
    }

    /// Whether the operation is one that a SCIM token needs no rank for.
    pub fn offboards(&self, key: &Key, operation: Operation) -> bool {
        let Kind::ScimToken { domain, .. } = key.kind else {
            return false;
        };
        let is_own = |actor| self.domain_of(actor) == Some(domain);

        let user = match operation {
            Operation::DeleteUser { user }
            | Operation::ChangeUser {
                user,
                change: UserChange::Enabled(false),
            } => user,
            Operation::RemoveMember(one) if is_own(Actor::Group(one.group)) => one.user,
            _ => return false,
        };
        is_own(Actor::User(user)) && self.made_by_scim.contains(user)
    }
}
