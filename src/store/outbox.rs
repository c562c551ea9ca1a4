//! The events that wait for the broker, and the turn to send them.

use super::engine::{
    link::Pools,
    sql::{among, number, sql},
};
use crate::model::{Result, Time};

/// The relay's handle on the database.
pub struct Outbox(pub(super) Pools);

pub struct StoredEvent {
    pub id: i64,
    pub subject: String,
    pub announcement: String,
}

impl Outbox {
    pub async fn oldest(&self, limit: usize) -> Result<Vec<StoredEvent>> {
        let sql = sql!(
            "SELECT id, subject, announcement FROM events ORDER BY id LIMIT ",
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

    /// Deletes by id and not by range, since an event with a lower id may have been committed
    /// meanwhile.
    pub async fn delete(&self, events: &[StoredEvent]) -> Result<()> {
        let (Some(first), Some(last)) = (events.first(), events.last()) else {
            return Ok(());
        };
        let ids = events.iter().map(|event| event.id.to_string());
        let sql = sql!(
            sql!(
                "DELETE FROM events WHERE id BETWEEN ",
                first.id,
                " AND ",
                last.id
            ),
            sql!(" AND ", among("CAST(id AS text)", ids)),
        );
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
