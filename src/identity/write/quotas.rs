//! Limits on how many records a caller can store.
//!
//! Near a limit, each insert counts the existing records, so the limit is exact: two changes that
//! would both take the last place conflict. Far from the limit, that would be slow, and all inserts
//! into one account would wait for each other. So there one count gives this replica a credit,
//! which is a number of inserts that it may make without counting again.

use std::{
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use chrono::TimeDelta;

use crate::{
    keyed_locks::KeyedLocks,
    model::{Error, Query, Result},
    store::{Cache, Db, Table},
};

/// With room for no more records than this, every insert counts.
const NEAR: usize = 256;
/// A credit is the remaining room divided by this, so that this many replicas cannot exceed the
/// limit together.
const SHARES: usize = 16;
/// For how long a count is relied on, if nothing says that it has changed.
const COUNT_LASTS: TimeDelta = TimeDelta::seconds(10);

/// The limit for each table that belongs to the cloud. It applies to non-administrators whom a
/// policy file lets write there.
const CLOUD_LIMIT: usize = 10_000;

pub struct Quota<T> {
    /// As a refusal names it: "A user's credentials".
    what: &'static str,
    /// The id of the user or the account.
    owner: String,
    counted: Query<T>,
    limit: usize,
    pub binds_administrators: bool,
    refusal: Option<Error>,
}

impl<T> Quota<T> {
    pub fn new(what: &'static str, limit: usize, owner: &str, counted: Query<T>) -> Self {
        Self {
            what,
            owner: owner.into(),
            counted,
            limit,
            binds_administrators: true,
            refusal: None,
        }
    }

    pub fn of_cloud(what: &'static str) -> Self {
        Self::new(what, CLOUD_LIMIT, "", Query::all()).except_for_administrators()
    }

    pub fn except_for_administrators(self) -> Self {
        Self {
            binds_administrators: false,
            ..self
        }
    }

    /// For a limit that a vendor's clients know by an error of its own.
    pub fn refusing_with(self, refusal: Error) -> Self {
        Self {
            refusal: Some(refusal),
            ..self
        }
    }

    fn refusal(self) -> Error {
        let usual = || Error::invalid(self.what, format!("must be at most {}", self.limit));
        self.refusal.unwrap_or_else(usual)
    }
}

/// How much of a limit is taken.
#[derive(Clone, Copy)]
pub struct Usage {
    pub used: usize,
    pub limit: usize,
}

impl<T: Table> Quota<T> {
    pub async fn usage(self, db: &mut Db) -> Result<Usage> {
        Ok(Usage {
            used: db.count(self.counted, usize::MAX).await?,
            limit: self.limit,
        })
    }
}

/// What one change knows of the limits that it has added to, by their names.
pub type Tallies = HashMap<String, Tally>;

#[derive(Default)]
pub struct Tally {
    added: usize,
    /// How many were stored, if the change depends on that.
    stored: Option<usize>,
}

pub struct Quotas {
    credits: Cache<AtomicUsize>,
    /// When a credit runs out, one request counts and the others wait for that.
    counting: Arc<KeyedLocks<String>>,
}

impl Quotas {
    pub fn new(room: usize) -> Self {
        Self {
            credits: Cache::new(room),
            counting: Arc::default(),
        }
    }

    /// Counts one more record toward the quota, or refuses it.
    pub async fn take<T: Table>(
        &self,
        db: &mut Db,
        tallies: &mut Tallies,
        quota: Quota<T>,
    ) -> Result<()> {
        let name = format!("{}/{}", quota.what, quota.owner);
        let tally = tallies.entry(name.clone()).or_default();
        tally.added += 1;

        if tally.stored.is_none() && !self.spend_credit(db, &name) {
            tally.stored = self.count(db, &name, &quota, tally.added).await?;
        }
        match tally.stored {
            Some(stored) if stored + tally.added > quota.limit => Err(quota.refusal()),
            _ => Ok(()),
        }
    }

    /// How many records are stored. Far from the limit it gives `None`, and a new credit is cached.
    async fn count<T: Table>(
        &self,
        db: &mut Db,
        name: &str,
        quota: &Quota<T>,
        added: usize,
    ) -> Result<Option<usize>> {
        let mut _guard = None;
        if quota.limit > NEAR && !db.holds_reservation() {
            db.release();
            _guard = Some(self.counting.lock(name.to_owned()).await);
            if self.spend_credit(db, name) {
                return Ok(None);
            }
        }

        let before = db.mark();
        let stored = db.count(quota.counted.clone(), quota.limit).await?;
        let room = quota.limit.saturating_sub(stored + added);
        if room <= NEAR {
            return Ok(Some(stored));
        }

        db.forget_since(before);
        let crediting = self.credits.begin_load(db);
        db.holds_until(db.now() + COUNT_LASTS);
        crediting.finish(db, name, AtomicUsize::new(room / SHARES));
        db.forget_since(before);
        Ok(None)
    }

    fn spend_credit(&self, db: &mut Db, name: &str) -> bool {
        let before = db.mark();
        let credit = self.credits.get(db, name);
        db.forget_since(before);

        let spend = |left: usize| left.checked_sub(1);
        credit.is_some_and(|credit| credit.fetch_update(Relaxed, Relaxed, spend).is_ok())
    }
}
