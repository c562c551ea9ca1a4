//! Users and groups, as the copies of a directory's entries.

use crate::{
    identity::write::Writable,
    model::{
        Column, Group, Membership, Query, Source, Time, User,
        columns::{groups, memberships, users},
    },
    outside::ldap::{Entry, Tree},
    store::Record,
};

pub trait Copied: Writable + Record + PartialEq {
    const TREE: Tree;
    const DOMAIN_ID: Column<Self, String>;
    const LOCAL_ID: Column<Self, String>;
    const NAME: Column<Self, String>;
    const SOURCE: Column<Self, Source>;
    const ID: Column<Self, String>;

    fn blank(id: String, domain_id: String, local_id: String, now: Time) -> Self;

    fn local_id(&self) -> &str;

    fn source(&self) -> Source;

    /// This record, updated from its entry. `None` means that the entry has left the directory.
    fn following(&self, entry: Option<&Entry>) -> Self;

    fn memberships(id: &str) -> Query<Membership>;
}

fn source_of(entry: Option<&Entry>) -> Source {
    entry.map_or(Source::Removed, |_| Source::Directory)
}

impl Copied for User {
    const TREE: Tree = Tree::Users;
    const DOMAIN_ID: Column<Self, String> = users::DOMAIN_ID;
    const LOCAL_ID: Column<Self, String> = users::LOCAL_ID;
    const NAME: Column<Self, String> = users::NAME;
    const SOURCE: Column<Self, Source> = users::SOURCE;
    const ID: Column<Self, String> = users::ID;

    fn blank(id: String, domain_id: String, local_id: String, created_at: Time) -> Self {
        Self {
            id,
            domain_id,
            local_id: Some(local_id),
            created_at,
            ..Self::default()
        }
    }

    fn local_id(&self) -> &str {
        self.local_id.as_deref().unwrap_or_default()
    }

    fn source(&self) -> Source {
        self.source
    }

    fn following(&self, entry: Option<&Entry>) -> Self {
        let mut user = self.clone();
        user.source = source_of(entry);
        user.enabled = entry.is_some_and(|entry| entry.enabled);
        let uuid = entry.and_then(|entry| entry.uuid.as_deref());
        if self.enabled && !user.enabled || self.is_replaced_by(uuid) {
            user.token_epoch += 1;
        }

        if let Some(entry) = entry {
            user.entry_uuid = entry.uuid.clone();
            user.name = entry.name.clone();
            user.email = entry.email.clone();
            user.description = entry.description.clone();
            user.default_project_id = entry.default_project_id.clone();
        }
        user
    }

    fn memberships(id: &str) -> Query<Membership> {
        memberships::USER_ID.is(id)
    }
}

impl Copied for Group {
    const TREE: Tree = Tree::Groups;
    const DOMAIN_ID: Column<Self, String> = groups::DOMAIN_ID;
    const LOCAL_ID: Column<Self, String> = groups::LOCAL_ID;
    const NAME: Column<Self, String> = groups::NAME;
    const SOURCE: Column<Self, Source> = groups::SOURCE;
    const ID: Column<Self, String> = groups::ID;

    fn blank(id: String, domain_id: String, local_id: String, _: Time) -> Self {
        Self {
            id,
            domain_id,
            local_id: Some(local_id),
            ..Self::default()
        }
    }

    fn local_id(&self) -> &str {
        self.local_id.as_deref().unwrap_or_default()
    }

    fn source(&self) -> Source {
        self.source
    }

    fn following(&self, entry: Option<&Entry>) -> Self {
        let mut group = self.clone();
        group.source = source_of(entry);
        if let Some(entry) = entry {
            group.name = entry.name.clone();
            group.description = entry.description.clone();
        }
        group
    }

    fn memberships(id: &str) -> Query<Membership> {
        memberships::GROUP_ID.is(id)
    }
}
