//! Filling an empty database in one transaction.

use super::{
    Db, Store,
    commit::statement::insertion,
    engine::{
        link::{DbResult, LONG_WAIT, Link},
        row::Arg,
        sql::{Sql, name, per_engine, sql, values},
    },
    table::{Schema, Table},
};
use crate::model::{Kind, Result};

/// The most arguments in one statement. SQLite's time grows with the square of their number.
const MAX_ARGUMENTS: usize = 1000;

/// The indexes and foreign keys of these tables are built once, at the end. That keeps the time of
/// a load proportional to its rows.
const LARGE_TABLES: &str = "('users', 'grants', 'memberships')";

/// Duplicate rows of these kinds are skipped.
const MAY_REPEAT: [Kind; 5] = [
    Kind::Grant,
    Kind::Membership,
    Kind::ImpliedRole,
    Kind::ProjectEndpoint,
    Kind::ProjectEndpointGroup,
];

/// The source may be slow, a load that was killed may still hold its locks, and foreign keys are
/// checked on whole tables.
const POSTGRES: &str = "SET LOCAL idle_in_transaction_session_timeout = 0; \
    SET LOCAL lock_timeout = '10min'; SET LOCAL statement_timeout = 0; \
    SET LOCAL enable_seqscan = on";
const SQLITE: &str = "PRAGMA cache_size = -49152";

struct Rows {
    schema: &'static Schema,
    values: Vec<Arg>,
}

/// Rows that wait to be written. Tables are written in the order in which they first got one.
#[derive(Default)]
pub struct Batch(Vec<Rows>);

impl Batch {
    pub fn add<T: Table>(&mut self, record: &T) {
        let schema = T::SCHEMA;
        let values = record.values();
        let mut waiting = self.0.iter_mut();
        match waiting.find(|rows| rows.schema.kind == schema.kind) {
            Some(rows) => rows.values.extend(values),
            None => self.0.push(Rows { schema, values }),
        }
    }

    /// Writes this table first, because waiting rows of other tables will refer to its newest row.
    pub fn bring_forward(&mut self, kind: Kind) {
        self.0.sort_by_key(|rows| rows.schema.kind != kind);
    }

    /// Whether another row like the last would need a second statement.
    pub fn is_full(&self) -> bool {
        let is_full = |rows: &Rows| rows.values.len() + rows.schema.columns.len() > MAX_ARGUMENTS;
        self.0.iter().any(is_full)
    }
}

impl Db {
    /// Whether it has no schema, or one that nothing has been put in.
    pub async fn is_empty(&mut self) -> Result<bool> {
        Ok(is_empty(&mut self.link).await?)
    }
}

async fn is_empty(link: &mut Link) -> DbResult<bool> {
    let has_table = sql!(per_engine(
        "SELECT TRUE WHERE to_regclass('projects') IS NOT NULL",
        "SELECT TRUE FROM sqlite_master WHERE name = 'projects'",
    ));
    let is_filled = sql!("SELECT TRUE FROM projects UNION ALL SELECT TRUE FROM facts LIMIT 1");
    Ok(
        link.row::<bool>(has_table).await?.is_none()
            || link.row::<bool>(is_filled).await?.is_none(),
    )
}

/// A load under way. Unless it is committed, the database stays as it was.
pub struct Load {
    link: Link,
    /// The statements that put back what was dropped.
    deferred: Vec<String>,
}

impl Store {
    /// `None` if the database is not empty. No change can commit until the load has ended.
    pub async fn begin_load(&self) -> Result<Option<Load>> {
        let mut link = self.reader.pools.writer();
        link.begin("").await?;
        link.wait = LONG_WAIT * 10;

        let (settings, droppable) = match link.is_postgres() {
            true => (POSTGRES, postgres_parts()),
            false => (SQLITE, sqlite_parts()),
        };
        // To a server that starts meanwhile, the load is one commit that touches everything.
        let lock = format!(
            "{settings}; UPDATE counters SET value = value + 1 WHERE name = 'changes';
            INSERT INTO changes SELECT value, '{{0}}' FROM counters WHERE name = 'changes'"
        );
        link.script(&lock).await?;
        if !is_empty(&mut link).await? {
            return Ok(None);
        }

        let parts: Vec<(String, String)> = link.rows(droppable).await?;
        let (drops, deferred): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
        link.script(&drops.join(";")).await?;
        Ok(Some(Load { link, deferred }))
    }
}

fn postgres_parts() -> Sql {
    sql!(
        "WITH large AS (SELECT oid FROM pg_class WHERE pg_table_is_visible(oid) AND relname IN ",
        name(LARGE_TABLES),
        ")
        SELECT 'DROP INDEX ' || indexrelid::regclass, pg_get_indexdef(indexrelid)
        FROM pg_index WHERE indrelid IN (SELECT oid FROM large) AND NOT indisprimary
        UNION ALL
        SELECT format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname),
            format('ALTER TABLE %s ADD CONSTRAINT %I %s',
                conrelid::regclass, conname, pg_get_constraintdef(oid))
        FROM pg_constraint WHERE conrelid IN (SELECT oid FROM large) AND contype = 'f'",
    )
}

fn sqlite_parts() -> Sql {
    sql!(
        "SELECT 'DROP INDEX ' || name, sql FROM sqlite_master
        WHERE type = 'index' AND sql IS NOT NULL AND tbl_name IN ",
        name(LARGE_TABLES),
    )
}

impl Load {
    pub async fn write(&mut self, batch: Batch) -> Result<()> {
        for rows in batch.0 {
            let schema = rows.schema;
            let width = schema.columns.len();
            self.link.writing = Some(schema.kind);

            for part in rows.values.chunks(MAX_ARGUMENTS / width * width) {
                let mut statement = insertion(schema, values(part.chunks(width)));
                if MAY_REPEAT.contains(&schema.kind) {
                    statement.push(name(" ON CONFLICT DO NOTHING"));
                }
                self.link.run(statement).await?;
            }
        }
        Ok(())
    }

    pub async fn commit(mut self) -> Result<()> {
        if self.link.is_postgres() {
            let analyze = "ANALYZE users, groups, memberships, projects, grants";
            self.deferred.push(analyze.into());
        }
        self.link.script(&self.deferred.join(";")).await?;
        Ok(self.link.commit().await?)
    }
}
