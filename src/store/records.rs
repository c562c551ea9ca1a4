//! Reading and writing whole records, for any table.

use async_stream::try_stream;

use crate::{
    model::{Error, Listing, Query, Result, flatten},
    store::{
        Db,
        engine::{
            db::Pools,
            row::{Arg, Row},
            sql::{Sql, sql},
            table::{Table, select},
        },
        filter::select_where,
    },
};

/// How many rows a long list reads at a time. No connection is held between reads.
const BATCH: usize = 1001;
/// How much text it reads at a time, besides the row that exceeds this.
const BATCH_BYTES: usize = 1 << 20;

/// Of one statement. SQLite takes time by their square.
pub(super) const MAX_ARGUMENTS: usize = 1000;

fn by_id<T: Table>(id: &str) -> Sql {
    let mut sql = select::<T>();
    sql.push_bound(" AND id = ?", id);
    sql
}

pub(super) fn insertion(table: &str, columns: &[&str], values: Vec<Arg>) -> Sql {
    let slots: Vec<_> = (1..=values.len())
        .map(|index| format!("${index}"))
        .collect();
    let rows: Vec<_> = slots
        .chunks(columns.len())
        .map(|row| row.join(", "))
        .collect();
    sql(format!(
        "INSERT INTO {table} ({}) VALUES ({})",
        columns.join(", "),
        rows.join("), (")
    ))
    .bind_all(values)
}

fn replacement(table: &str, columns: &[&str]) -> Sql {
    let sets: Vec<_> = columns
        .iter()
        .zip(1..)
        .skip(1)
        .map(|(column, index)| format!("{column} = ${index}"))
        .collect();
    sql(format!(
        "UPDATE {table} SET {} WHERE id = $1",
        sets.join(", ")
    ))
}

pub(super) fn conflict_in<T: Table>(error: Error) -> Error {
    match error {
        Error::Conflict { field, .. } => Error::Conflict {
            kind: T::KIND,
            field,
        },
        other => other,
    }
}

impl Db {
    pub async fn find<T: Table>(&mut self, id: &str) -> Result<Option<T>> {
        self.row(by_id::<T>(id)).await
    }

    pub async fn get<T: Table>(&mut self, id: &str) -> Result<T> {
        self.find(id)
            .await?
            .ok_or_else(|| Error::not_found(T::KIND, id))
    }

    /// Finds a record, and keeps other transactions from changing it until this one ends.
    /// SQLite needs no clause for that: its transactions run one at a time.
    pub async fn lock<T: Table>(&mut self, id: &str) -> Result<Option<T>> {
        let mut sql = by_id::<T>(id);
        if self.is_postgres() {
            sql.push(" FOR NO KEY UPDATE");
        }
        self.row(sql).await
    }

    /// Any one match.
    pub async fn first<T: Table>(&mut self, query: Query) -> Result<Option<T>> {
        let mut sql = select_where::<T>(&query);
        sql.push(" LIMIT 1");
        self.row(sql).await
    }

    pub async fn any<T: Table>(&mut self, query: Query) -> Result<bool> {
        Ok(self.first::<T>(query).await?.is_some())
    }

    /// Every match at once. For lists that can be long there is [`Store::list`].
    pub async fn all<T: Table>(&mut self, query: Query) -> Result<Vec<T>> {
        let mut sql = select_where::<T>(&query);
        sql.push(" ORDER BY id");
        self.rows(sql).await
    }

    /// Up to `size` matches, and whether more may follow.
    async fn page<T: Table>(&mut self, query: &Query, size: usize) -> Result<(Vec<T>, bool)> {
        let mut sql = select_where::<T>(query);
        if let Some(marker) = &query.marker {
            sql.push_bound(" AND id > ?", marker);
        }
        sql.push(&format!(" ORDER BY id LIMIT {size}"));
        let (mut page, mut bytes) = (Vec::new(), 0);
        let mut keep = |row: &mut Row| {
            if bytes < BATCH_BYTES {
                page.push(row.read()?);
                bytes += row.bytes;
            }
            Ok(())
        };
        self.fetch(sql, &mut keep).await?;
        let more = page.len() == size || bytes >= BATCH_BYTES;
        Ok((page, more))
    }

    /// The number of matches, counting no further than `at_most`.
    pub async fn count<T: Table>(&mut self, query: Query, at_most: usize) -> Result<usize> {
        let mut sql = select_where::<T>(&query);
        sql.text = format!(
            "SELECT count(*) FROM ({} LIMIT {at_most}) AS counted",
            sql.text.replacen(T::SELECT, "1", 1)
        );
        Ok(self.row::<i64>(sql).await?.unwrap_or_default() as usize)
    }

    pub async fn insert<T: Table>(&mut self, record: &T) -> Result<()> {
        self.insert_all(std::slice::from_ref(record)).await
    }

    pub async fn insert_all<T: Table>(&mut self, records: &[T]) -> Result<()> {
        self.insert_with(records, "").await
    }

    /// Passes over those that are there already.
    pub async fn insert_missing<T: Table>(&mut self, records: &[T]) -> Result<()> {
        self.insert_with(records, " ON CONFLICT DO NOTHING").await
    }

    async fn insert_with<T: Table>(&mut self, records: &[T], clause: &str) -> Result<()> {
        for batch in records.chunks(MAX_ARGUMENTS / T::COLUMNS.len()) {
            let mut statement = insertion(
                T::NAME,
                T::COLUMNS,
                batch.iter().flat_map(T::values).collect(),
            );
            statement.push(clause);
            self.run(statement).await.map_err(conflict_in::<T>)?;
        }
        Ok(())
    }

    pub async fn update<T: Table>(&mut self, record: &T) -> Result<()> {
        self.run(replacement(T::NAME, T::COLUMNS).bind_all(record.values()))
            .await
            .map(drop)
            .map_err(conflict_in::<T>)
    }

    /// Returns how many it deleted.
    pub async fn delete_all<T: Table>(&mut self, query: Query) -> Result<u64> {
        let mut sql = select_where::<T>(&query);
        sql.text = sql
            .text
            .replacen(&format!("SELECT {}", T::SELECT), "DELETE", 1);
        self.run(sql.patient()).await
    }

    /// Foreign keys take along all that hangs on the record. Returns whether it was there.
    pub async fn delete<T: Table>(&mut self, id: &str) -> Result<bool> {
        Ok(self
            .run(
                sql(format!("DELETE FROM {} WHERE id = $1", T::NAME))
                    .bind(id)
                    .patient(),
            )
            .await?
            > 0)
    }
}

impl Pools {
    /// The matches in order of id, in memory that does not grow with their number.
    pub fn list<T: Table>(&self, query: Query) -> Listing<T> {
        flatten(self.pages(query))
    }

    /// As they are read, for a reader that looks up something for all of a page at once.
    pub fn pages<T: Table>(&self, mut query: Query) -> Listing<Vec<T>> {
        let store = self.clone();
        // One more than the limit tells the reader whether there is a next page. Rounding up keeps
        // the statements few, so that they stay prepared.
        let mut size = query
            .limit
            .map_or(BATCH, |limit| (limit + 1).next_multiple_of(26).min(BATCH));
        Box::pin(try_stream! {
            loop {
                let (page, more) = store.read().page::<T>(&query, size).await?;
                // Large rows are read few at a time, or most of each read would be thrown away.
                size = if page.len() < size { page.len().next_power_of_two() } else { (size * 4).min(BATCH) };
                query.marker = page.last().map(|record| record.id().to_owned());
                yield page;
                if !more {
                    break;
                }
            }
        })
    }
}
