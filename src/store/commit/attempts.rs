//! The attempts of one change, until it is committed or refused.
//!
//! The first attempt takes no lock. If it loses to a conflicting change, the next one queues for
//! the key of that conflict, and reserves the key on every replica. So a stream of other changes
//! cannot starve it.

use std::{collections::BTreeSet, sync::Arc};

use futures_util::future::BoxFuture;
use tokio::time::timeout;

use super::{
    group_commit::{Committer, Outcome},
    log::{Proposal, Transaction},
    writes::Writes,
};
use crate::{
    keyed_locks::{KeyedGuard, KeyedLocks},
    model::{Error, Result, Time},
    store::{
        Db, Table,
        engine::{
            errors::{DbError, unavailable},
            link::{DATABASE_WAIT, DbResult, LONG_WAIT, Link},
        },
        tracking::{
            history::{Stamp, State},
            key::Key,
        },
    },
};

const MAX_ATTEMPTS: usize = 16;

/// What has become of an attempt.
#[derive(PartialEq)]
#[must_use]
pub enum Verdict {
    /// Its outcome is that of the change.
    Stands,
    RunAgain,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    Commit,
    /// Only finds out whether the database would take the writes.
    RollBack,
}

pub struct Attempts<'a> {
    committer: &'a Committer,
    count: usize,
    stamp: Stamp,
    /// The keys on which earlier attempts have had conflicts.
    contended: BTreeSet<Key>,
    /// This replica's lock on the first of those keys.
    guard: Option<KeyedGuard<Key>>,
}

impl Committer {
    pub fn attempts(&self) -> Attempts<'_> {
        Attempts {
            committer: self,
            count: 0,
            stamp: Stamp::default(),
            contended: BTreeSet::new(),
            guard: None,
        }
    }
}

impl Proposal {
    /// `None` if, as far as this replica knows, all that it read still holds.
    pub(super) fn staleness(&self, history: &State, now: Time) -> Option<Outcome> {
        if self.dependencies.have_expired(|| now) {
            return Some(Outcome::Lost(None));
        }
        let key = history.touched_since(self.stamp, &self.dependencies.keys)?;
        // Changes that touch everything are rare, and reserving that key would queue unrelated
        // changes.
        Some(Outcome::Lost(
            Some(key).filter(|key| *key != Key::EVERYTHING),
        ))
    }
}

impl Attempts<'_> {
    /// Makes even the first attempt wait for all others that do the same, on every replica.
    pub fn reserve_table<T: Table>(&mut self) {
        self.contended.insert(Key::of_table(T::SCHEMA.name));
    }

    /// Starts the next attempt, and returns the handle for its reads.
    pub fn begin(&mut self) -> BoxFuture<'_, Result<Db>> {
        Box::pin(async {
            self.count += 1;
            if self.count > MAX_ATTEMPTS {
                return Err(DbError::Stale.into());
            }

            let reader = &self.committer.reader;
            let link = self.reserve().await?;
            let is_following = reader.history.read().position().is_some();
            if self.count > 1 || !is_following {
                reader.catch_up().await?;
            }
            self.stamp = reader.history.read().stamp();
            Ok(reader.db_on(link))
        })
    }

    async fn reserve(&mut self) -> Result<Link> {
        let pools = &self.committer.reader.pools;
        let Some(&first) = self.contended.first() else {
            return Ok(pools.reader());
        };

        // Changes queue within this replica first, where waiting holds no connection.
        if self.guard.is_none() {
            self.guard = Some(lock_in_time(&self.committer.reservations, first).await?);
        }

        // In the order of the keys, so that two reservations cannot deadlock.
        let lock = |key: &Key| format!("SELECT pg_advisory_xact_lock('{}'::bigint);", key.0);
        let locks: String = self.contended.iter().map(lock).collect();
        let mut link = pools.writer();
        link.begin(&locks).await?;
        Ok(link)
    }

    /// Checks that what an attempt read is still true, if it writes nothing or is refused.
    pub fn confirm(&mut self, db: Db) -> BoxFuture<'_, Result<Verdict>> {
        Box::pin(async {
            let (proposal, link) = self.propose(db, Writes::default());
            // A reservation is kept meanwhile, and any other connection given back.
            let _reservation = link.in_transaction().then_some(link);
            self.confirm_proposal(&proposal).await
        })
    }

    pub fn finish(
        &mut self,
        db: Db,
        writes: Writes,
        ending: Ending,
    ) -> BoxFuture<'_, Result<Verdict>> {
        Box::pin(async move {
            let (mut proposal, link) = self.propose(db, writes);
            let reservation = link.in_transaction().then_some(link);

            if self.guard.is_none()
                && ending == Ending::Commit
                && proposal.writes.can_share_commit()
            {
                let reads = Proposal {
                    stamp: proposal.stamp,
                    dependencies: proposal.dependencies.clone(),
                    writes: Writes::default(),
                };
                proposal = match self.committer.commit_with_others(proposal).await? {
                    Outcome::TryAlone(proposal) => proposal,
                    outcome => return self.conclude(outcome, &reads).await,
                };
            }

            // The database may have the row locked. Changes to it queue here, so that only one of
            // them holds a connection while it waits.
            let mut _guard = None;
            if let (None, Some(&row)) = (&reservation, proposal.writes.touched.first()) {
                _guard = Some(lock_in_time(&self.committer.blocked, row).await?);
            }

            let outcome = match self.write_alone(&proposal, reservation, ending).await {
                Ok(outcome) => outcome,
                Err(DbError::Reserved(key)) => Outcome::Lost(Some(Key(key))),
                Err(DbError::Deadlock) => Outcome::Lost(None),
                Err(DbError::Stale) => {
                    let _ = self.confirm_proposal(&proposal).await?;
                    Outcome::Lost(None)
                }
                Err(error) => Outcome::Failed(error.into()),
            };
            self.conclude(outcome, &proposal).await
        })
    }

    fn propose(&self, mut db: Db, mut writes: Writes) -> (Proposal, Link) {
        db.depend_on_keys(writes.replaced.drain(..));
        if !writes.touched.is_empty() {
            writes.touched.push(Key::ANYTHING);
        }
        let proposal = Proposal {
            stamp: self.stamp,
            dependencies: db.dependencies.compacted(),
            writes,
        };
        (proposal, db.link)
    }

    async fn write_alone(
        &self,
        proposal: &Proposal,
        reservation: Option<Link>,
        ending: Ending,
    ) -> DbResult<Outcome> {
        let reader = &self.committer.reader;
        let mut link = reservation.unwrap_or_else(|| reader.pools.writer());
        if !link.in_transaction() {
            link.begin("").await?;
        }
        if proposal.writes.may_take_long {
            link.wait = LONG_WAIT;
        }

        let transaction = Transaction::new(&[proposal]);
        transaction.write(&mut link).await?;

        // The writes may have waited for a lock, so this is asked as late as it can be.
        let checked = {
            let history = reader.history.read();
            if let Some(lost) = proposal.staleness(&history, reader.now()) {
                return Ok(lost);
            }
            history.position().ok_or(DbError::Stale)?
        };
        if ending == Ending::Commit {
            transaction
                .commit(&mut link, &reader.history, checked)
                .await?;
        }
        Ok(Outcome::Committed)
    }

    async fn conclude(&mut self, outcome: Outcome, proposal: &Proposal) -> Result<Verdict> {
        match outcome {
            Outcome::Committed => Ok(Verdict::Stands),
            Outcome::Lost(key) => {
                self.contended.extend(key);
                Ok(Verdict::RunAgain)
            }
            Outcome::TryAlone(_) => Ok(Verdict::RunAgain),
            Outcome::Failed(error @ Error::Unavailable { .. }) => Err(error),
            // A constraint may have refused only because the change read something outdated.
            Outcome::Failed(error) => match self.confirm_proposal(proposal).await? {
                Verdict::Stands => Err(error),
                Verdict::RunAgain => Ok(Verdict::RunAgain),
            },
        }
    }

    async fn confirm_proposal(&mut self, proposal: &Proposal) -> Result<Verdict> {
        let reader = &self.committer.reader;
        reader.catch_up().await?;

        let staleness = proposal.staleness(&reader.history.read(), reader.now());
        let Some(Outcome::Lost(key)) = staleness else {
            return Ok(Verdict::Stands);
        };
        self.contended.extend(key);
        Ok(Verdict::RunAgain)
    }
}

async fn lock_in_time(locks: &Arc<KeyedLocks<Key>>, key: Key) -> Result<KeyedGuard<Key>> {
    let guard = timeout(DATABASE_WAIT, locks.lock(key)).await;
    guard.map_err(|_| unavailable("too many changes to the same record are waiting"))
}
