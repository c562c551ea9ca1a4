//! The events that wait for the broker, and the turn to send them.
//!
//! An event has one row, however many topics there are. While some of them have yet to take it, its
//! JSON has a field for each that has, like `"taken by notifications":true`. Readers skip those.

use super::engine::{
    link::Pools,
    sql::{Sql, among, joined, number, per_engine, sql},
};
use crate::model::{Result, Time};

/// The relay's handle on the database.
pub struct Outbox(pub(super) Pools);

pub struct StoredEvent {
    pub id: i64,
    pub subject: String,
    pub announcement: String,
}

impl StoredEvent {
    pub fn is_taken_by(&self, topic: &str) -> bool {
        self.announcement.contains(&mark_of(topic))
    }
}

impl Outbox {
    pub async fn is_empty(&self) -> Result<bool> {
        let sql = sql!("SELECT id FROM events LIMIT 1");
        let any: Option<i64> = self.0.reader().row(sql).await?;
        Ok(any.is_none())
    }

    /// The oldest events that this topic has not taken.
    pub async fn oldest_for(&self, topic: &str, limit: usize) -> Result<Vec<StoredEvent>> {
        let sql = sql!(
            "SELECT id, subject, announcement FROM events WHERE NOT ",
            has_mark_of(topic),
            " ORDER BY id LIMIT ",
            number(limit)
        );
        let rows = self.0.reader().rows(sql).await?;
        let event = |(id, (subject, announcement))| StoredEvent {
            id,
            subject,
            announcement,
        };
        Ok(rows.into_iter().map(event).collect())
    }

    pub async fn mark_taken(&self, ids: &[i64], topic: &str) -> Result<()> {
        let Some(is_listed) = has_id_among(ids) else {
            return Ok(());
        };

        let new_start = format!("{{{}", mark_of(topic));
        let sql = sql!(
            "UPDATE events SET announcement = ",
            new_start.as_str(),
            " || substr(announcement, 2) WHERE ",
            is_listed,
        );
        self.0.writer().run(sql).await?;
        Ok(())
    }

    pub async fn delete(&self, ids: &[i64]) -> Result<()> {
        let Some(is_listed) = has_id_among(ids) else {
            return Ok(());
        };

        let sql = sql!("DELETE FROM events WHERE ", is_listed);
        self.0.writer().run(sql).await?;
        Ok(())
    }

    pub async fn delete_taken_by_all(&self, topics: &[String]) -> Result<()> {
        let marks = topics.iter().map(|topic| has_mark_of(topic));

        let sql = sql!("DELETE FROM events WHERE ", joined(" AND ", marks));
        self.0.writer().run(sql).await?;
        Ok(())
    }

    pub async fn count(&self) -> Result<i64> {
        let sql = sql!("SELECT count(*) FROM events");
        Ok(self.0.reader().row(sql).await?.unwrap_or_default())
    }

    /// Takes the turn to send, unless another replica has it. Returns whether it did.
    pub async fn take_turn(&self, now: Time, until: Time) -> Result<bool> {
        let now = now.timestamp_micros();
        let until = until.timestamp_micros();
        // A turn that ends far ahead was taken by a clock that has since been set back.
        let far_ahead = until + 2 * (until - now);

        let sql = sql!(
            sql!(
                "UPDATE counters SET value = ",
                until,
                " WHERE name = 'relay_until'"
            ),
            sql!(" AND (value < ", now, " OR value > ", far_ahead, ")"),
        );
        Ok(self.0.writer().run(sql).await? > 0)
    }

    pub async fn end_turn(&self, until: Time) -> Result<()> {
        let sql = sql!(
            "UPDATE counters SET value = 0 WHERE name = 'relay_until' AND value = ",
            until.timestamp_micros(),
        );
        self.0.writer().run(sql).await?;
        Ok(())
    }
}

/// No text within an event can be taken for this, since JSON escapes the quotes in a string.
fn mark_of(topic: &str) -> String {
    let key = serde_json::Value::from(format!("taken by {topic}"));
    format!("{key}:true,")
}

fn has_mark_of(topic: &str) -> Sql {
    let mark = mark_of(topic);
    sql!(
        per_engine("(strpos(announcement, ", "(instr(announcement, "),
        mark.as_str(),
        ") > 0)",
    )
}

/// The range alone would not do, since an event with a lower id may have been committed meanwhile.
fn has_id_among(ids: &[i64]) -> Option<Sql> {
    let first = *ids.iter().min()?;
    let last = *ids.iter().max()?;

    Some(sql!(
        sql!("id BETWEEN ", first, " AND ", last),
        " AND ",
        among("CAST(id AS text)", ids.iter().map(i64::to_string)),
    ))
}
