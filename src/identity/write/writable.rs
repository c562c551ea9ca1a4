//! What each kind of record declares about writes to it.

use super::{Change, Permit, quotas::Quota};
use crate::{
    identity::access::Reach,
    model::{Action, Event, Kind, Result, Time},
    store::Table,
};

pub enum Write<'a, T> {
    Insert(&'a T),
    Update { old: &'a T, new: &'a T },
    Delete(&'a T),
}

impl<T> Clone for Write<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Write<'_, T> {}

impl<'a, T> Write<'a, T> {
    /// As it will be, or as it was if it is deleted.
    pub fn record(self) -> &'a T {
        match self {
            Self::Insert(record) | Self::Update { new: record, .. } | Self::Delete(record) => {
                record
            }
        }
    }

    pub fn action(self) -> Action {
        match self {
            Self::Insert(_) => Action::Created,
            Self::Update { .. } => Action::Updated,
            Self::Delete(_) => Action::Deleted,
        }
    }

    /// The usual event, which says that the record `id` of this kind was written.
    pub fn notice(self, kind: Kind, id: &str) -> Option<Notice> {
        Some(Notice {
            event: Event::Changed(kind, self.action()),
            subject: id.into(),
        })
    }
}

/// An event, and the id of the record that it is about.
pub struct Notice {
    pub event: Event,
    pub subject: String,
}

/// A record cannot be written until it has answered these questions. The last two have defaults.
pub trait Writable: Table {
    /// What could whoever makes this write gain by it?
    fn reach(write: Write<'_, Self>) -> Vec<Reach<'_>>;

    /// What are other services told of it?
    fn notice(write: Write<'_, Self>) -> Option<Notice>;

    /// Which limits does a new record count toward?
    fn quotas(&self, now: Time) -> Vec<Quota<Self>>;

    /// Does the record have to say who has written it? If so, this is stored in its place.
    fn attributed(_write: Write<'_, Self>, _permit: &Permit) -> Option<Self> {
        None
    }

    /// What else has to be written with it? This runs before the record itself is written.
    fn consequences(
        _write: Write<'_, Self>,
        _change: &mut Change,
        _permit: &Permit,
    ) -> impl Future<Output = Result<()>> + Send {
        async { Ok(()) }
    }
}
