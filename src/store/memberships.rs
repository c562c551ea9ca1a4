//! Memberships that a directory or an identity provider vouches for.

use std::collections::HashMap;

use crate::{
    model::{Result, Time},
    store::engine::{db::Db, sql::sql},
};

/// Whether a membership counts now.
pub(super) const CURRENT: &str = "(expires_at IS NULL OR expires_at > $now)";

/// Whose memberships are meant.
#[derive(Clone, Copy)]
pub enum Side {
    User,
    Group,
}

impl Side {
    /// Its column, and the other's.
    fn columns(self) -> (&'static str, &'static str) {
        match self {
            Self::User => ("user_id", "group_id"),
            Self::Group => ("group_id", "user_id"),
        }
    }

    /// The table of the other side.
    fn others(self) -> &'static str {
        match self {
            Self::User => "groups",
            Self::Group => "users",
        }
    }
}

impl Db {
    /// A user's groups or a group's users, without those that a provider vouched for.
    pub async fn lasting_memberships(&mut self, side: Side, id: &str) -> Result<Vec<String>> {
        let (own, other) = side.columns();
        self.rows(
            sql(format!(
                "SELECT {other} FROM memberships WHERE {own} = $1 AND idp_id IS NULL"
            ))
            .bind(id),
        )
        .await
    }

    /// Takes the place of a membership that would expire.
    pub async fn add_memberships(
        &mut self,
        side: Side,
        id: &str,
        others: &[&String],
    ) -> Result<()> {
        let ((own, other), table) = (side.columns(), side.others());
        let mut sql = sql(format!(
            "INSERT INTO memberships ({own}, {other}) SELECT $1, id FROM {table}"
        ))
        .bind(id);
        sql.push_among(" WHERE id", others);
        sql.push(" ON CONFLICT (group_id, user_id) DO UPDATE SET idp_id = NULL, expires_at = NULL");
        self.run(sql).await.map(drop)
    }

    pub async fn remove_memberships(
        &mut self,
        side: Side,
        id: &str,
        others: &[&String],
    ) -> Result<()> {
        let (own, other) = side.columns();
        let mut sql = sql(format!("DELETE FROM memberships WHERE {own} = $1")).bind(id);
        sql.push_among(&format!(" AND {other}"), others);
        self.run(sql).await.map(drop)
    }

    pub async fn clear_memberships(&mut self, side: Side, id: &str) -> Result<()> {
        self.run(
            sql(format!(
                "DELETE FROM memberships WHERE {} = $1",
                side.columns().0
            ))
            .bind(id),
        )
        .await
        .map(drop)
    }

    /// Replaces the groups that a provider has put the user in. A lasting membership stays as it is.
    pub async fn vouch_for_memberships(
        &mut self,
        user_id: &str,
        idp_id: &str,
        group_ids: &[String],
        until: Time,
    ) -> Result<()> {
        self.run(
            sql("DELETE FROM memberships WHERE user_id = $1 AND idp_id = $2")
                .bind(user_id)
                .bind(idp_id),
        )
        .await?;
        let text = "INSERT INTO memberships (user_id, idp_id, expires_at, group_id) SELECT $1, $2, $3, id FROM groups";
        let mut sql = sql(text)
            .bind(user_id)
            .bind(idp_id)
            .bind(until.timestamp_micros());
        sql.push_among(" WHERE id", group_ids);
        sql.push(" ON CONFLICT (group_id, user_id) DO UPDATE SET idp_id = $2, expires_at = $3");
        sql.push(" WHERE memberships.expires_at < $3");
        self.run(sql).await.map(drop)
    }

    /// When each of a user's expiring memberships ends, by the group's id.
    pub async fn membership_expiries(&mut self, user_id: &str) -> Result<HashMap<String, Time>> {
        let text = "SELECT group_id, expires_at FROM memberships WHERE user_id = $1 AND idp_id IS NOT NULL";
        let rows: Vec<(String, i64)> = self.rows(sql(text).bind(user_id)).await?;
        Ok(rows
            .into_iter()
            .filter_map(|(id, at)| Some((id, Time::from_timestamp_micros(at)?)))
            .collect())
    }

    /// Moves the end of every membership that a provider has vouched for.
    pub async fn prolong_memberships(&mut self, idp_id: &str, minutes: i64) -> Result<()> {
        let text = "UPDATE memberships SET expires_at = expires_at + $2 WHERE idp_id = $1";
        self.run(sql(text).bind(idp_id).bind(minutes * 60_000_000).patient())
            .await
            .map(drop)
    }

    pub async fn end_memberships_of_provider(&mut self, idp_id: &str) -> Result<()> {
        self.run(
            sql("DELETE FROM memberships WHERE idp_id = $1")
                .bind(idp_id)
                .patient(),
        )
        .await
        .map(drop)
    }
}
