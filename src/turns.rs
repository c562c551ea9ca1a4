//! Taking turns by name, first come, first served.

use std::{
    collections::HashMap,
    hash::Hash,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use tokio::sync::OwnedMutexGuard;

#[derive(Default)]
struct Line {
    lock: Arc<tokio::sync::Mutex<()>>,
    /// The holder and those that wait.
    length: usize,
}

/// It holds only the names that someone has a turn at, or waits for.
pub struct Turns<K>(Mutex<HashMap<K, Line>>);

impl<K> Default for Turns<K> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

/// The next in line goes on when this is dropped.
pub struct Turn<K: Hash + Eq> {
    turns: Arc<Turns<K>>,
    name: K,
    _held: Option<OwnedMutexGuard<()>>,
}

impl<K: Hash + Eq> Turns<K> {
    fn lines(&self) -> MutexGuard<'_, HashMap<K, Line>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub async fn take(self: &Arc<Self>, name: K) -> Turn<K>
    where
        K: Clone,
    {
        let lock = {
            let mut lines = self.lines();
            let line = lines.entry(name.clone()).or_default();
            line.length += 1;
            line.lock.clone()
        };
        // Made before the wait, so that one who gives up leaves the line.
        let mut turn = Turn {
            turns: self.clone(),
            name,
            _held: None,
        };
        turn._held = Some(lock.lock_owned().await);
        turn
    }

    pub fn first_taken<'a>(&self, names: &'a [K]) -> Option<&'a K> {
        let lines = self.lines();
        names.iter().find(|name| lines.contains_key(name))
    }
}

impl<K: Hash + Eq> Drop for Turn<K> {
    fn drop(&mut self) {
        let mut lines = self.turns.lines();
        if let Some(line) = lines.get_mut(&self.name) {
            line.length -= 1;
            if line.length == 0 {
                lines.remove(&self.name);
            }
        }
    }
}
