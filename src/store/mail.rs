//! Finding the mails whose time has come.

use super::{
    Db, Housekeeping,
    engine::sql::{Sql, number, sql},
    table::Table,
    tracking::key::Key,
};
use crate::model::{Mail, Result, Time};

/// The first condition is the one of the index `mails_waiting`.
fn from_due_mails(now: Time) -> Sql {
    sql!(
        " FROM mails WHERE due_at IS NOT NULL AND due_at <= ",
        now,
        " AND expires_at > ",
        now,
    )
}

fn keys() -> Vec<Key> {
    vec![Key::of_table(Mail::SCHEMA.name)]
}

impl Db {
    /// The next account, in order of id, that has a mail to be sent now.
    pub async fn account_with_due_mail(&mut self, after: &str) -> Result<Option<String>> {
        let sql = sql!(
            sql!("SELECT domain_id", from_due_mails(self.now())),
            sql!(" AND domain_id > ", after, " ORDER BY domain_id LIMIT 1"),
        );
        Ok(self.rows(sql, keys()).await?.pop())
    }

    /// The ids of an account's mails that are to be sent now. Those that expire first come first,
    /// so that a reset link does not wait behind thousands of welcomes.
    pub async fn due_mails(&mut self, domain_id: &str, limit: usize) -> Result<Vec<String>> {
        let sql = sql!(
            sql!("SELECT id", from_due_mails(self.now())),
            sql!(" AND domain_id = ", domain_id),
            sql!(" ORDER BY expires_at LIMIT ", number(limit)),
        );
        self.rows(sql, keys()).await
    }
}

impl Housekeeping {
    /// Deletes the mails that have expired while they waited. Returns how many.
    pub async fn sweep_unsent_mails(&self, now: Time) -> Result<u64> {
        let sql = sql!(
            "DELETE FROM mails WHERE due_at IS NOT NULL AND expires_at < ",
            now
        );
        Ok(self.0.writer().run(sql).await?)
    }
}
