//! The columns that are encrypted under `secret_key`.

use super::{Db, engine::sql::sql};
use crate::model::Result;

#[derive(Clone, Copy)]
pub struct SealedColumn {
    pub table: &'static str,
    column: &'static str,
    /// The column that a value is bound to.
    owner: &'static str,
}

/// Every one of them, so that a change of key misses none.
pub const SEALED_COLUMNS: &[SealedColumn] = &[
    SealedColumn {
        table: "credentials",
        column: "blob",
        owner: "user_id",
    },
    SealedColumn {
        table: "api_keys",
        column: "sealed",
        owner: "id",
    },
    SealedColumn {
        table: "directory_passwords",
        column: "sealed",
        owner: "id",
    },
    SealedColumn {
        table: "keystone_keys",
        column: "sealed",
        owner: "id",
    },
    SealedColumn {
        table: "consumers",
        column: "sealed",
        owner: "id",
    },
    SealedColumn {
        table: "oauth_tokens",
        column: "sealed",
        owner: "id",
    },
    SealedColumn {
        table: "access_keys",
        column: "sealed",
        owner: "user_id",
    },
];

pub struct Sealed {
    pub id: String,
    pub owner: String,
    pub text: String,
}

impl Db {
    /// The next few values, in order of id.
    pub async fn sealed_after(&mut self, place: SealedColumn, id: &str) -> Result<Vec<Sealed>> {
        let SealedColumn {
            table,
            column,
            owner,
        } = place;
        let text = format!(
            "SELECT id, {owner}, {column} FROM {table} WHERE id > $1 ORDER BY id LIMIT 100"
        );
        let rows: Vec<(String, (String, String))> = self.rows(sql(text).bind(id)).await?;
        Ok(rows
            .into_iter()
            .map(|(id, (owner, text))| Sealed { id, owner, text })
            .collect())
    }

    /// Leaves alone a value that has changed since it was read. Returns how many it replaced.
    pub async fn reseal(&mut self, place: SealedColumn, old: &Sealed, new: &str) -> Result<u64> {
        let SealedColumn { table, column, .. } = place;
        let text = format!("UPDATE {table} SET {column} = $1 WHERE id = $2 AND {column} = $3");
        self.run(sql(text).bind(new).bind(&old.id).bind(&old.text))
            .await
    }
}
