//! Finding out what a database is and how it stands, before anything is written to it.

use data_encoding::HEXLOWER;

use super::{
    Db,
    engine::{
        open::migrator_for,
        sql::{per_engine, sql},
    },
};
use crate::model::{Result, Time};

/// A table that every release of Keystone has, and Triarch has not.
const KEYSTONES_TABLE: &str = "local_user";

pub struct Survey {
    pub schema: SchemaState,
    pub has_keystone_tables: bool,
}

/// How the stored schema compares with this version's. A number is that of the stored one.
#[derive(Clone, Copy, PartialEq)]
pub enum SchemaState {
    Absent,
    Older(i64),
    Current,
    Newer(i64),
    /// Its migrations are not Triarch's.
    Unknown,
}

impl Db {
    pub async fn survey(&mut self) -> Result<Survey> {
        Ok(Survey {
            schema: self.schema_state().await?,
            has_keystone_tables: self.has_table(KEYSTONES_TABLE).await?,
        })
    }

    async fn schema_state(&mut self) -> Result<SchemaState> {
        if !self.has_table("_sqlx_migrations").await? {
            return Ok(SchemaState::Absent);
        }
        let sql = sql!(
            "SELECT version, ",
            per_engine("encode(checksum, 'hex')", "lower(hex(checksum))"),
            " FROM _sqlx_migrations ORDER BY version",
        );
        let applied: Vec<(i64, String)> = self.link.rows(sql).await?;

        let known: Vec<_> = migrator_for(&self.link)
            .iter()
            .map(|migration| (migration.version, HEXLOWER.encode(&migration.checksum)))
            .collect();

        Ok(match applied.last() {
            None => SchemaState::Absent,
            Some(_) if applied == known => SchemaState::Current,
            Some((version, _)) if known.starts_with(&applied) => SchemaState::Older(*version),
            Some((version, _)) if applied.starts_with(&known) => SchemaState::Newer(*version),
            Some(_) => SchemaState::Unknown,
        })
    }

    async fn has_table(&mut self, table: &str) -> Result<bool> {
        let sql = sql!(
            per_engine(
                "SELECT TRUE WHERE to_regclass(",
                "SELECT TRUE FROM sqlite_master WHERE (name = ",
            ),
            table,
            per_engine(") IS NOT NULL", ")"),
        );
        Ok(self.link.row::<bool>(sql).await?.is_some())
    }

    /// The time on PostgreSQL's host. SQLite has no clock of its own.
    pub async fn server_time(&mut self) -> Result<Option<Time>> {
        if !self.link.is_postgres() {
            return Ok(None);
        }
        Ok(self.link.row(sql!("SELECT clock_timestamp()")).await?)
    }

    /// When the token that expires last was issued. Only the expiry has an index.
    pub async fn last_token_time(&mut self) -> Result<Option<Time>> {
        let sql = sql!("SELECT issued_at FROM tokens ORDER BY expires_at DESC LIMIT 1");
        Ok(self.link.row(sql).await?)
    }
}
