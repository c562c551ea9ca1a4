//! Opening the database, and the handles on it that its users get.

use super::{
    Committer, Housekeeping, Outbox, Reader,
    engine::{
        link::Pools,
        open::{Location, OpenError, Purpose},
    },
};
use crate::model::Clock;

/// Only the wiring holds this. A service gets the [`Reader`] alone.
#[derive(Clone)]
pub struct Store {
    pub reader: Reader,
    pub committer: Committer,
}

impl Store {
    /// Opens the database and migrates it.
    pub async fn open(
        location: &Location,
        connections: u32,
        clock: Clock,
    ) -> Result<Self, OpenError> {
        let pools = Pools::open(location, connections, clock, Purpose::Use).await?;
        Ok(Self::on(pools))
    }

    /// Writes nothing, and so leaves the schema as it is, or absent.
    pub async fn inspect(location: &Location) -> Result<Reader, OpenError> {
        let pools = Pools::open(location, 1, Clock::default(), Purpose::Inspect).await?;
        Ok(Reader::new(pools))
    }

    fn on(pools: Pools) -> Self {
        let reader = Reader::new(pools);
        Self {
            committer: Committer::start(reader.clone()),
            reader,
        }
    }

    pub fn outbox(&self) -> Outbox {
        Outbox(self.reader.pools.clone())
    }

    pub fn housekeeping(&self) -> Housekeeping {
        Housekeeping(self.reader.pools.clone())
    }

    pub async fn close(&self) {
        self.reader.pools.close().await;
    }
}

impl Reader {
    /// Closes what [`Store::inspect`] has opened. SQLite then removes its temporary files.
    pub async fn end_inspection(&self) {
        self.pools.close_idle().await;
    }
}
