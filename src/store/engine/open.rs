//! Connecting to the database, and bringing its schema up to date.

use std::{
    path::PathBuf,
    sync::{Arc, atomic::AtomicU64},
};

use sqlx::{
    ConnectOptions, Connection as _, Executor, PgConnection, SqlSafeStr, SqliteConnection,
    migrate::{MigrateError, Migration, MigrationType, Migrator},
    sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous},
};

use super::{
    errors::reason,
    link::{DATABASE_WAIT, Pools},
    pool::{Connection, Engine, LOCK_WAIT},
    postgres,
    postgres::url::Servers,
};
use crate::model::Clock;

/// Each is a thread.
const SQLITE_READERS: u32 = 6;

pub enum Location {
    Postgres(Servers),
    Sqlite(PathBuf),
}

#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error("database_url must start with postgres://, or with sqlite: and the path of a file")]
    Scheme,
    #[error("database_url {0}")]
    Url(String),
    #[error("cannot open the database at {0}: {1}")]
    Unreachable(String, String),
    #[error(
        "the database was written by a newer version of triarch (schema {0}); upgrade this binary"
    )]
    Newer(i64),
    #[error("cannot migrate the database: {0}")]
    Migration(String),
}

impl From<MigrateError> for OpenError {
    fn from(error: MigrateError) -> Self {
        match error {
            MigrateError::VersionMissing(version) => Self::Newer(version),
            MigrateError::Execute(error) | MigrateError::ExecuteMigration(error, _) => {
                Self::Migration(reason(&error))
            }
            other => Self::Migration(other.to_string()),
        }
    }
}

impl Location {
    pub fn from_url(url: &str) -> Result<Self, OpenError> {
        match url.split_once(':') {
            Some(("postgres" | "postgresql", _)) => postgres::url::parse(url)
                .map(Self::Postgres)
                .map_err(OpenError::Url),
            Some(("sqlite", rest))
                if !rest.contains(":memory:") && !rest.contains("mode=memory") =>
            {
                let options: SqliteConnectOptions = url
                    .parse()
                    .map_err(|error| OpenError::Url(format!("is not valid: {error}")))?;
                Ok(Self::Sqlite(options.get_filename().into()))
            }
            _ => Err(OpenError::Scheme),
        }
    }

    fn engine(&self) -> Engine {
        match self {
            Self::Postgres(servers) => Engine::Postgres(servers.clone()),
            Self::Sqlite(path) => {
                let options = SqliteConnectOptions::new()
                    .filename(path)
                    .journal_mode(SqliteJournalMode::Wal)
                    .synchronous(SqliteSynchronous::Full)
                    .busy_timeout(LOCK_WAIT)
                    .pragma("case_sensitive_like", "ON");
                Engine::Sqlite(Box::new(options.disable_statement_logging()))
            }
        }
    }
}

/// Says where the database is, and never with its password.
impl std::fmt::Display for Location {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Postgres(Servers { hosts, .. }) => {
                let places: Vec<_> = hosts
                    .iter()
                    .map(|at| format!("{}:{}", at.address, at.options.get_port()))
                    .collect();
                let database = hosts.first().and_then(|at| at.options.get_database());
                write!(out, "{}/{}", places.join(","), database.unwrap_or_default())
            }
            Self::Sqlite(path) => path.display().fmt(out),
        }
    }
}

impl Pools {
    /// Several processes may migrate at once.
    pub async fn open(
        location: &Location,
        connections: u32,
        clock: Clock,
        migrates: bool,
    ) -> Result<Self, OpenError> {
        let unreachable = |error| OpenError::Unreachable(location.to_string(), reason(&error));
        let engine = location.engine();
        let statements = Arc::<AtomicU64>::default();
        let pool = |size| engine.pool(size, statements.clone()).map_err(unreachable);
        let first = tokio::time::timeout(DATABASE_WAIT, engine.connect()).await;
        match first
            .unwrap_or_else(|late| Err(std::io::Error::from(late).into()))
            .map_err(unreachable)?
        {
            Connection::Postgres(connection) => {
                if migrates {
                    migrate_postgres(connection).await?;
                }
                pool(connections).map(|pool| Self {
                    readers: pool.clone(),
                    writers: pool,
                    clock,
                })
            }
            Connection::Sqlite(connection) => {
                if migrates {
                    migrate_sqlite(connection).await?;
                }
                Ok(Self {
                    readers: pool(SQLITE_READERS)?,
                    writers: pool(1)?,
                    clock,
                })
            }
        }
    }
}

/// An engine's migrations. sqlx's own macro would compile both drivers a second time, for the build.
macro_rules! migrations {
    ($engine:literal) => {
        migrations!(
            $engine:
            "schema" in "0001_schema.sql",
            "grant changes" in "0002_grant_changes.sql",
            "access keys" in "0003_access_keys.sql",
            "events" in "0004_events.sql",
            "outside users" in "0005_outside_users.sql",
            "oauth and revocations" in "0006_oauth_and_revocations.sql",
            "import" in "0007_import.sql",
            "change log" in "0008_change_log.sql",
        )
    };
    ($engine:literal: $($name:literal in $file:literal,)*) => {
        migrator(&[$(($name, include_str!(concat!("../../../migrations/", $engine, "/", $file)))),*])
    };
}

fn migrator(steps: &[(&'static str, &'static str)]) -> Migrator {
    let migration = |(version, &(name, text)): (i64, &(&'static str, &'static str))| {
        Migration::new(
            version,
            name.into(),
            MigrationType::Simple,
            text.into_sql_str(),
            false,
        )
    };
    Migrator::with_migrations((1..).zip(steps).map(migration).collect())
}

/// sqlx's own lock lasts for the session, which a pooler may hand to someone else.
/// This one ends with the transaction.
async fn migrate_postgres(mut connection: PgConnection) -> Result<(), MigrateError> {
    let mut migrator = migrations!("postgres");
    migrator.set_locking(false);
    let mut transaction = connection
        .begin_with("BEGIN ISOLATION LEVEL READ COMMITTED")
        .await?;
    let lock = "SET LOCAL client_min_messages = warning; SELECT pg_advisory_xact_lock(hashtext('triarch'))";
    transaction.execute(lock).await?;
    migrator.run_direct(None, &mut *transaction, false).await?;
    transaction.commit().await?;
    Ok(connection.close().await?)
}

async fn migrate_sqlite(mut connection: SqliteConnection) -> Result<(), MigrateError> {
    let mut transaction = connection.begin_with("BEGIN IMMEDIATE").await?;
    migrations!("sqlite")
        .run_direct(None, &mut *transaction, false)
        .await?;
    transaction.commit().await?;
    Ok(connection.close().await?)
}
