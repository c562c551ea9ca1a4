//! How one kind of record is read and named.

use super::{
    canonical,
    client::{CloudScope, Paging},
};
use crate::model::Object;

/// Turns a record of an answer into those that are compared.
type Canonical = fn(Object) -> Vec<Object>;

#[derive(Clone, Copy)]
pub struct Kind {
    /// As `--skip` and the summary call it.
    pub name: &'static str,
    /// What one record is called.
    pub noun: &'static str,
    /// What follows `/v3/`. `{owner}` is the owner's id, and `{parent}` that of the owner's owner.
    pub path: &'static str,
    /// The key under which an answer has the records.
    pub envelope: &'static str,
    /// There is one list for each record of this kind that both sides have.
    pub owner: Option<&'static Kind>,
    /// There can be no records, and none are asked for, if this kind has none.
    pub needs: Option<&'static Kind>,
    /// Keystone's default rules show the records to only this one of the cloud's scopes.
    pub scope: Option<CloudScope>,
    /// How a line names a record. See [`super::names::Names::label`].
    pub label: &'static str,
    pub identity: Identity,
    pub paging: Paging,
    /// Whether a 404 means that there is nothing.
    pub may_be_absent: bool,
    pub canonical: Canonical,
}

/// What makes a record of one side the same as one of the other.
#[derive(Clone, Copy, PartialEq)]
pub enum Identity {
    Id,
    /// It is a link between other records, and has nothing but their ids.
    AllFields,
    /// An answer has only the one.
    Single,
}

impl Kind {
    pub const fn new(name: &'static str, noun: &'static str) -> Self {
        Self {
            name,
            noun,
            path: name,
            envelope: name,
            owner: None,
            needs: None,
            scope: None,
            label: "{self}",
            identity: Identity::Id,
            paging: Paging::Whole,
            may_be_absent: false,
            canonical: canonical::plain,
        }
    }

    pub const fn at(mut self, path: &'static str, envelope: &'static str) -> Self {
        self.path = path;
        self.envelope = envelope;
        self
    }

    pub const fn of_each(mut self, owner: &'static Kind) -> Self {
        self.owner = Some(owner);
        self.label = "{self} of {owner}";
        self
    }

    pub const fn needing(mut self, needed: &'static Kind) -> Self {
        self.needs = Some(needed);
        self
    }

    pub const fn shown_to(mut self, scope: CloudScope) -> Self {
        self.scope = Some(scope);
        self
    }

    pub const fn labelled(mut self, label: &'static str) -> Self {
        self.label = label;
        self
    }

    pub const fn links(mut self, canonical: Canonical) -> Self {
        self.identity = Identity::AllFields;
        self.read_with(canonical)
    }

    pub const fn single(mut self) -> Self {
        self.identity = Identity::Single;
        self
    }

    pub const fn paged(mut self) -> Self {
        self.paging = Paging::InPages;
        self
    }

    pub const fn or_absent(mut self) -> Self {
        self.may_be_absent = true;
        self
    }

    pub const fn read_with(mut self, canonical: Canonical) -> Self {
        self.canonical = canonical;
        self
    }

    pub fn is(&self, other: &Kind) -> bool {
        self.name == other.name
    }
}
