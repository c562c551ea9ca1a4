//! Running statements on either engine, within a time limit.

use std::time::Duration;

use deadpool::managed::PoolError;
use sqlx::{Postgres, Sqlite};
use tokio::time::{error::Elapsed, timeout};

use super::{
    errors::{away, translate},
    pool::{Connection, Engine, Pool, Pooled},
    row::{EngineRow, FromRow, Row},
    sql::Sql,
};
use crate::model::{Error, Result};

/// How long a statement may take, the wait for a connection included.
pub const DATABASE_WAIT: Duration = Duration::from_secs(5);
const PATIENT_WAIT: Duration = Duration::from_secs(600);

#[derive(Clone)]
pub struct Store {
    pub(super) readers: Pool,
    /// SQLite takes one writer at a time, and a pool of one queues them fairly.
    /// With PostgreSQL this is the same pool as `readers`.
    pub(super) writers: Pool,
}

impl Store {
    pub fn read(&self) -> Db {
        Db::new(&self.readers)
    }

    /// For writes that are one statement each.
    pub fn write(&self) -> Db {
        Db::new(&self.writers)
    }

    /// Starts a transaction, which rolls back unless it is committed.
    pub async fn begin(&self) -> Result<Db> {
        // The timeout frees the locks of a replica that has frozen or been cut off.
        const POSTGRES: &str =
            "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '15s'";
        let mut db = self.write();
        // Set first, so that a `begin` that is cancelled halfway is rolled back too.
        db.in_transaction = true;
        db.control(if db.is_postgres() { POSTGRES } else { "BEGIN IMMEDIATE" }).await?;
        Ok(db)
    }

    /// Closes the idle connections, having folded SQLite's log into its file.
    pub async fn close(&self) {
        if !self.write().is_postgres() {
            let _ = self.write().control("PRAGMA wal_checkpoint(TRUNCATE)").await;
        }
        for connection in [&self.readers, &self.writers].into_iter().flat_map(|pool| pool.retain(|_, _| false).removed)
        {
            let _ = connection.close().await;
        }
    }
}

/// Runs the same expression on either engine. `$engine` names it, and `$wrap` wraps one of its rows.
macro_rules! on_either {
    ($connection:expr, |$name:ident: $engine:ident, $wrap:pat_param| $run:expr) => {
        match $connection {
            Connection::Postgres($name) => {
                type $engine = Postgres;
                let $wrap = EngineRow::Postgres;
                $run
            }
            Connection::Sqlite($name) => {
                type $engine = Sqlite;
                let $wrap = EngineRow::Sqlite;
                $run
            }
        }
    };
}

/// A line to the database. It takes a connection at its first statement and keeps it until it is
/// dropped, so hold one at a time, and none while hashing a password.
pub struct Db {
    pool: Pool,
    /// Boxed, because it is large and every request's future holds a `Db` or two.
    connection: Option<Box<Pooled>>,
    in_transaction: bool,
    /// A statement has been sent, and its answer not yet read.
    busy: bool,
}

impl Db {
    fn new(pool: &Pool) -> Self {
        Self { pool: pool.clone(), connection: None, in_transaction: false, busy: false }
    }

    pub async fn commit(mut self) -> Result<()> {
        self.control("COMMIT").await?;
        self.in_transaction = false;
        Ok(())
    }

    pub fn in_transaction(&self) -> bool {
        self.in_transaction
    }

    pub(super) fn is_postgres(&self) -> bool {
        matches!(self.pool.manager(), Engine::Postgres(_))
    }

    pub(super) async fn rows<T: FromRow>(&mut self, sql: Sql) -> Result<Vec<T>> {
        let rows = self.fetch(sql).await?;
        rows.into_iter().map(|row| Row::new(row).read().map_err(translate)).collect()
    }

    pub(super) async fn row<T: FromRow>(&mut self, sql: Sql) -> Result<Option<T>> {
        Ok(self.rows(sql).await?.pop())
    }

    /// Returns how many rows the statement changed.
    pub(super) async fn run(&mut self, sql: Sql) -> Result<u64> {
        let wait = if sql.patient { PATIENT_WAIT } else { DATABASE_WAIT };
        let statement = async {
            on_either!(self.connect().await?, |connection: Database, _| {
                let (text, arguments) = sql.for_engine::<Database>()?;
                Ok(sqlx::query_with(text, arguments).execute(connection).await?.rows_affected())
            })
        };
        let outcome = Box::pin(timeout(wait, statement)).await;
        self.settle(outcome)
    }

    async fn fetch(&mut self, sql: Sql) -> Result<Vec<EngineRow>> {
        let statement = async {
            on_either!(self.connect().await?, |connection: Database, wrap| {
                let (text, arguments) = sql.for_engine::<Database>()?;
                Ok(sqlx::query_with(text, arguments).fetch_all(connection).await?.into_iter().map(wrap).collect())
            })
        };
        let outcome = Box::pin(timeout(DATABASE_WAIT, statement)).await;
        self.settle(outcome)
    }

    async fn control(&mut self, statements: &'static str) -> Result<()> {
        let outcome = Box::pin(timeout(DATABASE_WAIT, async { self.connect().await?.control(statements).await })).await;
        self.settle(outcome)
    }

    async fn connect(&mut self) -> sqlx::Result<&mut Connection> {
        let connection = match self.connection.take() {
            Some(connection) => connection,
            None => Box::new(self.pool.get().await.map_err(|error| match error {
                PoolError::Backend(error) => error,
                _ => sqlx::Error::PoolClosed,
            })?),
        };
        self.busy = true;
        Ok(self.connection.insert(connection))
    }

    /// A connection that hung or broke is closed, so that the next statement gets a new one.
    fn settle<T>(&mut self, outcome: Result<sqlx::Result<T>, Elapsed>) -> Result<T> {
        self.busy = false;
        let result = outcome.map_err(|_| away("no answer in time")).and_then(|result| result.map_err(translate));
        if let Err(Error::Unavailable { .. }) = result
            && let Some(connection) = self.connection.take()
        {
            drop(Pooled::take(*connection));
            // Its idle fellows have most likely gone the same way.
            self.pool.retain(|_, _| false);
        }
        result
    }
}

/// A connection goes back to the pool only once it is clean.
impl Drop for Db {
    fn drop(&mut self) {
        let unclean = self.connection.take_if(|_| self.in_transaction || self.busy);
        let statement = if self.in_transaction { "ROLLBACK" } else { "SELECT 1" };
        if let Some(mut connection) = unclean {
            tokio::spawn(async move {
                if !matches!(timeout(DATABASE_WAIT, connection.control(statement)).await, Ok(Ok(()))) {
                    drop(Pooled::take(*connection));
                }
            });
        }
    }
}
