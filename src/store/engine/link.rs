//! Running statements on either engine, within a time limit.
//!
//! The few functions that talk to the drivers are not generic, and return boxed futures. So they
//! are compiled once, and not again into every operation.

use std::{sync::atomic::Ordering::Relaxed, time::Duration};

use deadpool::managed::PoolError;
use futures_util::{TryStreamExt, future::BoxFuture};
use sqlx::{AssertSqlSafe, Postgres, Sqlite};
use tokio::time::{error::Elapsed, timeout};
use tracing::{Instrument, debug_span};

use super::{
    errors::DbError,
    pool::{Connection, Engine, Pool, Pooled},
    row::{EngineRow, FromRow, Row},
    sql::Sql,
};
use crate::model::{Clock, Kind, Time};

/// How long a statement may take, and how long the wait for a connection.
pub const DATABASE_WAIT: Duration = Duration::from_secs(5);
/// For a statement that may go through a whole account.
pub const LONG_WAIT: Duration = Duration::from_secs(600);

/// The timeout frees the locks of a replica that has frozen or been cut off. The commit is synced
/// whatever the database's default is; a stronger default stays. All this is said with each
/// transaction, since a pooler keeps no session's settings.
const BEGIN_ON_POSTGRES: &str = "BEGIN ISOLATION LEVEL READ COMMITTED; \
    SET LOCAL idle_in_transaction_session_timeout = '15s'; \
    SELECT set_config('synchronous_commit', 'on', TRUE) \
    WHERE current_setting('synchronous_commit') = 'off'";

pub type DbResult<T> = Result<T, DbError>;

/// The pools for reading and for writing. With PostgreSQL they are the same pool.
#[derive(Clone)]
pub struct Pools {
    pub readers: Pool,
    /// SQLite takes one writer at a time, and a pool of one queues them fairly.
    pub writers: Pool,
    pub clock: Clock,
}

impl Pools {
    pub fn reader(&self) -> Link {
        Link::new(&self.readers, &self.clock)
    }

    pub fn writer(&self) -> Link {
        Link::new(&self.writers, &self.clock)
    }

    /// How many statements have been sent.
    pub fn statements(&self) -> u64 {
        self.readers.manager().statements.load(Relaxed)
    }

    /// Closes the idle connections, having folded SQLite's log into its file.
    pub async fn close(&self) {
        if !self.writer().is_postgres() {
            let checkpoint = "PRAGMA wal_checkpoint(TRUNCATE)";
            let _ = self.writer().script(checkpoint).await;
        }
        self.close_idle().await;
    }

    pub async fn close_idle(&self) {
        for pool in [&self.readers, &self.writers] {
            for connection in pool.retain(|_, _| false).removed {
                let _ = connection.close().await;
            }
        }
    }
}

/// Runs the same expression on either engine. `$engine` names it, and `$wrap` wraps one of its
/// rows.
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

/// Takes the rows of an answer as they arrive.
pub type Sink<'a> = &'a mut (dyn FnMut(&mut Row) -> sqlx::Result<()> + Send);

/// A handle for running statements. It takes a connection at its first statement, and keeps it
/// until it is released or dropped. A transaction that has not been committed by then is rolled
/// back.
pub struct Link {
    pool: Pool,
    clock: Clock,
    /// Boxed, because it is large and every request's future holds a `Link` or two.
    connection: Option<Box<Pooled>>,
    in_transaction: bool,
    /// A statement has been sent, and its answer not yet read.
    busy: bool,
    /// The connection was closed in the middle of a transaction.
    is_lost: bool,
    /// How long each statement may take.
    pub wait: Duration,
    /// The kind of the records that are being written, for the error if they clash with others.
    pub writing: Option<Kind>,
}

impl Link {
    fn new(pool: &Pool, clock: &Clock) -> Self {
        Self {
            pool: pool.clone(),
            clock: clock.clone(),
            connection: None,
            in_transaction: false,
            busy: false,
            is_lost: false,
            wait: DATABASE_WAIT,
            writing: None,
        }
    }

    /// Gives the connection back. The next statement takes another.
    pub fn release(&mut self) {
        *self = Self::new(&self.pool, &self.clock);
    }

    pub fn now(&self) -> Time {
        self.clock.now()
    }

    pub fn in_transaction(&self) -> bool {
        self.in_transaction
    }

    pub fn is_postgres(&self) -> bool {
        matches!(self.pool.manager().engine, Engine::Postgres(_))
    }

    /// On PostgreSQL the statements `on_postgres` follow in the same round trip.
    pub async fn begin(&mut self, on_postgres: &str) -> DbResult<()> {
        let start = match self.is_postgres() {
            true => format!("{BEGIN_ON_POSTGRES}; {on_postgres}"),
            false => "BEGIN IMMEDIATE".into(),
        };
        // Set first, so that a `begin` that is cancelled halfway is rolled back too.
        self.in_transaction = true;
        self.script(&start).await
    }

    pub async fn commit(&mut self) -> DbResult<()> {
        self.commit_after("", &mut |_| Ok(())).await
    }

    /// Sends `last`, which ends in a semicolon, and the commit in one round trip.
    pub async fn commit_after(&mut self, last: &str, sink: Sink<'_>) -> DbResult<()> {
        self.fetch_script(&format!("{last}COMMIT"), sink).await?;
        self.in_transaction = false;
        Ok(())
    }

    pub async fn rows<T: FromRow>(&mut self, sql: Sql) -> DbResult<Vec<T>> {
        let mut found = Vec::new();
        let mut keep = |row: &mut Row| row.read().map(|value| found.push(value));
        self.fetch(sql, &mut keep).await?;
        Ok(found)
    }

    pub async fn row<T: FromRow>(&mut self, sql: Sql) -> DbResult<Option<T>> {
        let mut found = None;
        let mut keep = |row: &mut Row| row.read().map(|value| found = Some(value));
        self.fetch(sql, &mut keep).await?;
        Ok(found)
    }

    pub fn fetch<'a>(&'a mut self, sql: Sql, sink: Sink<'a>) -> BoxFuture<'a, DbResult<()>> {
        let span = debug_span!("db.statement", sql = sql.outline());
        let fetching = async move {
            let clock = self.clock.clone();
            let wait = self.wait;
            let connection = self.connect().await?;
            let statement = async {
                on_either!(connection, |connection: Database, wrap| {
                    let (text, arguments) = sql.render::<Database>(|| clock.now())?;
                    let mut rows = sqlx::query_with(text, arguments).fetch(connection);
                    while let Some(row) = rows.try_next().await? {
                        sink(&mut Row::new(wrap(row)))?;
                    }
                    Ok(())
                })
            };
            let outcome = timeout(wait, statement).await;
            self.settle(outcome)
        };
        Box::pin(fetching.instrument(span))
    }

    /// Inserts, updates or deletes, and returns how many rows that changed.
    pub fn run(&mut self, sql: Sql) -> BoxFuture<'_, DbResult<u64>> {
        let span = debug_span!("db.statement", sql = sql.outline());
        let running = async move {
            let clock = self.clock.clone();
            let wait = self.wait;
            let connection = self.connect().await?;
            let statement = async {
                on_either!(connection, |connection: Database, _| {
                    let (text, arguments) = sql.render::<Database>(|| clock.now())?;
                    let query = sqlx::query_with(text, arguments);
                    Ok(query.execute(connection).await?.rows_affected())
                })
            };
            let outcome = timeout(wait, statement).await;
            self.settle(outcome)
        };
        Box::pin(running.instrument(span))
    }

    /// Runs several statements that take no arguments, in one round trip.
    pub async fn script(&mut self, statements: &str) -> DbResult<()> {
        self.fetch_script(statements, &mut |_| Ok(())).await
    }

    fn fetch_script<'a>(
        &'a mut self,
        statements: &'a str,
        sink: Sink<'a>,
    ) -> BoxFuture<'a, DbResult<()>> {
        Box::pin(async move {
            let wait = self.wait;
            let connection = self.connect().await?;
            let script = async {
                on_either!(connection, |connection: _Database, wrap| {
                    let mut rows = sqlx::raw_sql(AssertSqlSafe(statements)).fetch(connection);
                    while let Some(row) = rows.try_next().await? {
                        sink(&mut Row::new(wrap(row)))?;
                    }
                    Ok(())
                })
            };
            let outcome = timeout(wait, script).await;
            self.settle(outcome)
        })
    }

    async fn connect(&mut self) -> DbResult<&mut Connection> {
        let connection = match self.connection.take() {
            Some(connection) => connection,
            // A new connection would go on outside the transaction.
            None if self.is_lost => {
                return Err(DbError::Unavailable("the transaction was lost".into()));
            }
            None => Box::new(self.take_from_pool().await?),
        };
        self.busy = true;
        Ok(self.connection.insert(connection))
    }

    fn take_from_pool(&self) -> BoxFuture<'_, DbResult<Pooled>> {
        Box::pin(async {
            match timeout(DATABASE_WAIT, self.pool.get()).await {
                Ok(Ok(connection)) => Ok(connection),
                Ok(Err(PoolError::Backend(error))) => Err(DbError::new(error, None)),
                Ok(Err(other)) => Err(DbError::Unavailable(other.to_string())),
                Err(_) => Err(DbError::Unavailable("no connection in time".into())),
            }
        })
    }

    fn settle<T>(&mut self, outcome: Result<sqlx::Result<T>, Elapsed>) -> DbResult<T> {
        self.pool.manager().statements.fetch_add(1, Relaxed);
        self.busy = false;

        let result = match outcome {
            Ok(result) => result.map_err(|error| DbError::new(error, self.writing)),
            Err(_) => Err(DbError::Unavailable("no answer in time".into())),
        };
        if let Err(DbError::Unavailable(_)) = result {
            self.disconnect();
        }
        result
    }

    /// Closes a connection that hung, broke or leads to the wrong server, so that the next
    /// statement gets a new one.
    pub fn disconnect(&mut self) {
        if let Some(connection) = self.connection.take() {
            drop(Pooled::take(*connection));
            self.is_lost = self.in_transaction;
            // The pool's idle connections are most likely broken too.
            self.pool.retain(|_, _| false);
        }
    }
}

/// A connection goes back to the pool only once it is clean.
impl Drop for Link {
    fn drop(&mut self) {
        let statement = match (self.in_transaction, self.busy) {
            (true, _) => "ROLLBACK",
            (false, true) => "SELECT 1",
            (false, false) => return,
        };
        let Some(mut connection) = self.connection.take() else {
            return;
        };
        tokio::spawn(async move {
            let outcome = timeout(DATABASE_WAIT, connection.control(statement)).await;
            if !matches!(outcome, Ok(Ok(()))) {
                drop(Pooled::take(*connection));
            }
        });
    }
}
