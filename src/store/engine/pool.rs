//! Connections to either engine, and their pool.
//!
//! sqlx's own pool pings every connection that comes back to it, which doubles the round trips of a
//! one-query request. This one pings only those that have been lying idle.

use std::{
    sync::{Arc, atomic::AtomicU64},
    time::Duration,
};

use deadpool::managed::{self, Metrics, QueueMode, RecycleResult};
use sqlx::{
    AssertSqlSafe, ConnectOptions, Connection as _, Executor, PgConnection, SqliteConnection,
    sqlite::SqliteConnectOptions,
};

use super::postgres::url::Servers;

/// Shorter than a request's own wait, so that the database gives up first. A write that was
/// abandoned while it waited for a lock would still happen once it got it.
pub const LOCK_WAIT: Duration = Duration::from_secs(4);
const TRUSTED_FOR: Duration = Duration::from_millis(100);

/// Every common statement has its index. A plan that was made while a table was small would go on reading all of it.
const PLANNING: &str = "SET enable_seqscan = off; SET jit = off";

pub type Pool = managed::Pool<Manager>;
pub type Pooled = managed::Object<Manager>;

pub struct Manager {
    pub engine: Engine,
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
    pub async fn connect(&self) -> sqlx::Result<Connection> {
        // Boxed, or every request's future would be as large as a TLS handshake's.
        match self {
            Self::Postgres(servers) => Box::pin(servers.connect()).await.map(Connection::Postgres),
            Self::Sqlite(options) => Box::pin(options.connect()).await.map(Connection::Sqlite),
        }
    }

    /// The connection used last is used next, so a light load keeps to a few warm ones.
    pub fn pool(&self, size: u32, statements: Arc<AtomicU64>) -> sqlx::Result<Pool> {
        let pool = Pool::builder(Manager {
            engine: self.clone(),
            statements,
        })
        .max_size(size as usize)
        .queue_mode(QueueMode::Lifo);
        pool.build()
            .map_err(|error| sqlx::Error::Configuration(error.into()))
    }
}

impl managed::Manager for Manager {
    type Type = Connection;
    type Error = sqlx::Error;

    async fn create(&self) -> sqlx::Result<Connection> {
        let mut connection = self.engine.connect().await?;
        if let Connection::Postgres(connection) = &mut connection {
            let wait = LOCK_WAIT.as_millis();
            let own = format!(
                "SET lock_timeout = {wait}; SET default_transaction_isolation = 'read committed'; {PLANNING}"
            );
            connection.execute(AssertSqlSafe(own)).await?;
        }
        Ok(connection)
    }

    async fn recycle(
        &self,
        connection: &mut Connection,
        metrics: &Metrics,
    ) -> RecycleResult<sqlx::Error> {
        match connection {
            Connection::Postgres(connection) if metrics.last_used() > TRUSTED_FOR => {
                Ok(Box::pin(connection.ping()).await?)
            }
            _ => Ok(()),
        }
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
