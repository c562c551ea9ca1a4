//! The writes that change no response, and so bypass the log of changes: deleting what has expired,
//! and encrypting the same secrets under another key.

use super::{
    Db,
    engine::{
        link::Pools,
        sql::{name, number, per_engine, sql},
    },
    table::Record,
    tracking::key::Key,
};
use crate::model::{Column, Kind, Result, Time};

/// How many commits stay in the log.
const KEPT_COMMITS: i64 = 10_000;

#[derive(Clone)]
pub struct Housekeeping(pub(super) Pools);

#[derive(Clone, Copy)]
pub struct SealedColumn {
    pub table: &'static str,
    column: &'static str,
    /// The column that a value is bound to.
    owner: &'static str,
}

const fn sealed(table: &'static str, column: &'static str, owner: &'static str) -> SealedColumn {
    SealedColumn {
        table,
        column,
        owner,
    }
}

/// Every column that is encrypted under `secret_key`, so that a change of key misses none.
pub const SEALED_COLUMNS: &[SealedColumn] = &[
    sealed("credentials", "blob", "user_id"),
    sealed("api_keys", "sealed", "id"),
    sealed("directory_passwords", "sealed", "id"),
    sealed("keystone_keys", "sealed", "id"),
    sealed("consumers", "sealed", "id"),
    sealed("oauth_tokens", "sealed", "id"),
    sealed("access_keys", "sealed", "user_id"),
    sealed("unbound_devices", "sealed", "id"),
];

pub struct Sealed {
    pub id: String,
    pub owner: String,
    pub text: String,
}

impl Db {
    /// The next few values, in order of id.
    pub async fn sealed_after(&mut self, place: SealedColumn, id: &str) -> Result<Vec<Sealed>> {
        let sql = sql!(
            sql!("SELECT id, ", name(place.owner), ", ", name(place.column)),
            sql!(" FROM ", name(place.table), " WHERE id > ", id),
            " ORDER BY id LIMIT 100",
        );
        let rows = self.rows(sql, vec![Key::ANYTHING]).await?;
        let sealed = |(id, (owner, text))| Sealed { id, owner, text };
        Ok(rows.into_iter().map(sealed).collect())
    }
}

impl Housekeeping {
    /// Gives each value its new text, unless it has changed since it was read. Returns how many.
    pub async fn reseal(&self, place: SealedColumn, values: &[(&Sealed, String)]) -> Result<u64> {
        let mut link = self.0.writer();
        let mut replaced = 0;

        link.begin("").await?;
        for (old, new) in values {
            let sql = sql!(
                sql!(
                    "UPDATE ",
                    name(place.table),
                    " SET ",
                    name(place.column),
                    " = ",
                    new
                ),
                sql!(
                    " WHERE id = ",
                    &old.id,
                    " AND ",
                    name(place.column),
                    " = ",
                    &old.text
                ),
            );
            replaced += link.run(sql).await?;
        }
        link.commit().await?;
        Ok(replaced)
    }

    /// Deletes up to `batch` records whose time in `column` is before `time`. Returns how many.
    pub async fn sweep<T: Record>(
        &self,
        column: Column<T, Time>,
        time: Time,
        batch: usize,
    ) -> Result<u64> {
        let table = T::SCHEMA.name;
        let column = column.field.name;
        // Revocations' ids sort by time, and have the only index.
        let order = match T::SCHEMA.kind {
            Kind::Revocation => "id",
            _ => column,
        };

        let expired = sql!(
            sql!(
                "SELECT id FROM ",
                name(table),
                " WHERE ",
                name(column),
                " < ",
                time
            ),
            sql!(" ORDER BY ", name(order), " LIMIT ", number(batch)),
            // Replicas sweep at the same time, and should not wait for each other.
            per_engine(" FOR UPDATE SKIP LOCKED", ""),
        );
        let sql = sql!("DELETE FROM ", name(table), " WHERE id IN (", expired, ")");
        Ok(self.0.writer().run(sql).await?)
    }

    pub async fn trim_log(&self) -> Result<()> {
        let sql = sql!(
            "DELETE FROM changes WHERE version < (SELECT max(version) FROM changes) - ",
            KEPT_COMMITS,
        );
        self.0.writer().run(sql).await?;
        Ok(())
    }
}
