//! Connections to either engine, and their pool.
//!
//! sqlx's own pool pings every connection that comes back to it, which doubles the round trips of
//! a one-query request. So the pool is deadpool's, and only a connection that was idle is pinged.

use std::{
    sync::{Arc, atomic::AtomicU64},
    time::Duration,
};

use deadpool::managed::{self, Metrics, QueueMode, RecycleResult};
use sqlx::{
    AssertSqlSafe, ConnectOptions, Connection as _, Executor, PgConnection, SqliteConnection,
    sqlite::SqliteConnectOptions,
};

use super::postgres::Servers;

/// This is shorter than a request's own wait, so that the database gives up first. Otherwise a
/// write that was abandoned while it waited for a lock would still happen once it got the lock.
pub const LOCK_WAIT: Duration = Duration::from_secs(4);

/// A connection that has been idle for longer is pinged before it is used.
const PING_AFTER: Duration = Duration::from_millis(100);

/// Every common statement has its index. Without this, a plan that was made while a table was
/// small would go on scanning the whole table.
const PLANNER_SETTINGS: &str = "SET enable_seqscan = off; SET jit = off";

pub type Pool = managed::Pool<Manager>;
pub type Pooled = managed::Object<Manager>;

pub struct Manager {
    pub engine: Engine,
    /// How many statements have been sent, for the metrics.
    pub statements: Arc<AtomicU64>,
}

#[derive(Clone)]
pub enum Engine {
    Postgres(Servers),
    Sqlite(Box<SqliteConnectOptions>),
}

pub enum Connection {
    Postgres(PgConnection),
    Sqlite(SqliteConnection),
}

impl Engine {
    #[tracing::instrument(name = "database.connect", level = "debug", skip_all)]
    pub async fn connect(&self) -> sqlx::Result<Connection> {
        // Without the boxes, every request's future would be as large as that of a TLS handshake.
        match self {
            Self::Postgres(servers) => Box::pin(servers.connect()).await.map(Connection::Postgres),
            Self::Sqlite(options) => Box::pin(options.connect()).await.map(Connection::Sqlite),
        }
    }

    /// The connection used last is used next, so a light load keeps to a few warm ones.
    pub fn pool(&self, size: u32, statements: Arc<AtomicU64>) -> sqlx::Result<Pool> {
        let manager = Manager {
            engine: self.clone(),
            statements,
        };

        Pool::builder(manager)
            .max_size(size as usize)
            .queue_mode(QueueMode::Lifo)
            .build()
            .map_err(|error| sqlx::Error::Configuration(error.into()))
    }
}

impl managed::Manager for Manager {
    type Type = Connection;
    type Error = sqlx::Error;

    async fn create(&self) -> sqlx::Result<Connection> {
        let mut connection = self.engine.connect().await?;

        if let Connection::Postgres(connection) = &mut connection {
            let lock_wait = LOCK_WAIT.as_millis();
            let session_settings = format!(
                "SET lock_timeout = {lock_wait}; \
                 SET default_transaction_isolation = 'read committed'; \
                 {PLANNER_SETTINGS}"
            );
            connection.execute(AssertSqlSafe(session_settings)).await?;
        }
        Ok(connection)
    }

    async fn recycle(
        &self,
        connection: &mut Connection,
        metrics: &Metrics,
    ) -> RecycleResult<sqlx::Error> {
        if let Connection::Postgres(connection) = connection
            && metrics.last_used() > PING_AFTER
        {
            Box::pin(connection.ping()).await?;
        }
        Ok(())
    }
}

impl Connection {
    /// Runs statements that take no arguments and give no rows.
    pub async fn control(&mut self, statements: &str) -> sqlx::Result<()> {
        let statements = AssertSqlSafe(statements);
        match self {
            Self::Postgres(connection) => connection.execute(statements).await.map(drop),
            Self::Sqlite(connection) => connection.execute(statements).await.map(drop),
        }
    }

    pub async fn close(self) -> sqlx::Result<()> {
        match self {
            Self::Postgres(connection) => connection.close().await,
            Self::Sqlite(connection) => connection.close().await,
        }
    }
}
