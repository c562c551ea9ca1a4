//! A cache that is never stale, and bounded in bytes.
//!
//! An entry carries the keys of everything that was read to make it. It is used only while none of
//! those has been touched, and whoever uses it takes over the same dependencies.

use std::sync::{
    Arc,
    atomic::{AtomicI64, Ordering::Relaxed},
};

use super::{
    dependencies::{Dependencies, Mark},
    history::Stamp,
    key::Key,
};
use crate::store::Db;

/// What an ordinary entry takes, and the least that any is charged.
const ENTRY_BYTES: usize = 1024;
/// How many keys an ordinary entry depends on, at most.
const ORDINARY_KEYS: usize = 32;

/// The memory that an id in a list takes, with the allocator's overhead.
pub const ID_BYTES: usize = 72;

struct Entry<T> {
    value: Arc<T>,
    dependencies: Dependencies,
    /// The latest [`Stamp`] at which it was known to hold.
    confirmed: AtomicI64,
    bytes: usize,
}

#[derive(Clone)]
struct Bytes;

impl<T> quick_cache::Weighter<String, Arc<Entry<T>>> for Bytes {
    fn weight(&self, _: &String, entry: &Arc<Entry<T>>) -> u64 {
        entry.bytes as u64
    }
}

pub struct Cache<T> {
    entries: quick_cache::sync::Cache<String, Arc<Entry<T>>, Bytes>,
    /// Estimates how many bytes a value takes beyond those of an ordinary entry.
    further_bytes: fn(&T) -> usize,
}

impl<T> Cache<T> {
    /// It has room for `capacity` ordinary entries. With none, it is off.
    pub fn new(capacity: usize) -> Self {
        let bytes = capacity.saturating_mul(ENTRY_BYTES) as u64;
        Self {
            entries: quick_cache::sync::Cache::with_weighter(capacity, bytes, Bytes),
            further_bytes: |_| 0,
        }
    }

    pub fn weighing(self, further_bytes: fn(&T) -> usize) -> Self {
        Self {
            further_bytes,
            ..self
        }
    }

    pub fn get(&self, db: &mut Db, name: &str) -> Option<Arc<T>> {
        let entry = self.entries.get(name)?;
        if entry.dependencies.have_expired(|| db.now()) {
            return None;
        }

        let confirmed = Stamp(entry.confirmed.load(Relaxed));
        let history = db.history.read();
        let touched = history.touched_since(confirmed, &entry.dependencies.keys);
        if touched.is_some() {
            return None;
        }
        if history.stamp() > confirmed {
            entry.confirmed.store(history.stamp().0, Relaxed);
        }
        drop(history);

        db.dependencies.extend(&entry.dependencies);
        Some(entry.value.clone())
    }

    pub fn keep(&self, name: &str, Prefetched { value, keys, stamp }: Prefetched<T>) {
        let dependencies = Dependencies {
            keys,
            ..Dependencies::default()
        };
        self.insert(name, value, dependencies, stamp);
    }

    fn insert(&self, name: &str, value: T, dependencies: Dependencies, stamp: Stamp) -> Arc<T> {
        let value = Arc::new(value);
        let further_keys = dependencies.keys.len().saturating_sub(ORDINARY_KEYS);
        let entry = Entry {
            bytes: ENTRY_BYTES + (self.further_bytes)(&value) + further_keys * 8,
            value: value.clone(),
            dependencies,
            confirmed: stamp.0.into(),
        };

        self.entries.insert(name.into(), Arc::new(entry));
        value
    }

    /// Starts loading a value. Everything that `db` reads until [`Loading::finish`] becomes a
    /// dependency of that value.
    pub fn begin_load(&self, db: &Db) -> Loading<'_, T> {
        Loading {
            cache: self,
            stamp: db.history.read().stamp(),
            mark: db.dependencies.mark(),
        }
    }
}

/// A value that came along with another read, before anything asked for it.
pub struct Prefetched<T> {
    pub(in crate::store) value: T,
    pub(in crate::store) keys: Vec<Key>,
    /// The point in the history just before the read.
    pub(in crate::store) stamp: Stamp,
}

pub struct Loading<'a, T> {
    cache: &'a Cache<T>,
    stamp: Stamp,
    mark: Mark,
}

impl<T> Loading<'_, T> {
    pub fn finish(self, db: &Db, name: &str, value: T) -> Arc<T> {
        let dependencies = db.dependencies.since(self.mark);
        self.cache.insert(name, value, dependencies, self.stamp)
    }
}
