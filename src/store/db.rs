//! Running statements on either engine, within a time limit.

use std::time::Duration;

use sqlx::{Executor, PgPool, Postgres, Sqlite, SqlitePool, pool::PoolConnection};

use super::{
    errors::{away, translate},
    row::{EngineRow, FromRow, Row},
    sql::Sql,
};
use crate::model::Result;

/// How long a statement may take, the wait for a connection included.
pub const DATABASE_WAIT: Duration = Duration::from_secs(5);
const PATIENT_WAIT: Duration = Duration::from_secs(600);

#[derive(Clone)]
pub(super) enum Pool {
    Postgres(PgPool),
    Sqlite(SqlitePool),
}

#[derive(Clone)]
pub struct Store {
    pub(super) readers: Pool,
    /// SQLite takes one writer at a time, and a pool of one queues them fairly.
    /// With PostgreSQL this is the same pool as `readers`.
    pub(super) writers: Pool,
}

impl Store {
    pub fn read(&self) -> Db {
        Db { pool: self.readers.clone(), connection: None, in_transaction: false }
    }

    /// For writes that are one statement each.
    pub fn write(&self) -> Db {
        Db { pool: self.writers.clone(), connection: None, in_transaction: false }
    }

    /// Starts a transaction, which rolls back unless it is committed.
    pub async fn begin(&self) -> Result<Db> {
        let mut db = self.write();
        // Set first, so that a `begin` that is cancelled halfway is rolled back too.
        db.in_transaction = true;
        let begin = match self.writers {
            // The timeout frees the locks of a replica that has frozen or been cut off.
            Pool::Postgres(_) => {
                "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '15s'"
            }
            Pool::Sqlite(_) => "BEGIN IMMEDIATE",
        };
        db.control(begin).await?;
        Ok(db)
    }

    pub async fn close(&self) {
        for pool in [&self.readers, &self.writers] {
            match pool {
                Pool::Postgres(pool) => pool.close().await,
                Pool::Sqlite(pool) => pool.close().await,
            }
        }
    }
}

enum Connection {
    Postgres(PoolConnection<Postgres>),
    Sqlite(PoolConnection<Sqlite>),
}

/// Runs the same expression on either engine, named `$engine` in it.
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
    connection: Option<Connection>,
    in_transaction: bool,
}

impl Db {
    pub async fn commit(mut self) -> Result<()> {
        self.control("COMMIT").await?;
        self.in_transaction = false;
        Ok(())
    }

    pub fn in_transaction(&self) -> bool {
        self.in_transaction
    }

    pub(super) fn is_postgres(&self) -> bool {
        matches!(self.pool, Pool::Postgres(_))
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
        let outcome = tokio::time::timeout(wait, async {
            on_either!(self.connect().await?, |connection: Engine, _| {
                let (text, arguments) = sql.for_engine::<Engine>()?;
                Ok(sqlx::query_with(text, arguments).execute(&mut **connection).await?.rows_affected())
            })
        });
        let outcome = outcome.await;
        self.settle(outcome)
    }

    async fn fetch(&mut self, sql: Sql) -> Result<Vec<EngineRow>> {
        let outcome = tokio::time::timeout(DATABASE_WAIT, async {
            on_either!(self.connect().await?, |connection: Engine, wrap| {
                let (text, arguments) = sql.for_engine::<Engine>()?;
                let rows = sqlx::query_with(text, arguments).fetch_all(&mut **connection).await?;
                Ok(rows.into_iter().map(wrap).collect())
            })
        });
        let outcome = outcome.await;
        self.settle(outcome)
    }

    async fn control(&mut self, statement: &'static str) -> Result<()> {
        let outcome =
            tokio::time::timeout(DATABASE_WAIT, async { self.connect().await?.control(statement).await }).await;
        self.settle(outcome)
    }

    async fn connect(&mut self) -> sqlx::Result<&mut Connection> {
        let connection = match (self.connection.take(), &self.pool) {
            (Some(connection), _) => connection,
            (None, Pool::Postgres(pool)) => Connection::Postgres(pool.acquire().await?),
            (None, Pool::Sqlite(pool)) => Connection::Sqlite(pool.acquire().await?),
        };
        Ok(self.connection.insert(connection))
    }

    /// A connection that hung or broke is closed, so that the next statement gets a new one.
    fn settle<T>(&mut self, outcome: Result<sqlx::Result<T>, tokio::time::error::Elapsed>) -> Result<T> {
        let result = outcome.map_err(|_| away("no answer in time")).and_then(|result| result.map_err(translate));
        if let Err(crate::model::Error::Unavailable { .. }) = result
            && let Some(connection) = self.connection.take()
        {
            connection.discard();
        }
        result
    }
}

impl Connection {
    async fn control(&mut self, statement: &'static str) -> sqlx::Result<()> {
        match self {
            Self::Postgres(connection) => connection.execute(statement).await.map(drop),
            Self::Sqlite(connection) => connection.execute(statement).await.map(drop),
        }
    }

    fn discard(self) {
        match self {
            Self::Postgres(connection) => drop(connection.detach()),
            Self::Sqlite(connection) => drop(connection.detach()),
        }
    }
}

impl Drop for Db {
    fn drop(&mut self) {
        if self.in_transaction
            && let Some(mut connection) = self.connection.take()
        {
            tokio::spawn(async move {
                if !matches!(tokio::time::timeout(DATABASE_WAIT, connection.control("ROLLBACK")).await, Ok(Ok(()))) {
                    connection.discard();
                }
            });
        }
    }
}
