//! An async lock for each key. Waiters for one key get the lock in the order in which they came.

use std::{
    collections::HashMap,
    hash::Hash,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use tokio::sync::OwnedMutexGuard;

#[derive(Default)]
struct Queue {
    lock: Arc<tokio::sync::Mutex<()>>,
    /// How many hold the lock or wait for it.
    length: usize,
}

/// A key takes up memory only while its lock is held or waited for.
pub struct KeyedLocks<K>(Mutex<HashMap<K, Queue>>);

impl<K> Default for KeyedLocks<K> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

/// Dropping it releases the lock.
pub struct KeyedGuard<K: Hash + Eq> {
    locks: Arc<KeyedLocks<K>>,
    key: K,
    _held: Option<OwnedMutexGuard<()>>,
}

impl<K: Hash + Eq> KeyedLocks<K> {
    fn queues(&self) -> MutexGuard<'_, HashMap<K, Queue>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub async fn lock(self: &Arc<Self>, key: K) -> KeyedGuard<K>
    where
        K: Clone,
    {
        let lock = {
            let mut queues = self.queues();
            let queue = queues.entry(key.clone()).or_default();
            queue.length += 1;
            queue.lock.clone()
        };

        // The guard is made before the wait, so that a cancelled waiter leaves the queue too.
        let mut guard = KeyedGuard {
            locks: self.clone(),
            key,
            _held: None,
        };
        guard._held = Some(lock.lock_owned().await);
        guard
    }

    /// The first of these keys whose lock is held or waited for.
    pub fn first_locked<'a>(&self, keys: &'a [K]) -> Option<&'a K> {
        let queues = self.queues();
        keys.iter().find(|key| queues.contains_key(key))
    }
}

impl<K: Hash + Eq> Drop for KeyedGuard<K> {
    fn drop(&mut self) {
        let mut queues = self.locks.queues();
        if let Some(queue) = queues.get_mut(&self.key) {
            queue.length -= 1;
            if queue.length == 0 {
                queues.remove(&self.key);
            }
        }
    }
}
