//! Keystone's database, as one read-only snapshot.
//!
//! Every value is read as text, so the same code serves MySQL and PostgreSQL.

mod database_url;
mod mysql_arguments;
mod release;
mod row;
#[cfg(test)]
mod tests;

use std::{collections::HashMap, sync::Arc, time::Duration};

use futures_util::{
    StreamExt, TryStreamExt,
    stream::{self, BoxStream},
};
use sqlx::{
    Column as _, ColumnIndex, ConnectOptions as _, Decode, mysql::MySqlConnection,
    postgres::PgConnection,
};

use self::database_url::Database;
pub use self::{release::Release, row::Row};
use super::conf::Paths;
use crate::Failure;

const CONNECT_WAIT: Duration = Duration::from_secs(15);

/// With `ANSI_QUOTES`, MySQL quotes names as PostgreSQL does. The long timeout lets it wait for
/// an import that writes slowly.
const MYSQL_SNAPSHOT: &str = "SET SESSION sql_mode = 'ANSI_QUOTES', net_write_timeout = 3600;
    SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ;
    START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY";
const POSTGRES_SNAPSHOT: &str =
    "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL DateStyle = ISO";

/// The rows of a query, one at a time, so that a large table takes no more memory than a small one.
pub type Rows<'a> = BoxStream<'a, Result<Row, Failure>>;

/// The rows of a table by the id of what they belong to, such as the tags of each project.
pub type RowsByOwner = HashMap<String, Vec<Row>>;

/// How a reference has to spell the id that it means.
#[derive(Clone, Copy, PartialEq)]
pub enum IdComparison {
    Exact,
    /// MySQL ignores case, accents, and spaces at the end.
    Loose,
}

pub struct Source {
    connection: Connection,
    pub release: Release,
}

impl Source {
    /// `url` is `[database] connection`.
    pub async fn open(url: &str, paths: &Paths) -> Result<Self, Failure> {
        let database = Database::from_url(url, paths)?;
        let connecting = tokio::time::timeout(CONNECT_WAIT, Connection::open(database));
        let Ok(connected) = connecting.await else {
            return Err(Failure("Keystone's database does not answer".into()));
        };
        let mut connection = connected.map_err(unreadable)?;

        connection.begin_snapshot().await?;
        let release = connection.release().await?;
        Ok(Self {
            connection,
            release,
        })
    }

    pub fn id_comparison(&self) -> IdComparison {
        match self.connection {
            Connection::MySql(_) => IdComparison::Loose,
            Connection::Postgres(_) => IdComparison::Exact,
        }
    }

    pub fn rows(&mut self, query: &'static str) -> Rows<'_> {
        self.connection.rows(query)
    }

    pub async fn all(&mut self, query: &'static str) -> Result<Vec<Row>, Failure> {
        self.connection.all(query).await
    }

    /// The query must have a column named `owner`.
    pub async fn by_owner(&mut self, query: &'static str) -> Result<RowsByOwner, Failure> {
        let mut by_owner = RowsByOwner::new();
        let mut rows = self.rows(query);
        while let Some(row) = rows.try_next().await? {
            // Most owners have one row, and a new vector would make room for four.
            by_owner
                .entry(row.text("owner"))
                .or_insert_with(|| Vec::with_capacity(1))
                .push(row);
        }
        Ok(by_owner)
    }
}

/// For rows that have been read already.
pub fn stream_of<'a>(rows: impl IntoIterator<Item = Row, IntoIter: Send + 'a>) -> Rows<'a> {
    stream::iter(rows.into_iter().map(Ok)).boxed()
}

enum Connection {
    MySql(MySqlConnection),
    Postgres(PgConnection),
}

impl Connection {
    async fn open(database: Database) -> sqlx::Result<Self> {
        match database {
            Database::MySql(options) => options.connect().await.map(Self::MySql),
            Database::Postgres(options) => options.connect().await.map(Self::Postgres),
        }
    }

    async fn begin_snapshot(&mut self) -> Result<(), Failure> {
        let statements = match self {
            Self::MySql(_) => MYSQL_SNAPSHOT,
            Self::Postgres(_) => POSTGRES_SNAPSHOT,
        };
        self.all(statements).await?;
        Ok(())
    }

    async fn release(&mut self) -> Result<Release, Failure> {
        let rows = self.all("SELECT version_num FROM alembic_version").await;
        let rows = rows.map_err(|failure| release::unknown_schema(&failure.0))?;

        let heads: Vec<_> = rows.iter().map(|row| row.str("version_num")).collect();
        Release::with_heads(&heads)
    }

    fn rows(&mut self, query: &'static str) -> Rows<'_> {
        match self {
            Self::MySql(connection) => as_text(sqlx::raw_sql(query).fetch(connection)),
            Self::Postgres(connection) => as_text(sqlx::raw_sql(query).fetch(connection)),
        }
    }

    async fn all(&mut self, query: &'static str) -> Result<Vec<Row>, Failure> {
        self.rows(query).try_collect().await
    }
}

fn as_text<R>(rows: BoxStream<'_, sqlx::Result<R>>) -> Rows<'_>
where
    R: sqlx::Row,
    usize: ColumnIndex<R>,
    for<'r> Option<String>: Decode<'r, R::Database>,
{
    // All rows of a query share one list of the columns' names.
    let mut shared_columns = None::<Arc<[String]>>;

    let mut convert = move |row: R| -> sqlx::Result<Row> {
        let columns = shared_columns.get_or_insert_with(|| {
            let names = row.columns().iter().map(|column| column.name().into());
            names.collect()
        });

        let mut values = Vec::with_capacity(columns.len());
        for index in 0..columns.len() {
            values.push(row.try_get_unchecked::<Option<String>, usize>(index)?);
        }
        Ok(Row::new(columns.clone(), values))
    };
    rows.map(move |row| row.and_then(&mut convert).map_err(unreadable))
        .boxed()
}

fn unreadable(error: sqlx::Error) -> Failure {
    let reason = match error.as_database_error() {
        Some(answer) => answer.message().into(),
        None => error.to_string(),
    };
    Failure(format!("cannot read Keystone's database: {reason}"))
}
