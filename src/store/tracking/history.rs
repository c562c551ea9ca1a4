//! What this replica knows of the log of changes: when each key was last touched.

use std::{
    collections::HashMap,
    sync::{PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard},
};

use super::key::Key;

/// The history keeps the most recently touched keys, between this many and twice as many. A read
/// from before those counts as stale. A cached value is confirmed again at each use, so one that is
/// in use stays valid.
const REMEMBERED_KEYS: usize = 100_000;

/// A point in this replica's history. It only ever grows, even if the database's versions do not.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd, Eq, Ord)]
pub struct Stamp(pub(super) i64);

/// A version of the database's log, with its place in the history.
#[derive(Clone, Copy)]
pub struct Position {
    pub version: i64,
    stamp: Stamp,
}

impl Position {
    fn offset(self) -> i64 {
        self.stamp.0 - self.version
    }
}

#[derive(Default)]
pub struct History(RwLock<State>);

#[derive(Default)]
pub struct State {
    /// Every commit up to this one is recorded.
    followed: Stamp,
    /// What to add to a version of the log to get its stamp. `None` while the log is not being
    /// followed.
    offset: Option<i64>,
    /// The latest commit that is recorded. One of this replica's own may be ahead of `followed`.
    newest: Stamp,
    /// What was read before this is stale, since what was touched until then is not known.
    forgotten: Stamp,
    recent: HashMap<Key, Stamp>,
    older: HashMap<Key, Stamp>,
    newest_in_older: Stamp,
}

impl History {
    pub fn read(&self) -> RwLockReadGuard<'_, State> {
        self.0.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn write(&self) -> RwLockWriteGuard<'_, State> {
        self.0.write().unwrap_or_else(PoisonError::into_inner)
    }

    /// Records the commit `version`, which came after `known` in the same log.
    pub fn record(&self, known: Position, version: i64, keys: impl IntoIterator<Item = Key>) {
        let mut state = self.write();
        let stamp = Stamp(version + known.offset());
        if state.offset != Some(known.offset()) || stamp <= state.followed {
            return;
        }

        for key in keys {
            let last = state.recent.entry(key).or_default();
            *last = stamp.max(*last);
        }
        state.newest = state.newest.max(stamp);
        if stamp.0 == state.followed.0 + 1 {
            state.followed = stamp;
        }

        if state.recent.len() >= REMEMBERED_KEYS {
            state.forgotten = state.forgotten.max(state.newest_in_older);
            state.newest_in_older = state.newest;
            state.older = std::mem::take(&mut state.recent);
        }
    }

    /// The next connection may lead to another server, whose log has other commits under the same
    /// numbers. So nothing that has been read counts any more.
    pub(super) fn lose_track(&self) {
        let mut state = self.write();
        state.offset = None;
        state.forget_all();
    }

    pub(super) fn start_at(&self, version: i64) {
        let mut state = self.write();
        state.forget_all();
        state.offset = Some(state.followed.0 - version);
    }
}

impl State {
    fn forget_all(&mut self) {
        let now = Stamp(self.newest.0 + 1);
        *self = Self {
            followed: now,
            newest: now,
            forgotten: now,
            offset: self.offset,
            ..Self::default()
        };
    }

    /// A read that begins now sees at least the commits up to this stamp.
    pub fn stamp(&self) -> Stamp {
        self.followed
    }

    pub fn position(&self) -> Option<Position> {
        Some(Position {
            version: self.followed.0 - self.offset?,
            stamp: self.followed,
        })
    }

    /// A key that has been touched after `stamp`: one of these, or [`Key::EVERYTHING`].
    pub fn touched_since(&self, stamp: Stamp, keys: &[Key]) -> Option<Key> {
        if self.newest <= stamp {
            return None;
        }
        if stamp < self.forgotten {
            return Some(Key::EVERYTHING);
        }
        let is_touched = |key: &Key| {
            self.recent.get(key).is_some_and(|&at| at > stamp)
                || self.newest_in_older > stamp && self.older.get(key).is_some_and(|&at| at > stamp)
        };
        let mut keys = keys.iter().copied().chain([Key::EVERYTHING]);
        keys.find(is_touched)
    }
}
