//! SCIM tokens, and what SCIM adds to the declaration of users.

use std::collections::BTreeSet;

use crate::{
    identity::{
        access::Reach,
        write::{
            Change, Writable,
            quotas::Quota,
            writable::{Notice, Write},
        },
    },
    model::{OtherEmail, ScimToken, Time, User, columns::scim_tokens},
};

impl Writable for ScimToken {
    fn reach(write: Write<'_, Self>) -> Vec<Reach<'_>> {
        match write {
            Write::Delete(_) => Vec::new(),
            _ => vec![Reach::HoldScimToken(write.record())],
        }
    }

    fn notice(_: Write<'_, Self>) -> Option<Notice> {
        None
    }

    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        let counted = scim_tokens::DOMAIN_ID.is(&self.domain_id);
        let what = "An account's SCIM tokens";
        vec![Quota::new(what, 100, &self.domain_id, counted)]
    }
}

/// Whether the user ends up disabled, and is otherwise as it was.
pub fn only_disables(old: &User, new: &User) -> bool {
    let undone = || User {
        enabled: old.enabled,
        token_epoch: old.token_epoch,
        updated_at: old.updated_at,
        ..new.clone()
    };
    !new.enabled && undone() == *old
}

/// Keeps the index of a user's other addresses true. A foreign key does that for a deletion.
pub fn index_other_emails(write: Write<'_, User>, change: &mut Change) {
    let before = match write {
        Write::Insert(_) => BTreeSet::new(),
        Write::Update { old, new }
            if old.email != new.email || old.scim_attributes != new.scim_attributes =>
        {
            OtherEmail::all_of(old)
        }
        Write::Update { .. } | Write::Delete(_) => return,
    };
    let after = OtherEmail::all_of(write.record());

    for entry in before.difference(&after) {
        change.writes.delete(entry);
    }
    for entry in after.difference(&before) {
        change.writes.insert_missing(entry);
    }
}
