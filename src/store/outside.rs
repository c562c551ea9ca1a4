//! The rows of users and groups that come from a directory or an identity provider.

use crate::{
    model::{Result, Time},
    store::engine::{db::Db, sql::sql, table::Table},
};

impl Db {
    /// The copies of these entries of a domain's directory, gone ones too. In a transaction they are locked.
    pub async fn copies<T: Table>(
        &mut self,
        domain_id: &str,
        local_ids: &[&String],
    ) -> Result<Vec<T>> {
        let mut sql = sql(format!(
            "SELECT {} FROM {} WHERE domain_id = $1",
            T::SELECT,
            T::NAME
        ))
        .bind(domain_id);
        sql.push_among(
            " AND source IN ('directory', 'gone') AND local_id IS NOT NULL AND local_id",
            local_ids,
        );
        if self.in_transaction() && self.is_postgres() {
            sql.push(" ORDER BY id FOR NO KEY UPDATE");
        }
        self.rows(sql).await
    }

    /// Also finds one whose entry has left the directory, which no other read does.
    pub async fn find_even_gone<T: Table>(&mut self, id: &str) -> Result<Option<T>> {
        self.row(
            sql(format!(
                "SELECT {} FROM {} WHERE id = $1",
                T::SELECT,
                T::NAME
            ))
            .bind(id),
        )
        .await
    }

    /// With `None`, the directory is asked again before any of their tokens counts.
    pub async fn note_checked(&mut self, user_ids: &[&String], time: Option<Time>) -> Result<()> {
        let mut sql = sql("UPDATE users SET checked_at = $1").bind(time);
        sql.push_among(" WHERE id", user_ids);
        self.run(sql).await.map(drop)
    }

    /// Shows a domain's stored users and groups, or else those of its directory.
    pub async fn switch_source(&mut self, domain_id: &str, to_directory: bool) -> Result<()> {
        let statements: &[&str] = if to_directory {
            &[
                "UPDATE users SET source = 'hidden' WHERE domain_id = $1 AND source = 'stored'",
                "UPDATE groups SET source = 'hidden' WHERE domain_id = $1 AND source = 'stored'",
                "UPDATE users SET checked_at = NULL WHERE domain_id = $1 AND checked_at IS NOT NULL",
            ]
        } else {
            &[
                "UPDATE users SET source = 'stored' WHERE domain_id = $1 AND source = 'hidden'",
                "UPDATE groups SET source = 'stored' WHERE domain_id = $1 AND source = 'hidden'",
                "DELETE FROM memberships
                WHERE group_id IN (SELECT id FROM groups WHERE domain_id = $1 AND source = 'directory')",
                "UPDATE users SET source = 'gone', enabled = FALSE, checked_at = NULL, token_epoch = token_epoch + 1
                WHERE domain_id = $1 AND source = 'directory'",
                "UPDATE groups SET source = 'gone' WHERE domain_id = $1 AND source = 'directory'",
            ]
        };
        for text in statements {
            self.run(sql(*text).bind(domain_id).patient()).await?;
        }
        Ok(())
    }
}
