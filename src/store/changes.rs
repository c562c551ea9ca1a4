//! The numbered log of changes, which every replica follows to keep its cache true.

use super::{Db, Store, sql::sql};
use crate::model::Result;

/// How many changes stay in the log. A replica that falls further behind empties its cache.
const KEPT: i64 = 10_000;

/// What a change may have altered about tokens.
#[derive(Clone, Debug)]
pub enum Touched {
    Nothing,
    /// Whatever depends on the record with this id.
    Record(String),
    Everything,
}

impl Touched {
    /// Stands for the system scope, which has no id.
    pub const SYSTEM: &str = "system";
}

impl Store {
    /// Starts a transaction that has the management of identities to itself, on every replica.
    /// Its checks thus hold until it commits, and changes are numbered in the order they commit.
    /// Logins and new users do not wait for it.
    pub async fn begin_change(&self) -> Result<Db> {
        let mut db = self.begin().await?;
        db.run(sql("UPDATE counters SET value = value + 1 WHERE name = 'access'")).await?;
        Ok(db)
    }
}

impl Db {
    pub async fn commit_change(mut self, touched: Touched) -> Result<()> {
        let touched = match &touched {
            Touched::Nothing => "",
            Touched::Record(id) => id,
            Touched::Everything => "*",
        };
        let text = "INSERT INTO access_changes SELECT value, $1 FROM counters WHERE name = 'access'";
        self.run(sql(text).bind(touched)).await?;
        self.commit().await
    }

    /// What has been touched since the change numbered `seen`, and the newest number.
    pub async fn changes_since(&mut self, seen: Option<i64>) -> Result<(Vec<Touched>, i64)> {
        if let Some(seen) = seen {
            let text = "SELECT version, touched FROM access_changes WHERE version >= $1 ORDER BY version";
            let rows: Vec<(i64, String)> = self.rows(sql(text).bind(seen)).await?;
            // Without `seen` itself the log has moved on, or the database was restored from a backup.
            if let (Some((first, _)), Some(&(newest, _))) = (rows.first(), rows.last())
                && *first == seen
            {
                let touched = rows.into_iter().skip(1).map(|(_, touched)| match touched.as_str() {
                    "" => Touched::Nothing,
                    "*" => Touched::Everything,
                    _ => Touched::Record(touched),
                });
                return Ok((touched.collect(), newest));
            }
        }
        let newest = self.row(sql("SELECT value FROM counters WHERE name = 'access'")).await?;
        Ok((vec![Touched::Everything], newest.unwrap_or_default()))
    }

    pub async fn trim_changes(&mut self) -> Result<()> {
        let text = "DELETE FROM access_changes WHERE version < (SELECT max(version) FROM access_changes) - $1";
        self.run(sql(text).bind(KEPT)).await.map(drop)
    }
}
