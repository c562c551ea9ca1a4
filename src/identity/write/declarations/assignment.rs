//! Roles and grants.

use crate::{
    identity::{
        access::Reach,
        write::{
            Writable,
            quotas::Quota,
            writable::{Notice, Write},
        },
    },
    model::{Event, Grant, ImpliedRole, Kind, Role, Time, columns::grants},
};

impl Writable for Grant {
    fn reach(write: Write<'_, Self>) -> Vec<Reach<'_>> {
        match write {
            Write::Insert(grant) | Write::Update { new: grant, .. } => vec![Reach::GiveRole(grant)],
            Write::Delete(grant) => vec![Reach::TakeRole(grant)],
        }
    }

    fn notice(write: Write<'_, Self>) -> Option<Notice> {
        Some(Notice {
            event: Event::Grant(write.action(), write.record().into()),
            subject: String::new(),
        })
    }

    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        let account = self.domain_id.as_deref();
        let counted = grants::DOMAIN_ID.is_same_as(account);
        let owner = account.unwrap_or_default();
        let quota = Quota::new("An account's grants", 1_000_000, owner, counted);
        vec![quota.except_for_administrators()]
    }
}

impl Writable for Role {
    fn reach(write: Write<'_, Self>) -> Vec<Reach<'_>> {
        match write {
            Write::Update { old, new } if old.name != new.name && new.domain_id.is_none() => {
                vec![Reach::AnyAccount("Rules know a role by its name.")]
            }
            _ => Vec::new(),
        }
    }

    fn notice(write: Write<'_, Self>) -> Option<Notice> {
        write.notice(Kind::Role, &write.record().id)
    }

    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        vec![Quota::of_cloud("The cloud's roles")]
    }
}

impl Writable for ImpliedRole {
    fn reach(write: Write<'_, Self>) -> Vec<Reach<'_>> {
        match write {
            Write::Delete(_) => Vec::new(),
            _ => vec![Reach::AnyAccount(
                "That gives a role to all who hold another.",
            )],
        }
    }

    fn notice(_: Write<'_, Self>) -> Option<Notice> {
        None
    }

    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        vec![Quota::of_cloud("The cloud's implied roles")]
    }
}
