//! The numbered log of changes, which every replica follows to keep its cache true.

use super::{
    Db,
    engine::{
        errors::away,
        postgres::hosts::{IS_READ_ONLY, READ_ONLY},
        sql::sql,
    },
};
use crate::model::Result;

/// How many changes stay in the log. A replica that falls further behind empties its cache.
const KEPT: i64 = 10_000;

/// What a change may have altered about tokens.
#[derive(Clone, Debug)]
pub enum Touched {
    Nothing,
    /// Whatever depends on the record with this id.
    Record(String),
    /// The same, and whatever depends on [`Touched::GRANTS`]: someone may have gained or lost a role.
    Grants(String),
    Everything,
}

impl Touched {
    /// Stands for the system scope, which has no id.
    pub const SYSTEM: &str = "system";
    /// Stands for who holds which role, anywhere.
    pub const GRANTS: &str = "grants";
}

impl Db {
    pub(super) async fn log_changes(&mut self, changes: &[Touched]) -> Result<()> {
        let mut entries = sql(
            "INSERT INTO access_changes SELECT newest.version + column1, column2, column3 FROM (VALUES ",
        );
        for (index, touched) in changes.iter().enumerate() {
            let id = match touched {
                Touched::Nothing => "",
                Touched::Record(id) | Touched::Grants(id) => id,
                Touched::Everything => "*",
            };
            entries.push_bound(
                &format!("{}({}, ?, ", if index > 0 { ", " } else { "" }, index + 1),
                id,
            );
            entries.push_bound("?)", matches!(touched, Touched::Grants(_)));
        }
        entries.push(
            ") AS changes, (SELECT value AS version FROM counters WHERE name = 'access') AS newest",
        );
        self.run(entries).await?;
        self.run(
            sql("UPDATE counters SET value = value + $1 WHERE name = 'access'")
                .bind(changes.len() as i64),
        )
        .await
        .map(drop)
    }

    /// What has been touched since the change numbered `seen`, and the newest number.
    pub async fn changes_since(&mut self, seen: Option<i64>) -> Result<(Vec<Touched>, i64)> {
        let writable = if self.is_postgres() {
            format!("NOT {IS_READ_ONLY}")
        } else {
            "TRUE".into()
        };
        if let Some(seen) = seen {
            let text = format!(
                "SELECT version, touched, of_grants FROM access_changes WHERE version >= $1 AND {writable} ORDER BY version"
            );
            let rows: Vec<(i64, (String, bool))> = self.rows(sql(text).bind(seen)).await?;
            // Without `seen` itself the log has moved on, or the database was restored from a backup.
            if let (Some((first, _)), Some(&(newest, _))) = (rows.first(), rows.last())
                && *first == seen
            {
                let touched =
                    rows.into_iter().skip(1).map(|(_, (touched, of_grants))| {
                        match touched.as_str() {
                            "" => Touched::Nothing,
                            "*" => Touched::Everything,
                            _ if of_grants => Touched::Grants(touched),
                            _ => Touched::Record(touched),
                        }
                    });
                return Ok((touched.collect(), newest));
            }
        }
        let Some(newest) = self
            .row(sql(format!(
                "SELECT value FROM counters WHERE name = 'access' AND {writable}"
            )))
            .await?
        else {
            self.disconnect();
            return Err(away(READ_ONLY));
        };
        Ok((vec![Touched::Everything], newest))
    }

    pub async fn trim_changes(&mut self) -> Result<()> {
        let text = "DELETE FROM access_changes WHERE version < (SELECT max(version) FROM access_changes) - $1";
        self.run(sql(text).bind(KEPT)).await.map(drop)
    }
}
