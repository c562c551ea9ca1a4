//! Connecting to the database, and bringing its schema up to date.

use std::{
    fmt, io,
    path::PathBuf,
    sync::{Arc, atomic::AtomicU64},
};

use sqlx::{
    ConnectOptions, Connection as _, Executor, PgConnection, SqlSafeStr, SqliteConnection,
    migrate::{MigrateError, Migration, MigrationType, Migrator},
    sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous},
};
use tokio::time::timeout;

use super::{
    errors::reason,
    link::{DATABASE_WAIT, Link, Pools},
    pool::{Connection, Engine, LOCK_WAIT},
    postgres::Servers,
};
use crate::model::Clock;

/// sqlx runs a thread for each SQLite connection, so there are only a few.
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
        let (scheme, rest) = url.split_once(':').ok_or(OpenError::Scheme)?;
        let is_in_memory = rest.contains(":memory:") || rest.contains("mode=memory");

        match scheme {
            "postgres" | "postgresql" => {
                let servers = Servers::from_url(url).map_err(OpenError::Url)?;
                Ok(Self::Postgres(servers))
            }
            "sqlite" if !is_in_memory => {
                let options: SqliteConnectOptions = url
                    .parse()
                    .map_err(|error| OpenError::Url(format!("is not valid: {error}")))?;
                Ok(Self::Sqlite(options.get_filename().into()))
            }
            _ => Err(OpenError::Scheme),
        }
    }

    fn engine(&self, purpose: Purpose) -> Engine {
        match self {
            Self::Postgres(servers) => Engine::Postgres(servers.clone()),
            Self::Sqlite(path) => {
                let options = SqliteConnectOptions::new()
                    .filename(path)
                    .synchronous(SqliteSynchronous::Full)
                    .busy_timeout(LOCK_WAIT)
                    .pragma("case_sensitive_like", "ON")
                    .disable_statement_logging();
                // Setting the journal's mode writes to the file, which may be another program's.
                let options = match purpose {
                    Purpose::Use => options.journal_mode(SqliteJournalMode::Wal),
                    Purpose::Inspect => options.pragma("query_only", "ON"),
                };
                Engine::Sqlite(Box::new(options))
            }
        }
    }
}

/// Says where the database is, and never shows its password.
impl fmt::Display for Location {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Postgres(Servers { hosts, .. }) => {
                let addresses: Vec<_> = hosts
                    .iter()
                    .map(|host| format!("{}:{}", host.address, host.options.get_port()))
                    .collect();
                let database = hosts
                    .first()
                    .and_then(|host| host.options.get_database())
                    .unwrap_or_default();

                write!(out, "{}/{database}", addresses.join(","))
            }
            Self::Sqlite(path) => path.display().fmt(out),
        }
    }
}

#[derive(Clone, Copy)]
pub enum Purpose {
    /// The schema is brought up to date.
    Use,
    Inspect,
}

impl Pools {
    /// It is safe for several processes to open and migrate one database at the same time.
    pub async fn open(
        location: &Location,
        connections: u32,
        clock: Clock,
        purpose: Purpose,
    ) -> Result<Self, OpenError> {
        let engine = location.engine(purpose);
        let unreachable = |error| OpenError::Unreachable(location.to_string(), reason(&error));

        let first_connection = match timeout(DATABASE_WAIT, engine.connect()).await {
            Ok(outcome) => outcome.map_err(unreachable)?,
            Err(elapsed) => return Err(unreachable(io::Error::from(elapsed).into())),
        };
        match (purpose, first_connection) {
            (Purpose::Use, Connection::Postgres(connection)) => {
                migrate_postgres(connection).await?
            }
            (Purpose::Use, Connection::Sqlite(connection)) => migrate_sqlite(connection).await?,
            (Purpose::Inspect, connection) => connection.close().await.map_err(unreachable)?,
        }

        let statements = Arc::<AtomicU64>::default();
        let new_pool = |size| engine.pool(size, statements.clone()).map_err(unreachable);
        match location {
            Location::Postgres(_) => {
                let pool = new_pool(connections)?;
                Ok(Self {
                    readers: pool.clone(),
                    writers: pool,
                    clock,
                })
            }
            // SQLite allows one writer at a time.
            Location::Sqlite(_) => Ok(Self {
                readers: new_pool(SQLITE_READERS)?,
                writers: new_pool(1)?,
                clock,
            }),
        }
    }
}

/// One engine's migrations, from `migrations/ENGINE/`. Add a new one at the end of the list.
///
/// sqlx has a macro for this, but it would make the build compile both drivers a second time.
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
            "mail" in "0009_mail.sql",
            "mfa devices" in "0010_mfa_devices.sql",
            "scim" in "0011_scim.sql",
        )
    };
    ($engine:literal: $($name:literal in $file:literal,)*) => {
        migrator(&[$(
            MigrationFile {
                name: $name,
                sql: include_str!(concat!("../../../migrations/", $engine, "/", $file)),
            }
        ),*])
    };
}

struct MigrationFile {
    name: &'static str,
    sql: &'static str,
}

/// A migration's version is its place in the list, counted from 1.
fn migrator(files: &[MigrationFile]) -> Migrator {
    let outside_transaction = false;

    let migrations = (1..).zip(files).map(|(version, file)| {
        Migration::new(
            version,
            file.name.into(),
            MigrationType::Simple,
            file.sql.into_sql_str(),
            outside_transaction,
        )
    });
    Migrator::with_migrations(migrations.collect())
}

/// The number of the schema that this version migrates to. It is the same on both engines.
pub fn latest_schema() -> i64 {
    let migrator = migrations!("postgres");
    migrator.iter().map(|one| one.version).max().unwrap_or(0)
}

pub fn migrator_for(link: &Link) -> Migrator {
    match link.is_postgres() {
        true => migrations!("postgres"),
        false => migrations!("sqlite"),
    }
}

async fn migrate_postgres(mut connection: PgConnection) -> Result<(), MigrateError> {
    // sqlx's own lock lasts for the session, which a pooler such as PgBouncer may hand to someone
    // else. This one ends with the transaction.
    let take_lock = "SET LOCAL client_min_messages = warning; \
                     SELECT pg_advisory_xact_lock(hashtext('triarch'))";
    let mut migrator = migrations!("postgres");
    migrator.set_locking(false);

    let mut transaction = connection
        .begin_with("BEGIN ISOLATION LEVEL READ COMMITTED")
        .await?;
    transaction.execute(take_lock).await?;
    migrator.run_direct(None, &mut *transaction, false).await?;
    transaction.commit().await?;

    Ok(connection.close().await?)
}

async fn migrate_sqlite(mut connection: SqliteConnection) -> Result<(), MigrateError> {
    let migrator = migrations!("sqlite");

    let mut transaction = connection.begin_with("BEGIN IMMEDIATE").await?;
    migrator.run_direct(None, &mut *transaction, false).await?;
    transaction.commit().await?;

    Ok(connection.close().await?)
}
