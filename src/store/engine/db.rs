//! Running statements on either engine, within a time limit.
//!
//! The few functions that talk to the drivers are not generic, and return boxed futures. So they are
//! compiled once, and not again into every operation.

use std::{sync::atomic::Ordering::Relaxed, time::Duration};

use deadpool::managed::PoolError;
use futures_util::{TryStreamExt, future::BoxFuture};
use sqlx::{Postgres, Sqlite};
use tokio::time::{Instant, error::Elapsed, timeout, timeout_at};

use super::{
    errors::{away, translate},
    pool::{Connection, Engine, LOCK_WAIT, Pool, Pooled},
    row::{EngineRow, FromRow, Row},
    sql::Sql,
};
use crate::model::{Clock, Error, Result};

/// How long a statement may take, the wait for a connection included.
pub const DATABASE_WAIT: Duration = Duration::from_secs(5);
const PATIENT_WAIT: Duration = Duration::from_secs(600);

/// Makes PostgreSQL sync this transaction's commit, whatever its default is. A stronger default
/// stays. It is said with every write, since a pooler keeps no session's settings.
const SYNC: &str = "CASE current_setting('synchronous_commit') WHEN 'off' \
    THEN set_config('synchronous_commit', 'on', TRUE) END";

/// The two pools. They are one with PostgreSQL.
#[derive(Clone)]
pub struct Pools {
    pub readers: Pool,
    /// SQLite takes one writer at a time, and a pool of one queues them fairly.
    pub writers: Pool,
    pub clock: Clock,
}

impl Pools {
    pub fn read(&self) -> Db {
        Db::new(&self.readers, &self.clock)
    }

    /// For writes that are one statement each.
    pub fn write(&self) -> Db {
        Db::new(&self.writers, &self.clock)
    }

    /// Starts a transaction, which rolls back unless it is committed.
    pub async fn begin(&self) -> Result<Db> {
        self.begin_with("", Instant::now() + DATABASE_WAIT).await
    }

    /// `first` is a semicolon and a statement, which then costs no round trip of its own.
    pub(in crate::store) async fn begin_with(&self, first: &str, deadline: Instant) -> Result<Db> {
        let mut db = self.write();
        db.begin(first, deadline).await.map(|()| db)
    }

    /// How many statements have been sent.
    pub fn statements(&self) -> u64 {
        self.readers.manager().statements.load(Relaxed)
    }

    /// Closes the idle connections, having folded SQLite's log into its file.
    pub async fn close(&self) {
        if !self.write().is_postgres() {
            let _ = self
                .write()
                .control(
                    "PRAGMA wal_checkpoint(TRUNCATE)",
                    Instant::now() + DATABASE_WAIT,
                )
                .await;
        }
        for connection in [&self.readers, &self.writers]
            .into_iter()
            .flat_map(|pool| pool.retain(|_, _| false).removed)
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

/// Takes the rows of an answer as they arrive.
pub type Sink<'a> = &'a mut (dyn FnMut(&mut Row) -> sqlx::Result<()> + Send);

/// A line to the database. It takes a connection at its first statement and keeps it until it is
/// dropped, so hold one at a time, and none while hashing a password.
pub struct Db {
    pool: Pool,
    pub(in crate::store) clock: Clock,
    /// Boxed, because it is large and every request's future holds a `Db` or two.
    connection: Option<Box<Pooled>>,
    in_transaction: bool,
    /// A statement has been sent, and its answer not yet read.
    busy: bool,
    /// Its transaction has gone with its connection.
    is_lost: bool,
}

impl Db {
    fn new(pool: &Pool, clock: &Clock) -> Self {
        Self {
            pool: pool.clone(),
            clock: clock.clone(),
            connection: None,
            in_transaction: false,
            busy: false,
            is_lost: false,
        }
    }

    /// Gives the connection back, before a wait for something else. The next statement takes another.
    pub fn release(&mut self) {
        debug_assert!(
            !self.in_transaction,
            "no transaction waits for an outside system"
        );
        self.take();
    }

    /// Leaves one without a connection in its place.
    pub(in crate::store) fn take(&mut self) -> Self {
        std::mem::replace(self, Self::new(&self.pool, &self.clock))
    }

    async fn begin(&mut self, first: &str, deadline: Instant) -> Result<()> {
        // The timeout frees the locks of a replica that has frozen or been cut off.
        let start = match self.is_postgres() {
            true => format!(
                "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '15s'; SELECT {SYNC}{first}"
            ),
            false => format!("BEGIN IMMEDIATE{first}"),
        };
        // Set first, so that a `begin` that is cancelled halfway is rolled back too.
        self.in_transaction = true;
        self.control(&start, deadline).await
    }

    pub async fn commit(mut self) -> Result<()> {
        self.end().await
    }

    async fn end(&mut self) -> Result<()> {
        self.end_by(Instant::now() + DATABASE_WAIT).await
    }

    pub(in crate::store) async fn commit_patiently(mut self) -> Result<()> {
        self.end_by(Instant::now() + PATIENT_WAIT).await
    }

    async fn end_by(&mut self, deadline: Instant) -> Result<()> {
        self.control("COMMIT", deadline).await?;
        self.in_transaction = false;
        Ok(())
    }

    pub fn in_transaction(&self) -> bool {
        self.in_transaction
    }

    pub(in crate::store) fn is_postgres(&self) -> bool {
        matches!(self.pool.manager().engine, Engine::Postgres(_))
    }

    pub(in crate::store) async fn rows<T: FromRow>(&mut self, sql: Sql) -> Result<Vec<T>> {
        let mut found = Vec::new();
        self.fetch(sql, &mut |row| row.read().map(|value| found.push(value)))
            .await?;
        Ok(found)
    }

    pub(in crate::store) async fn row<T: FromRow>(&mut self, sql: Sql) -> Result<Option<T>> {
        let mut found = None;
        self.fetch(sql, &mut |row| row.read().map(|value| found = Some(value)))
            .await?;
        Ok(found)
    }

    pub(in crate::store) fn fetch<'a>(
        &'a mut self,
        sql: Sql,
        sink: Sink<'a>,
    ) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            let (postgres, sql) = (self.is_postgres(), sql.at(&self.clock));
            let statement = async {
                on_either!(self.connect().await?, |connection: Database, wrap| {
                    let (text, arguments) = sql.for_engine::<Database>(postgres)?;
                    let mut rows = sqlx::query_with(text, arguments).fetch(connection);
                    while let Some(row) = rows.try_next().await? {
                        sink(&mut Row::new(wrap(row)))?;
                    }
                    Ok(())
                })
            };
            let outcome = timeout(DATABASE_WAIT, statement).await;
            self.settle(outcome)
        })
    }

    /// Inserts, updates or deletes, and returns how many rows that changed.
    pub(in crate::store) fn run(&mut self, mut sql: Sql) -> BoxFuture<'_, Result<u64>> {
        Box::pin(async move {
            let deadline = Instant::now()
                + if sql.patient {
                    PATIENT_WAIT
                } else {
                    DATABASE_WAIT
                };
            let outcome = timeout(DATABASE_WAIT, self.connect())
                .await
                .map(|connection| connection.map(drop));
            self.settle(outcome)?;
            // After a long wait for the connection, this would give up before the database does. The
            // write would then still happen, unless it is left in a transaction that nobody commits.
            let guarded = !self.in_transaction
                && Instant::now() + LOCK_WAIT + Duration::from_millis(800) > deadline;
            let postgres = self.is_postgres();
            if guarded {
                self.begin("", deadline).await?;
            } else if postgres && !self.in_transaction {
                sql.push(&format!(" RETURNING {SYNC}"));
            }
            let sql = sql.at(&self.clock);
            let statement = async {
                on_either!(self.connect().await?, |connection: Database, _| {
                    let (text, arguments) = sql.for_engine::<Database>(postgres)?;
                    Ok(sqlx::query_with(text, arguments)
                        .execute(connection)
                        .await?
                        .rows_affected())
                })
            };
            let outcome = timeout_at(deadline, statement).await;
            let changed = self.settle(outcome)?;
            if guarded {
                self.end().await?;
            }
            Ok(changed)
        })
    }

    pub(in crate::store) async fn control_now(&mut self, statements: &str) -> Result<()> {
        self.control(statements, Instant::now() + DATABASE_WAIT)
            .await
    }

    /// For statements that take as long as the database is large.
    pub(in crate::store) async fn control_patiently(&mut self, statements: &str) -> Result<()> {
        self.control(statements, Instant::now() + PATIENT_WAIT * 10)
            .await
    }

    fn control<'a>(
        &'a mut self,
        statements: &'a str,
        deadline: Instant,
    ) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            let outcome = timeout_at(deadline, async {
                self.connect().await?.control(statements).await
            })
            .await;
            self.settle(outcome)
        })
    }

    async fn connect(&mut self) -> sqlx::Result<&mut Connection> {
        let connection = match self.connection.take() {
            Some(connection) => connection,
            // A new connection would go on outside the transaction.
            None if self.is_lost => return Err(sqlx::Error::PoolClosed),
            None => Box::new(self.take_from_pool().await?),
        };
        self.busy = true;
        Ok(self.connection.insert(connection))
    }

    fn take_from_pool(&self) -> BoxFuture<'_, sqlx::Result<Pooled>> {
        Box::pin(async {
            self.pool.get().await.map_err(|error| match error {
                PoolError::Backend(error) => error,
                _ => sqlx::Error::PoolClosed,
            })
        })
    }

    fn settle<T>(&mut self, outcome: Result<sqlx::Result<T>, Elapsed>) -> Result<T> {
        self.pool.manager().statements.fetch_add(1, Relaxed);
        self.busy = false;
        let result = outcome
            .map_err(|_| away("no answer in time"))
            .and_then(|result| result.map_err(translate));
        if let Err(Error::Unavailable { .. }) = result {
            self.disconnect();
        }
        result
    }

    /// Closes a connection that hung, broke or leads to the wrong server, so that the next statement gets a new one.
    pub(in crate::store) fn disconnect(&mut self) {
        if let Some(connection) = self.connection.take() {
            drop(Pooled::take(*connection));
            self.is_lost = self.in_transaction;
            // Its idle fellows have most likely gone the same way.
            self.pool.retain(|_, _| false);
        }
    }
}

/// A connection goes back to the pool only once it is clean.
impl Drop for Db {
    fn drop(&mut self) {
        let unclean = self
            .connection
            .take_if(|_| self.in_transaction || self.busy);
        let statement = if self.in_transaction {
            "ROLLBACK"
        } else {
            "SELECT 1"
        };
        if let Some(mut connection) = unclean {
            tokio::spawn(async move {
                if !matches!(
                    timeout(DATABASE_WAIT, connection.control(statement)).await,
                    Ok(Ok(()))
                ) {
                    drop(Pooled::take(*connection));
                }
            });
        }
    }
}
