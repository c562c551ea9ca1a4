//! Reading whole records, of any table.

use async_stream::try_stream;

use super::{
    Db, Reader,
    engine::{
        row::Row,
        sql::{Sql, name, number, sql},
    },
    filter::{conditions, from_where},
    table::{Record, Table},
    tracking::key::Key,
};
use crate::model::{Column, Error, FactName, Listing, Query, Result, columns::facts, flatten};

/// How many rows a long list reads at a time. No connection is held between reads.
const BATCH: usize = 1001;
/// How much text it reads at a time, besides the row that exceeds this.
const BATCH_BYTES: usize = 1 << 20;

pub(super) fn select<T: Table>(query: &Query<T>) -> Sql {
    sql!("SELECT ", name(T::SCHEMA.select), from_where(query))
}

fn keys<T: Table>(query: &Query<T>) -> Vec<Key> {
    T::SCHEMA.keys_of_query(query.conditions())
}

impl Db {
    pub async fn find<T: Record>(&mut self, id: &str) -> Result<Option<T>> {
        self.find_matching(Query::all(), id).await
    }

    pub async fn get<T: Record>(&mut self, id: &str) -> Result<T> {
        let found = self.find(id).await?;
        found.ok_or_else(|| Error::not_found(T::SCHEMA.kind, id))
    }

    /// The record `id`, if the query matches it.
    pub async fn find_matching<T: Record>(
        &mut self,
        query: Query<T>,
        id: &str,
    ) -> Result<Option<T>> {
        let sql = sql!(select(&query), " AND id = ", id);
        let keys = match query.conditions() {
            [] => vec![Key::of_record(T::SCHEMA.name, id)],
            _ => keys(&query),
        };
        Ok(self.records(sql, keys).await?.pop())
    }

    /// Also finds a user or a group whose entry has left its directory.
    pub async fn find_including_removed<T: Record>(&mut self, id: &str) -> Result<Option<T>> {
        let sql = sql!(select_including_removed::<T>(), " AND id = ", id);
        let keys = vec![Key::of_record(T::SCHEMA.name, id)];
        Ok(self.records(sql, keys).await?.pop())
    }

    pub async fn all_including_removed<T: Table>(&mut self, query: Query<T>) -> Result<Vec<T>> {
        let sql = sql!(
            select_including_removed::<T>(),
            conditions(query.conditions())
        );
        self.records(sql, keys(&query)).await
    }

    /// Any one match.
    pub async fn first<T: Table>(&mut self, query: Query<T>) -> Result<Option<T>> {
        let sql = sql!(select(&query), " LIMIT 1");
        Ok(self.records(sql, keys(&query)).await?.pop())
    }

    pub async fn any<T: Table>(&mut self, query: Query<T>) -> Result<bool> {
        Ok(self.first(query).await?.is_some())
    }

    /// Every match at once, in order of id. For lists that can be long there is [`Reader::list`].
    pub async fn all<T: Table>(&mut self, query: Query<T>) -> Result<Vec<T>> {
        let sql = sql!(select(&query), " ORDER BY 1, 2");
        self.records(sql, keys(&query)).await
    }

    /// The ids of all matches, in order.
    pub async fn ids<T: Record>(&mut self, query: Query<T>) -> Result<Vec<String>> {
        let sql = sql!("SELECT id", from_where(&query), " ORDER BY id");
        self.rows(sql, keys(&query)).await
    }

    /// The ids of the next `size` matches, in order, after the one given.
    pub async fn ids_including_removed<T: Record>(
        &mut self,
        query: &Query<T>,
        after: &str,
        size: usize,
    ) -> Result<Vec<String>> {
        let sql = sql!(
            sql!(
                "SELECT id FROM ",
                name(T::SCHEMA.name),
                " WHERE id > ",
                after
            ),
            conditions(query.conditions()),
            sql!(" ORDER BY id LIMIT ", number(size)),
        );
        self.rows(sql, keys(query)).await
    }

    /// The values that the matches have in a column, each once. The query must rule out unset ones.
    pub async fn distinct<T: Table>(
        &mut self,
        column: Column<T, String>,
        query: Query<T>,
    ) -> Result<Vec<String>> {
        let sql = sql!(
            "SELECT DISTINCT ",
            name(column.field.name),
            from_where(&query)
        );
        self.rows(sql, keys(&query)).await
    }

    /// The number of matches, counting no further than `at_most`.
    pub async fn count<T: Table>(&mut self, query: Query<T>, at_most: usize) -> Result<usize> {
        let sql = sql!(
            "SELECT count(*) FROM (SELECT 1",
            from_where(&query),
            " LIMIT ",
            i64::try_from(at_most).unwrap_or(i64::MAX),
            ") AS counted",
        );
        let counts: Vec<i64> = self.rows(sql, keys(&query)).await?;
        Ok(counts.into_iter().sum::<i64>().try_into().unwrap_or(0))
    }

    pub async fn fact(&mut self, name: FactName) -> Result<Option<String>> {
        let fact = self.first(facts::NAME.is(name.as_str())).await?;
        Ok(fact.map(|fact| fact.value))
    }
}

fn select_including_removed<T: Table>() -> Sql {
    let schema = T::SCHEMA;
    sql!(
        "SELECT ",
        name(schema.select),
        " FROM ",
        name(schema.name),
        " WHERE TRUE"
    )
}

struct Page<T> {
    records: Vec<T>,
    is_last: bool,
}

impl Reader {
    /// The matches in order of id, in memory that does not grow with their number.
    pub fn list<T: Record>(&self, query: Query<T>) -> Listing<T> {
        flatten(self.pages(query))
    }

    /// The matches a page at a time, for a caller that looks up more data for each whole page.
    pub fn pages<T: Record>(&self, mut query: Query<T>) -> Listing<Vec<T>> {
        let reader = self.clone();
        // One more than the limit tells whether there is a next page. Rounding up keeps the
        // statements few, so that they stay prepared.
        let rounded = |limit: usize| (limit + 1).next_multiple_of(26).min(BATCH);
        let mut size = query.limit.map_or(BATCH, rounded);

        Box::pin(try_stream! {
            loop {
                let Page { records, is_last } = reader.page(&query, size).await?;
                // Large rows are read few at a time, or most of each read would be thrown away.
                size = if records.len() < size {
                    records.len().next_power_of_two()
                } else {
                    (size * 4).min(BATCH)
                };
                query.marker = records.last().map(|record| record.id().to_owned());
                yield records;
                if is_last {
                    break;
                }
            }
        })
    }

    async fn page<T: Record>(&self, query: &Query<T>, size: usize) -> Result<Page<T>> {
        let mut sql = select(query);
        if let Some(marker) = &query.marker {
            sql.push(sql!(" AND id > ", marker));
        }
        sql.push(sql!(" ORDER BY id LIMIT ", number(size)));

        let mut records = Vec::new();
        let mut bytes = 0;
        let mut keep = |row: &mut Row| {
            if bytes < BATCH_BYTES {
                records.push(row.read()?);
                bytes += row.bytes;
            }
            Ok(())
        };
        self.pools.reader().fetch(sql, &mut keep).await?;

        let is_last = records.len() < size && bytes < BATCH_BYTES;
        Ok(Page { records, is_last })
    }
}
