//! The events that wait for the broker, and the turn to send them.

use super::{engine::sql::sql, filter::select_where};
use crate::{
    model::{Query, Result, Time},
    store::engine::{db::Db, table::Table},
};

impl Db {
    pub async fn add_event(&mut self, subject: &str, announcement: &str) -> Result<()> {
        let text = "INSERT INTO events (subject, announcement, is_login) VALUES ($1, $2, FALSE)";
        self.run(sql(text).bind(subject).bind(announcement))
            .await
            .map(drop)
    }

    /// Adds it only while fewer than `room` events of logins wait.
    pub async fn add_login_event(&mut self, announcement: &str, room: i64) -> Result<()> {
        let text = "INSERT INTO events (subject, announcement, is_login) SELECT '', $1, TRUE
            WHERE (SELECT count(*) FROM events WHERE is_login) < $2";
        self.run(sql(text).bind(announcement).bind(room))
            .await
            .map(drop)
    }

    /// One for each match.
    pub async fn add_events<T: Table>(&mut self, query: &Query, announcement: &str) -> Result<()> {
        let mut sql = select_where::<T>(query);
        sql.text = format!(
            "INSERT INTO events (subject, announcement, is_login) SELECT id, ?, FALSE FROM ({}) AS found",
            sql.text
        );
        let text = std::mem::take(&mut sql.text);
        sql.push_bound(&text, announcement);
        self.run(sql.patient()).await.map(drop)
    }

    /// The oldest: the id, the subject and the announcement of each.
    pub async fn events(&mut self, limit: usize) -> Result<Vec<(i64, (String, String))>> {
        self.rows(sql(format!(
            "SELECT id, subject, announcement FROM events ORDER BY id LIMIT {limit}"
        )))
        .await
    }

    /// By their ids and not by a range, since one with a lower id may have been committed meanwhile.
    pub async fn delete_events(&mut self, ids: &[i64]) -> Result<()> {
        let (first, last) = (ids.first().unwrap_or(&0), ids.last().unwrap_or(&0));
        let mut sql = sql("DELETE FROM events WHERE id BETWEEN $1 AND $2")
            .bind(first)
            .bind(last);
        sql.push_among(" AND CAST(id AS text)", ids.iter().map(i64::to_string));
        self.run(sql).await.map(drop)
    }

    pub async fn count_events(&mut self) -> Result<i64> {
        Ok(self
            .row(sql("SELECT count(*) FROM events"))
            .await?
            .unwrap_or_default())
    }

    /// Takes the turn to send, unless another replica has it. Returns whether it did.
    pub async fn take_relay(&mut self, now: Time, until: Time) -> Result<bool> {
        // A turn that ends far ahead was taken by a clock that has since been set back.
        let text = "UPDATE counters SET value = $2 WHERE name = 'relay_until' AND (value < $1 OR value > $3)";
        let [now, until] = [now, until].map(|time| time.timestamp_micros());
        Ok(self
            .run(
                sql(text)
                    .bind(now)
                    .bind(until)
                    .bind(until + 2 * (until - now)),
            )
            .await?
            > 0)
    }

    pub async fn release_relay(&mut self, until: Time) -> Result<()> {
        let text = "UPDATE counters SET value = 0 WHERE name = 'relay_until' AND value = $1";
        self.run(sql(text).bind(until.timestamp_micros()))
            .await
            .map(drop)
    }
}
