//! The handle on the database that the rest of the program holds.

use std::{ops::Deref, sync::Arc};

use futures_util::future::BoxFuture;

use super::{
    engine::{
        open::{Location, OpenError},
        table::Table,
    },
    turns::{Change, Line},
};
use crate::{
    Clock,
    model::Result,
    store::{engine::db::Pools, inserts::Inserts, records::conflict_in},
};

#[derive(Clone)]
pub struct Store {
    pools: Pools,
    changes: Line,
    inserts: Arc<Inserts>,
}

impl Deref for Store {
    type Target = Pools;

    fn deref(&self) -> &Pools {
        &self.pools
    }
}

impl Store {
    /// Opens the database and migrates it.
    pub async fn open(
        location: &Location,
        connections: u32,
        clock: Clock,
    ) -> Result<Self, OpenError> {
        Pools::open(location, connections, clock, true)
            .await
            .map(Self::on)
    }

    /// Leaves the schema as it is, or absent.
    pub async fn inspect(location: &Location) -> Result<Self, OpenError> {
        Pools::open(location, 1, Clock::default(), false)
            .await
            .map(Self::on)
    }

    fn on(pools: Pools) -> Self {
        Self {
            inserts: Arc::new(Inserts::new(pools.clone())),
            pools,
            changes: Line::default(),
        }
    }

    /// Its checks hold until it commits, and changes are numbered in the order they commit.
    /// Logins and new users do not wait for it.
    pub fn begin_change(&self) -> BoxFuture<'_, Result<Change>> {
        Box::pin(Change::begin(&self.pools, &self.changes))
    }

    /// By itself, outside any transaction. The caller must hold no connection that writes.
    pub async fn insert<T: Table>(&self, record: &T) -> Result<()> {
        self.inserts
            .insert(T::NAME, T::COLUMNS, record.values())
            .await
            .map_err(conflict_in::<T>)
    }
}
