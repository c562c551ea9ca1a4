//! The handles that read. They cannot write, and they note what each read depends on.

use std::sync::Arc;

use super::{
    engine::{
        link::{Link, Pools},
        row::FromRow,
        sql::Sql,
    },
    table::{Record, Table},
    tracking::{
        dependencies::{Dependencies, Mark},
        follower::Follower,
        history::History,
        key::Key,
    },
};
use crate::model::{Query, Result, Time};

/// The database as the services hold it.
#[derive(Clone)]
pub struct Reader {
    pub(super) pools: Pools,
    pub(super) history: Arc<History>,
    follower: Arc<Follower>,
}

impl Reader {
    pub(super) fn new(pools: Pools) -> Self {
        let history = Arc::<History>::default();
        Self {
            follower: Arc::new(Follower::start(pools.reader(), history.clone())),
            history,
            pools,
        }
    }

    pub fn db(&self) -> Db {
        self.db_on(self.pools.reader())
    }

    pub(super) fn db_on(&self, link: Link) -> Db {
        Db {
            link,
            history: self.history.clone(),
            dependencies: Dependencies::default(),
        }
    }

    /// Returns once every commit made before this call is reflected in the caches.
    /// It fails while the database is unavailable, so a replica that is cut off accepts no token.
    #[tracing::instrument(name = "db.catch_up", level = "debug", skip_all)]
    pub async fn catch_up(&self) -> Result<()> {
        self.follower.catch_up().await
    }

    pub fn now(&self) -> Time {
        self.pools.clock.now()
    }

    /// How many statements have been sent.
    pub fn statements(&self) -> u64 {
        self.pools.statements()
    }
}

/// A series of reads. It takes a connection at its first statement and keeps it until it is
/// released or dropped, so hold one at a time, and none while hashing or asking an outside system.
pub struct Db {
    pub(super) link: Link,
    pub(super) history: Arc<History>,
    pub(super) dependencies: Dependencies,
}

impl Db {
    pub fn now(&self) -> Time {
        self.link.now()
    }

    /// Gives the connection back, before a wait for something else. A change loses its reservation.
    pub fn release(&mut self) {
        self.link.release();
    }

    /// Whether it belongs to a change that has reserved the keys of its earlier conflicts.
    pub fn holds_reservation(&self) -> bool {
        self.link.in_transaction()
    }

    /// Says that what is being worked out stops being true at this time.
    pub fn holds_until(&mut self, deadline: impl Into<Option<Time>>) {
        self.dependencies.deadlines.extend(deadline.into());
    }

    /// Depends on which records match, as if they had been counted.
    pub fn depend_on_matches<T: Table>(&mut self, query: &Query<T>) {
        self.depend_on_keys(T::SCHEMA.keys_of_query(query.conditions()));
    }

    /// Depends on a record's volatile columns, which an ordinary read does not.
    pub fn depend_on_volatile<T: Record>(&mut self, id: &str) {
        self.depend_on_keys([Key::of_volatile(T::SCHEMA.name, id)]);
    }

    pub fn mark(&self) -> Mark {
        self.dependencies.mark()
    }

    /// Drops the dependencies since `mark`. This is for reads that the result does not rest on.
    pub fn forget_since(&mut self, mark: Mark) {
        self.dependencies.forget_since(mark);
    }

    pub fn forget_volatile_since<T: Record>(&mut self, mark: Mark, id: &str) {
        let key = Key::of_volatile(T::SCHEMA.name, id);
        self.dependencies.forget_key_since(mark, key);
    }

    pub(super) fn depend_on_keys(&mut self, keys: impl IntoIterator<Item = Key>) {
        self.dependencies.keys.extend(keys);
    }

    /// Runs a hand-written query. `keys` must cover everything that its result depends on.
    pub(super) async fn rows<T: FromRow>(&mut self, sql: Sql, keys: Vec<Key>) -> Result<Vec<T>> {
        self.depend_on_keys(keys);
        Ok(self.link.rows(sql).await?)
    }

    /// As [`Self::rows`], for whole records.
    pub(super) async fn records<T: Table>(&mut self, sql: Sql, keys: Vec<Key>) -> Result<Vec<T>> {
        let records: Vec<T> = self.rows(sql, keys).await?;
        self.depend_on_keys(records.iter().flat_map(T::parents));
        Ok(records)
    }
}
