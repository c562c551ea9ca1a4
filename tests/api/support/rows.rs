//! Rows behind the server's back: filling a table, and locking a row.

use sqlx::{AssertSqlSafe, Connection, PgConnection};

use super::Database;

/// SQL for a text that is different in each of the copies that [`Database::copy_row`] makes.
pub const COPY_NAME: &str = "'copy' || i";

/// Another client's lock on one row of PostgreSQL.
pub struct RowLock(PgConnection);

impl RowLock {
    pub async fn release(self) {
        self.0.close().await.unwrap();
    }
}

impl Database {
    /// Inserts copies of the one row that `filter` finds. `changes` are columns with the SQL for
    /// their values, in which `i` counts the copies from 1.
    pub async fn copy_row(
        &self,
        table: &str,
        filter: &str,
        copies: usize,
        changes: &[(&str, &str)],
    ) {
        let found = self.count(&format!("{table} WHERE {filter}")).await;
        assert_eq!(found, 1, "{table} WHERE {filter}");

        let columns = self.columns_of(table).await;
        let value_of = |column: &String| {
            let change = changes.iter().find(|(name, _)| name == column);
            change.map_or(column.clone(), |(_, value)| value.to_string())
        };
        let values = columns.iter().map(value_of).collect::<Vec<_>>().join(", ");
        let columns = columns.join(", ");

        self.execute(&format!(
            "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {copies})
             INSERT INTO {table} ({columns})
             SELECT {values} FROM (SELECT * FROM {table} WHERE {filter}) AS original CROSS JOIN n"
        ))
        .await;
    }

    /// Copies a user, a group or a project. The copies' ids and names are `copy1` and so on.
    pub async fn copy_named(&self, table: &str, id: &str, copies: usize) {
        let changes = ["id", "name", "name_key"].map(|column| (column, COPY_NAME));
        self.copy_row(table, &format!("id = '{id}'"), copies, &changes)
            .await;
    }

    /// Counts rows. `rows` is the SQL that follows `FROM`, like `users WHERE enabled`.
    pub async fn count(&self, rows: &str) -> usize {
        let select = format!("SELECT CAST(count(*) AS text) FROM {rows}");
        self.column(&select).await[0].parse().unwrap()
    }

    async fn columns_of(&self, table: &str) -> Vec<String> {
        let select = match self.postgres_url {
            Some(_) => format!(
                "SELECT attname::text FROM pg_attribute
                 WHERE attrelid = '{table}'::regclass AND attnum > 0 AND NOT attisdropped"
            ),
            None => format!("SELECT name FROM pragma_table_info('{table}')"),
        };
        self.column(&select).await
    }

    pub async fn lock_row(&self, table: &str, id: &str) -> RowLock {
        let url = self.require_postgres();
        let mut connection = PgConnection::connect(url.as_str()).await.unwrap();

        let lock = format!("BEGIN; SELECT FROM {table} WHERE id = '{id}' FOR UPDATE");
        sqlx::raw_sql(AssertSqlSafe(lock))
            .execute(&mut connection)
            .await
            .unwrap();
        RowLock(connection)
    }

    /// Waits, with no time limit, until so many of PostgreSQL's sessions wait for a lock.
    pub async fn until_waiting(&self, sessions: usize) {
        let waiting =
            "pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
        while self.count(waiting).await < sessions {}
    }
}
