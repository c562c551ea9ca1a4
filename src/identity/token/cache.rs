//! A cache that is never stale, and bounded in bytes.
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
    model::{
        AccessKey, AccessRule, ApplicationCredential, Catalog, Domain, Error, KeystoneKeys,
        Project, Result, RoleGraph, Secret, ServiceProvider, Session, Time, User,
    },
    outside::ldap::Directory,
    store::{DATABASE_WAIT, Store, Touched, away},
};

/// What an ordinary entry takes, and the least that any is charged.
const ENTRY_BYTES: usize = 1024;

type Waiter = oneshot::Sender<Result<()>>;

pub struct Cache {
    waiters: mpsc::UnboundedSender<Waiter>,
    pub sessions: Entries<Session>,
    pub signing_keys: Entries<SigningKey>,
    pub users: Entries<User>,
    pub application_credentials: Entries<ApplicationCredential>,
    /// By the ids of the user and the project or domain.
    pub holdings: Entries<Holding>,
    pub domains: Entries<Domain>,
    pub projects: Entries<Project>,
    /// By domain id. Each keeps its connections.
    pub directories: Entries<Directory>,
    /// By project id. `None` if the project sees the whole catalog.
    pub catalog_parts: Entries<Option<Arc<Catalog>>>,
    /// There is one of each, under the empty key.
    pub catalog: Entries<Catalog>,
    pub roles: Entries<RoleGraph>,
    pub keystone_keys: Entries<Option<KeystoneKeys>>,
    pub service_providers: Entries<Vec<ServiceProvider>>,
}

impl Cache {
    pub fn start(store: Store, tokens: usize) -> Self {
        let invalidations = Arc::new(Invalidations::new());
        let (waiters, queue) = mpsc::unbounded_channel();
        tokio::spawn(follow_changes(store, queue, invalidations.clone()));
        Self {
            waiters,
            sessions: Entries::new(tokens, &invalidations),
            signing_keys: Entries::new(tokens.min(4096), &invalidations),
            users: Entries::new(tokens.min(1024), &invalidations),
            application_credentials: Entries::new(tokens.min(1024), &invalidations),
            holdings: Entries::new(tokens.min(2048), &invalidations),
            domains: Entries::new(2048, &invalidations),
            projects: Entries::new(4096, &invalidations),
            directories: Entries::new(1024, &invalidations),
            catalog_parts: Entries::new(4096, &invalidations),
            catalog: Entries::new(8, &invalidations),
            roles: Entries::new(8, &invalidations),
            keystone_keys: Entries::new(8, &invalidations),
            service_providers: Entries::new(8, &invalidations),
        }
    }

    /// Returns once every change committed before this call is reflected in the cache.
    /// It fails while the database is away, so a replica that is cut off vouches for nothing.
    pub async fn catch_up(&self) -> Result<()> {
        let (waiter, answer) = oneshot::channel();
        self.waiters.send(waiter).map_err(Error::internal)?;
        tokio::time::timeout(DATABASE_WAIT, answer)
            .await
            .map_err(away)?
            .map_err(Error::internal)?
    }
}

async fn follow_changes(
    store: Store,
    mut queue: mpsc::UnboundedReceiver<Waiter>,
    invalidations: Arc<Invalidations>,
) {
    // Its own connection, so that token checks never queue behind other work.
    let mut db = store.read();
    let mut seen = None;
    let mut waiting = Vec::new();
    while queue.recv_many(&mut waiting, usize::MAX).await > 0 {
        // Let the requests that have already arrived join in: fewer, fuller reads are faster for all.
        tokio::task::yield_now().await;
        waiting.extend(std::iter::from_fn(|| queue.try_recv().ok()));
        let mut read = db.changes_since(seen).await;
        // A new connection may work. It may also lead to another server, whose log has other
        // changes under the same numbers, so nothing that was seen counts any more.
        if read.is_err() && seen.take().is_some() {
            read = db.changes_since(None).await;
        }
        let outcome = read.map(|(touched, newest)| {
            invalidations.record(&touched);
            seen = Some(newest);
        });
        for waiter in waiting.drain(..) {
            let _ = waiter.send(outcome.clone());
        }
    }
}

/// When each record was last touched, in rounds of this process's own counting.
/// Records share slots by hash: a collision costs a reload, and memory stays fixed.
struct Invalidations {
    round: AtomicU64,
    everything: AtomicU64,
    slots: Box<[AtomicU64]>,
    hasher: RandomState,
}

impl Invalidations {
    fn new() -> Self {
        let slots = (0..=u16::MAX).map(|_| AtomicU64::new(0)).collect();
        Self {
            round: AtomicU64::new(0),
            everything: AtomicU64::new(0),
            slots,
            hasher: RandomState::new(),
        }
    }

    fn slot(&self, id: &str) -> u16 {
        self.hasher.hash_one(id) as u16
    }

    fn record(&self, touched: &[Touched]) {
        if touched.is_empty() {
            return;
        }
        let round = self.round.load(SeqCst) + 1;
        let touch = |id: &str| self.slots[usize::from(self.slot(id))].store(round, SeqCst);
        for touched in touched {
            match touched {
                Touched::Nothing => {}
                Touched::Record(id) => touch(id),
                Touched::Grants(id) => [id, Touched::GRANTS].into_iter().for_each(touch),
                Touched::Everything => self.everything.store(round, SeqCst),
            }
        }
        self.round.store(round, SeqCst);
    }
}

/// A value that can be kept.
pub trait Cached {
    /// What it holds beyond an ordinary entry.
    fn further_bytes(&self) -> usize {
        0
    }

    /// Whether a grant anywhere may change it.
    fn follows_grants(&self) -> bool {
        false
    }
}

/// An id in a list, with what the allocator adds.
const ID_BYTES: usize = 72;

impl Cached for Session {
    fn further_bytes(&self) -> usize {
        let ids = self.trust().map_or(0, |trust| trust.role_ids.len()) + self.token.groups().len();
        self.application_credential()
            .map_or(0, Cached::further_bytes)
            + ids * ID_BYTES
            + self.roles.len().saturating_sub(8) * 8
    }
}

impl Cached for ApplicationCredential {
    fn further_bytes(&self) -> usize {
        let rule = |rule: &AccessRule| 4 * ID_BYTES + rule.service.len() + rule.path.len();
        self.access_rules.iter().map(rule).sum::<usize>() + self.role_ids.len() * ID_BYTES
    }
}

impl Cached for User {
    fn further_bytes(&self) -> usize {
        let texts = [&self.description, &self.email]
            .into_iter()
            .flatten()
            .map(String::len)
            .sum::<usize>();
        let lists = self
            .options
            .multi_factor_auth_rules
            .iter()
            .flatten()
            .flatten()
            .count();
        texts + self.extra.as_json().len() + lists * ID_BYTES
    }
}

/// What a user has been granted on a project or a domain.
pub struct Holding {
    pub role_ids: Vec<String>,
    /// The places whose inherited grants reach it.
    pub above: Vec<String>,
    /// When the first of the memberships behind the grants expires.
    pub until: Option<Time>,
}

impl Cached for Holding {
    fn further_bytes(&self) -> usize {
        (self.role_ids.len() + self.above.len()).saturating_sub(8) * ID_BYTES
    }
}

impl Cached for Domain {
    fn further_bytes(&self) -> usize {
        let config: usize = self
            .config
            .0
            .values()
            .flatten()
            .map(|(_, value)| 2 * ID_BYTES + value.to_string().len())
            .sum();
        config
            + self.extra.as_json().len()
            + self.policy.console_message.len()
            + self.policy.exempt.len() * ID_BYTES
    }

    fn follows_grants(&self) -> bool {
        self.policy.set_by.is_some()
    }
}

impl Cached for Option<Arc<Catalog>> {
    fn further_bytes(&self) -> usize {
        let endpoints = self
            .iter()
            .flat_map(|part| &part.services)
            .flat_map(|(_, endpoints)| endpoints);
        endpoints
            .map(|endpoint| 8 * ID_BYTES + 2 * endpoint.url.len())
            .sum()
    }
}

/// An access key with its secret in the clear.
pub struct SigningKey {
    pub key: AccessKey,
    pub secret: Secret,
    /// When its use was last written down, in seconds.
    pub noted_at: std::sync::atomic::AtomicI64,
}

impl Cached for SigningKey {}
impl Cached for Directory {}
impl Cached for Project {}
impl Cached for Catalog {}
impl Cached for RoleGraph {}
impl Cached for Option<KeystoneKeys> {}
impl Cached for Vec<ServiceProvider> {}

/// The moment before a load began.
#[derive(Clone, Copy)]
pub struct Stamp(u64);

struct Entry<T> {
    value: Arc<T>,
    stamp: Stamp,
    slots: Box<[u16]>,
}

#[derive(Clone)]
struct Bytes;

impl<T: Cached> quick_cache::Weighter<String, Arc<Entry<T>>> for Bytes {
    fn weight(&self, _: &String, entry: &Arc<Entry<T>>) -> u64 {
        (ENTRY_BYTES + entry.value.further_bytes()) as u64
    }
}

/// A bounded cache of one kind of value.
pub struct Entries<T> {
    entries: quick_cache::sync::Cache<String, Arc<Entry<T>>, Bytes>,
    invalidations: Arc<Invalidations>,
}

impl<T: Cached> Entries<T> {
    /// It has room for `capacity` ordinary entries.
    fn new(capacity: usize, invalidations: &Arc<Invalidations>) -> Self {
        let entries = quick_cache::sync::Cache::with_weighter(
            capacity,
            capacity.saturating_mul(ENTRY_BYTES) as u64,
            Bytes,
        );
        Self {
            entries,
            invalidations: invalidations.clone(),
        }
    }

    pub fn get(&self, key: &str) -> Option<Arc<T>> {
        let entry = self.entries.get(key)?;
        let untouched = |round: &AtomicU64| round.load(SeqCst) <= entry.stamp.0;
        let mut rounds = entry
            .slots
            .iter()
            .map(|&slot| &self.invalidations.slots[usize::from(slot)]);
        (untouched(&self.invalidations.everything) && rounds.all(untouched))
            .then(|| entry.value.clone())
    }

    pub fn stamp(&self) -> Stamp {
        Stamp(self.invalidations.round.load(SeqCst))
    }

    /// Keeps `value` until any of the records `depends_on` is touched after `stamp`.
    pub fn put(&self, key: &str, value: &Arc<T>, stamp: Stamp, depends_on: &[impl AsRef<str>]) {
        let ids = depends_on
            .iter()
            .map(AsRef::as_ref)
            .chain(value.follows_grants().then_some(Touched::GRANTS));
        let slots = ids.map(|id| self.invalidations.slot(id)).collect();
        self.entries.insert(
            key.into(),
            Arc::new(Entry {
                value: value.clone(),
                stamp,
                slots,
            }),
        );
    }

    /// For a value that depends on the record `key`. `load` is only awaited on a miss, and must
    /// not read inside a transaction, whose writes nobody else may see.
    pub async fn get_or_load(
        &self,
        key: &str,
        load: impl Future<Output = Result<T>>,
    ) -> Result<Arc<T>> {
        if let Some(value) = self.get(key) {
            return Ok(value);
        }
        let stamp = self.stamp();
        let value = Arc::new(Box::pin(load).await?);
        self.put(key, &value, stamp, &[key]);
        Ok(value)
    }
}
