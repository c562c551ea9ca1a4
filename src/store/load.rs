//! Filling an empty database in one transaction.

use super::engine::sql::sql;
use crate::{
    model::{Kind, Result, Time},
    store::{
        Db, Link, Table,
        engine::{
            db::Pools,
            row::{Arg, ToArg},
        },
        records::{MAX_ARGUMENTS, insertion},
    },
};

/// Their indexes and foreign keys are made once at the end, which keeps the time in proportion to the rows.
const LARGE_TABLES: &str = "('users', 'grants', 'memberships')";

struct Rows {
    table: &'static str,
    columns: Vec<&'static str>,
    /// Rows that say the same twice count once.
    may_repeat: bool,
    values: Vec<Arg>,
}

/// Rows that wait to be written. Tables are written in the order in which they first got one.
#[derive(Default)]
pub struct Batch(Vec<Rows>);

impl Batch {
    pub fn add<T: Table>(&mut self, record: &T) {
        self.add_row(T::NAME, T::COLUMNS, T::KIND == Kind::Grant, record.values());
    }

    pub fn link(&mut self, link: Link, one: &str, other: &str) {
        let (table, left, right) = link.table();
        self.add_row(
            table,
            &[left, right],
            true,
            vec![one.to_arg(), other.to_arg()],
        );
    }

    pub fn add_expiring_membership(&mut self, [group_id, user_id, idp_id]: [&str; 3], until: Time) {
        let values = vec![
            group_id.to_arg(),
            user_id.to_arg(),
            idp_id.to_arg(),
            until.timestamp_micros().to_arg(),
        ];
        self.add_row(
            "memberships",
            &["group_id", "user_id", "idp_id", "expires_at"],
            true,
            values,
        );
    }

    fn add_row(
        &mut self,
        table: &'static str,
        columns: &[&'static str],
        may_repeat: bool,
        values: Vec<Arg>,
    ) {
        match self
            .0
            .iter_mut()
            .find(|rows| rows.table == table && rows.columns.len() == columns.len())
        {
            Some(rows) => rows.values.extend(values),
            None => self.0.push(Rows {
                table,
                columns: columns.into(),
                may_repeat,
                values,
            }),
        }
    }

    /// For a table whose newest row is one that waiting rows of others will refer to.
    pub fn bring_forward(&mut self, table: &str) {
        self.0.sort_by_key(|rows| rows.table != table);
    }

    /// Whether another row like the last would need a second statement.
    pub fn is_full(&self) -> bool {
        self.0
            .iter()
            .any(|rows| rows.values.len() + rows.columns.len() > MAX_ARGUMENTS)
    }
}

impl Db {
    /// Whether it has no schema, or one that nothing has been put in.
    pub async fn is_empty(&mut self) -> Result<bool> {
        let has_table = match self.is_postgres() {
            true => "SELECT TRUE WHERE to_regclass('projects') IS NOT NULL",
            false => "SELECT TRUE FROM sqlite_master WHERE name = 'projects'",
        };
        let is_filled = "SELECT TRUE FROM projects UNION ALL SELECT TRUE FROM facts LIMIT 1";
        Ok(self.row::<bool>(sql(has_table)).await?.is_none()
            || self.row::<bool>(sql(is_filled)).await?.is_none())
    }
}

/// A load under way. Unless it is committed, the database stays as it was.
pub struct Load {
    pub db: Db,
    /// The statements that put back what was dropped.
    deferred: Vec<String>,
}

impl Pools {
    /// `None` if the database is not empty. It has it to itself, as a change does.
    pub async fn begin_load(&self) -> Result<Option<Load>> {
        let mut db = self.begin().await?;
        let (settings, droppable) = if db.is_postgres() {
            (POSTGRES, postgres_parts())
        } else {
            (SQLITE, sqlite_parts())
        };
        db.control_patiently(&format!(
            "{settings}; UPDATE counters SET value = value WHERE name = 'access'"
        ))
        .await?;
        if !db.is_empty().await? {
            return Ok(None);
        }
        let (drops, deferred): (Vec<String>, Vec<String>) =
            db.rows(sql(droppable)).await?.into_iter().unzip();
        db.control_patiently(&drops.join(";")).await?;
        Ok(Some(Load { db, deferred }))
    }
}

/// The source may be slow, a load that was killed may still hold its locks, and foreign keys are checked on whole tables.
const POSTGRES: &str = "SET LOCAL idle_in_transaction_session_timeout = 0; SET LOCAL lock_timeout = '10min'; \
    SET LOCAL statement_timeout = 0; SET LOCAL enable_seqscan = on";
const SQLITE: &str = "PRAGMA cache_size = -49152";

fn postgres_parts() -> String {
    format!(
        "WITH large AS (SELECT oid FROM pg_class WHERE relname IN {LARGE_TABLES} AND pg_table_is_visible(oid))
        SELECT 'DROP INDEX ' || indexrelid::regclass, pg_get_indexdef(indexrelid)
        FROM pg_index WHERE indrelid IN (SELECT oid FROM large) AND NOT indisprimary
        UNION ALL
        SELECT format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname),
            format('ALTER TABLE %s ADD CONSTRAINT %I %s', conrelid::regclass, conname, pg_get_constraintdef(oid))
        FROM pg_constraint WHERE conrelid IN (SELECT oid FROM large) AND contype = 'f'"
    )
}

fn sqlite_parts() -> String {
    format!(
        "SELECT 'DROP INDEX ' || name, sql FROM sqlite_master WHERE type = 'index' AND sql IS NOT NULL AND tbl_name IN {LARGE_TABLES}"
    )
}

impl Load {
    pub async fn write(&mut self, batch: Batch) -> Result<()> {
        for Rows {
            table,
            columns,
            may_repeat,
            values,
        } in batch.0
        {
            let (size, mut values) = (
                MAX_ARGUMENTS / columns.len() * columns.len(),
                values.into_iter(),
            );
            while values.len() > 0 {
                let mut statement =
                    insertion(table, &columns, values.by_ref().take(size).collect());
                statement.push(if may_repeat {
                    " ON CONFLICT DO NOTHING"
                } else {
                    ""
                });
                self.db.run(statement.patient()).await?;
            }
        }
        Ok(())
    }

    pub async fn commit(mut self) -> Result<()> {
        self.deferred.extend(
            self.db
                .is_postgres()
                .then(|| "ANALYZE users, groups, memberships, projects, grants".into()),
        );
        self.db.control_patiently(&self.deferred.join(";")).await?;
        self.db.commit_patiently().await
    }
}
