//! A cache that is never stale.
//!
//! Every change logs what it touched, in its own transaction. A request first waits for one read of
//! that log, begun after it arrived and shared with all other waiting requests. An entry then counts
//! only if nothing that it depends on has been touched since it was loaded.

use std::{
    hash::{BuildHasher, RandomState},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::SeqCst},
    },
};

use tokio::sync::{mpsc, oneshot};

use crate::{
    model::{Catalog, Domain, Error, Project, Result, RoleGraph, Session},
    store::{DATABASE_WAIT, Store, Touched, away},
};

type Waiter = oneshot::Sender<Result<()>>;

pub struct Cache {
    waiters: mpsc::UnboundedSender<Waiter>,
    pub sessions: Shelf<Session>,
    pub domains: Shelf<Domain>,
    pub projects: Shelf<Project>,
    /// By project id, and the whole catalog under the empty key.
    pub catalogs: Shelf<Catalog>,
    pub roles: Shelf<RoleGraph>,
}

impl Cache {
    pub fn start(store: Store, tokens: usize) -> Self {
        let marks = Arc::new(Marks::new());
        let (waiters, queue) = mpsc::unbounded_channel();
        tokio::spawn(follow_changes(store, queue, marks.clone()));
        Self {
            waiters,
            sessions: Shelf::new(tokens, &marks),
            domains: Shelf::new(1024, &marks),
            projects: Shelf::new(4096, &marks),
            catalogs: Shelf::new(4096, &marks),
            roles: Shelf::new(8, &marks),
        }
    }

    /// Returns once every change committed before this call is reflected in the cache.
    /// It fails while the database is away, so a replica that is cut off vouches for nothing.
    pub async fn catch_up(&self) -> Result<()> {
        let (waiter, answer) = oneshot::channel();
        self.waiters.send(waiter).map_err(Error::internal)?;
        tokio::time::timeout(DATABASE_WAIT, answer).await.map_err(away)?.map_err(Error::internal)?
    }
}

async fn follow_changes(store: Store, mut queue: mpsc::UnboundedReceiver<Waiter>, marks: Arc<Marks>) {
    // Its own connection, so that token checks never queue behind other work.
    let mut db = store.read();
    let mut seen = None;
    let mut waiting = Vec::new();
    while queue.recv_many(&mut waiting, usize::MAX).await > 0 {
        // Let the requests that have already arrived join in: fewer, fuller reads are faster for all.
        tokio::task::yield_now().await;
        waiting.extend(std::iter::from_fn(|| queue.try_recv().ok()));
        let mut read = db.changes_since(seen).await;
        if read.is_err() && seen.is_some() {
            // The connection may have died while it was idle, and a new one may work.
            read = db.changes_since(seen).await;
        }
        let outcome = read.map(|(touched, newest)| {
            marks.record(&touched);
            seen = Some(newest);
        });
        for waiter in waiting.drain(..) {
            let _ = waiter.send(outcome.clone());
        }
    }
}

/// When each record was last touched, in rounds of this process's own counting.
/// Records share slots by hash: a collision costs a reload, and memory stays fixed.
struct Marks {
    round: AtomicU64,
    everything: AtomicU64,
    slots: Box<[AtomicU64]>,
    hasher: RandomState,
}

impl Marks {
    fn new() -> Self {
        let slots = (0..=u16::MAX).map(|_| AtomicU64::new(0)).collect();
        Self { round: AtomicU64::new(0), everything: AtomicU64::new(0), slots, hasher: RandomState::new() }
    }

    fn slot(&self, id: &str) -> u16 {
        self.hasher.hash_one(id) as u16
    }

    fn record(&self, touched: &[Touched]) {
        if touched.is_empty() {
            return;
        }
        let round = self.round.load(SeqCst) + 1;
        for touched in touched {
            match touched {
                Touched::Nothing => {}
                Touched::Record(id) => self.slots[usize::from(self.slot(id))].store(round, SeqCst),
                Touched::Everything => self.everything.store(round, SeqCst),
            }
        }
        self.round.store(round, SeqCst);
    }
}

/// The moment before a load began.
#[derive(Clone, Copy)]
pub struct Stamp(u64);

struct Entry<T> {
    value: Arc<T>,
    stamp: Stamp,
    slots: Box<[u16]>,
}

/// A bounded cache of one kind of value.
pub struct Shelf<T> {
    entries: quick_cache::sync::Cache<String, Arc<Entry<T>>>,
    marks: Arc<Marks>,
}

impl<T> Shelf<T> {
    fn new(capacity: usize, marks: &Arc<Marks>) -> Self {
        Self { entries: quick_cache::sync::Cache::new(capacity), marks: marks.clone() }
    }

    pub fn get(&self, key: &str) -> Option<Arc<T>> {
        let entry = self.entries.get(key)?;
        let untouched = |mark: &AtomicU64| mark.load(SeqCst) <= entry.stamp.0;
        let mut marks = entry.slots.iter().map(|&slot| &self.marks.slots[usize::from(slot)]);
        (untouched(&self.marks.everything) && marks.all(untouched)).then(|| entry.value.clone())
    }

    pub fn stamp(&self) -> Stamp {
        Stamp(self.marks.round.load(SeqCst))
    }

    /// Keeps `value` until any of the records `depends_on` is touched after `stamp`.
    pub fn put(&self, key: &str, value: &Arc<T>, stamp: Stamp, depends_on: &[impl AsRef<str>]) {
        let slots = depends_on.iter().map(|id| self.marks.slot(id.as_ref())).collect();
        self.entries.insert(key.into(), Arc::new(Entry { value: value.clone(), stamp, slots }));
    }

    /// For a value that depends on the record `key` alone. `load` is only awaited on a miss, and must
    /// not read inside a transaction, whose writes nobody else may see.
    pub async fn get_or_load(&self, key: &str, load: impl Future<Output = Result<Arc<T>>>) -> Result<Arc<T>> {
        if let Some(value) = self.get(key) {
            return Ok(value);
        }
        let stamp = self.stamp();
        let value = load.await?;
        self.put(key, &value, stamp, &[key]);
        Ok(value)
    }
}
