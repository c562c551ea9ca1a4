//! What a result depends on: the keys that were read, and the times at which it expires.

use super::key::Key;
use crate::model::Time;

/// A result holds until one of the keys is touched, or until the first of the deadlines.
#[derive(Clone, Default)]
pub struct Dependencies {
    pub keys: Vec<Key>,
    pub deadlines: Vec<Time>,
}

/// A position in some [`Dependencies`], to find what has been added since.
#[derive(Clone, Copy)]
pub struct Mark {
    keys: usize,
    deadlines: usize,
}

impl Dependencies {
    pub fn extend(&mut self, other: &Self) {
        self.keys.extend(&other.keys);
        self.deadlines.extend(&other.deadlines);
    }

    pub fn mark(&self) -> Mark {
        Mark {
            keys: self.keys.len(),
            deadlines: self.deadlines.len(),
        }
    }

    /// What has been added since `mark`, each key once.
    pub fn since(&self, mark: Mark) -> Self {
        let mut keys = self.keys[mark.keys..].to_vec();
        keys.sort_unstable();
        keys.dedup();
        keys.shrink_to_fit();

        let first_deadline = self.deadlines[mark.deadlines..].iter().min();
        Self {
            keys,
            deadlines: first_deadline.copied().into_iter().collect(),
        }
    }

    pub fn compacted(&self) -> Self {
        self.since(Self::default().mark())
    }

    pub fn forget_since(&mut self, mark: Mark) {
        self.keys.truncate(mark.keys);
        self.deadlines.truncate(mark.deadlines);
    }

    pub fn forget_key_since(&mut self, mark: Mark, key: Key) {
        self.keys
            .extract_if(mark.keys.., |own| *own == key)
            .for_each(drop);
    }

    pub fn have_expired(&self, now: impl FnOnce() -> Time) -> bool {
        self.deadlines.iter().min().is_some_and(|&at| at <= now())
    }
}
