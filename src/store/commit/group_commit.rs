//! Changes that arrive together share one transaction, and so one sync to disk.
//!
//! Nobody is answered before the commit. If the shared transaction fails for a reason that may lie
//! in one of the changes, each of them is sent back to try by itself.

use std::{
    collections::{HashMap, HashSet, VecDeque},
    sync::Arc,
    time::Duration,
};

use futures_util::{FutureExt, StreamExt, future::BoxFuture, stream::FuturesUnordered};
use tokio::sync::{mpsc, oneshot};

use super::log::{Proposal, Transaction};
use crate::{
    keyed_locks::KeyedLocks,
    model::{Error, Result},
    store::{
        Reader,
        engine::{errors::DbError, link::DbResult},
        tracking::{history::Position, key::Key},
    },
};

/// How many changes share a transaction at most.
const MAX_BATCH: usize = 32;

/// With this many waiting, a second batch starts while the first is still being synced.
const MIN_OVERLAPPING: usize = 4;
/// A batch that takes longer does not hold up the next one.
const PATIENCE: Duration = Duration::from_millis(50);

/// One change that waits for a lock, or takes long, must not keep the others in its batch waiting.
const IMPATIENT: &str = "SET LOCAL lock_timeout = '50ms'; SET LOCAL statement_timeout = '500ms'";

/// How often a batch is tried again without its stale changes, before each tries by itself.
const MAX_TRIES: usize = 4;

pub enum Outcome {
    Committed,
    /// What it read has changed, or what it writes is reserved. It has to run again.
    Lost(Option<Key>),
    TryAlone(Proposal),
    Failed(Error),
}

struct Waiting {
    proposal: Proposal,
    answer: oneshot::Sender<Outcome>,
}

impl Waiting {
    fn answer(self, outcome: Outcome) {
        let _ = self.answer.send(outcome);
    }

    fn send_back(self) {
        let _ = self.answer.send(Outcome::TryAlone(self.proposal));
    }
}

/// The only handle through which changes reach the database.
#[derive(Clone)]
pub struct Committer {
    pub(super) reader: Reader,
    /// The keys that changes of this replica are queueing for, after losing on them.
    pub(super) reservations: Arc<KeyedLocks<Key>>,
    /// The rows that changes are waiting for in the database, each by its key.
    pub(super) blocked: Arc<KeyedLocks<Key>>,
    queue: mpsc::UnboundedSender<Waiting>,
}

impl Committer {
    pub(in crate::store) fn start(reader: Reader) -> Self {
        let (queue, arrivals) = mpsc::unbounded_channel();
        let reservations = Arc::<KeyedLocks<Key>>::default();
        tokio::spawn(form_batches(arrivals, reader.clone(), reservations.clone()));
        Self {
            reader,
            reservations,
            blocked: Arc::default(),
            queue,
        }
    }

    pub(super) async fn commit_with_others(&self, proposal: Proposal) -> Result<Outcome> {
        let (answer, outcome) = oneshot::channel();
        let waiting = Waiting { proposal, answer };
        self.queue.send(waiting).map_err(Error::internal)?;
        outcome.await.map_err(Error::internal)
    }
}

async fn form_batches(
    mut arrivals: mpsc::UnboundedReceiver<Waiting>,
    reader: Reader,
    reservations: Arc<KeyedLocks<Key>>,
) {
    let mut queue = VecDeque::new();
    let mut under_way = UnderWay::default();
    // SQLite has one writer at a time.
    let overlaps = reader.pools.writer().is_postgres();

    loop {
        tokio::select! {
            arrival = arrivals.recv() => match arrival {
                Some(waiting) => queue.push_back(waiting),
                None => return,
            },
            () = under_way.next_done() => {}
        }
        // Let the changes that are nearly ready join in.
        tokio::task::yield_now().await;
        queue.extend(std::iter::from_fn(|| arrivals.try_recv().ok()));

        loop {
            let may_start = match under_way.touched.len() {
                0 => !queue.is_empty(),
                1 => overlaps && queue.len() >= MIN_OVERLAPPING,
                _ => false,
            };
            if !may_start {
                break;
            }

            let batch = take_independent(&mut queue, &under_way, &reservations, &reader);
            if !batch.is_empty() {
                under_way.start(batch, reader.clone());
            } else if !under_way.touched.is_empty() {
                break;
            }
        }
    }
}

/// The batches that are being committed.
#[derive(Default)]
struct UnderWay {
    /// The keys that each touches, by its number.
    touched: HashMap<u64, Vec<Key>>,
    done: FuturesUnordered<BoxFuture<'static, u64>>,
    started: u64,
}

impl UnderWay {
    fn start(&mut self, batch: Vec<Waiting>, reader: Reader) {
        self.started += 1;
        let number = self.started;
        let keys = batch.iter().flat_map(|one| &one.proposal.writes.touched);
        self.touched.insert(number, keys.copied().collect());

        let committing = tokio::spawn(commit_batch(batch, reader));
        let done = tokio::time::timeout(PATIENCE, committing).map(move |_| number);
        self.done.push(done.boxed());
    }

    /// Waits until one is committed, or has taken too long to be waited for.
    async fn next_done(&mut self) {
        match self.done.next().await {
            Some(number) => drop(self.touched.remove(&number)),
            None => std::future::pending().await,
        }
    }
}

/// Takes changes of which none touches what another has read, so that their order does not matter.
/// The others stay for the next batch.
fn take_independent(
    queue: &mut VecDeque<Waiting>,
    under_way: &UnderWay,
    reservations: &KeyedLocks<Key>,
    reader: &Reader,
) -> Vec<Waiting> {
    let mut batch = Vec::new();
    let mut read = HashSet::from([Key::EVERYTHING]);
    let mut touched: HashSet<Key> = under_way.touched.values().flatten().copied().collect();

    let mut candidates: Vec<_> = queue.drain(..queue.len().min(MAX_BATCH)).collect();
    dismiss_losers(&mut candidates, reader);

    let mut deferred = Vec::new();
    for waiting in candidates {
        let its_reads = &waiting.proposal.dependencies.keys;
        let its_writes = &waiting.proposal.writes.touched;

        let clashes = its_reads.iter().any(|key| touched.contains(key))
            || !batch.is_empty() && its_writes.iter().any(|key| read.contains(key));
        if let Some(&reserved) = reservations.first_locked(its_writes) {
            waiting.answer(Outcome::Lost(Some(reserved)));
        } else if clashes {
            deferred.push(waiting);
        } else {
            read.extend(its_reads);
            touched.extend(its_writes);
            batch.push(waiting);
        }
    }

    for waiting in deferred.into_iter().rev() {
        queue.push_front(waiting);
    }
    batch
}

async fn commit_batch(mut batch: Vec<Waiting>, reader: Reader) {
    for _ in 0..MAX_TRIES {
        let Some(checked) = dismiss_losers(&mut batch, &reader) else {
            break;
        };
        if batch.is_empty() {
            return;
        }

        let error = match write(&batch, &reader, checked).await {
            Ok(()) => {
                return batch
                    .into_iter()
                    .for_each(|waiting| waiting.answer(Outcome::Committed));
            }
            Err(error) => error,
        };
        match error {
            // Another replica has committed something. The log tells which of these it concerns.
            DbError::Stale => {
                if reader.catch_up().await.is_err() {
                    break;
                }
            }
            DbError::Reserved(key) => {
                let key = Key(key);
                batch
                    .extract_if(.., |waiting| waiting.proposal.writes.touched.contains(&key))
                    .for_each(|waiting| waiting.answer(Outcome::Lost(Some(key))));
            }
            DbError::Blocked(_) | DbError::Deadlock => break,
            _ if batch.len() > 1 && !matches!(error, DbError::Unavailable(_)) => break,
            _ => {
                let failure = || Outcome::Failed(error.clone().into());
                return batch
                    .into_iter()
                    .for_each(|waiting| waiting.answer(failure()));
            }
        }
    }
    batch.into_iter().for_each(Waiting::send_back);
}

/// Answers those that this replica already knows to be stale. Returns how far it has checked them.
fn dismiss_losers(batch: &mut Vec<Waiting>, reader: &Reader) -> Option<Position> {
    let history = reader.history.read();
    for waiting in std::mem::take(batch) {
        match waiting.proposal.staleness(&history, reader.now()) {
            Some(lost) => waiting.answer(lost),
            None => batch.push(waiting),
        }
    }
    history.position()
}

async fn write(batch: &[Waiting], reader: &Reader, checked: Position) -> DbResult<()> {
    let proposals: Vec<_> = batch.iter().map(|waiting| &waiting.proposal).collect();
    let transaction = Transaction::new(&proposals);
    let history = &reader.history;
    let mut link = reader.pools.writer();

    if link.is_postgres() && transaction.is_one_insert() {
        return transaction
            .insert_and_commit(&mut link, history, checked)
            .await;
    }
    link.begin(IMPATIENT).await?;
    transaction.write(&mut link).await?;
    transaction.commit(&mut link, history, checked).await
}
