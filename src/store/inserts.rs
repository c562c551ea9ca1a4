//! Inserts that need no transaction of their own. Those that arrive together become one statement, and one sync to disk.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use futures_util::future::join_all;
use tokio::{sync::oneshot, time::timeout};

use crate::{
    model::{Error, Result},
    store::{
        engine::{db::Pools, errors::was_refused, row::Arg},
        records::insertion,
    },
};

/// Each size is a prepared statement of its own.
const MAX_ROWS: usize = 32;
/// A statement that takes longer is waiting for a lock, and must not hold up the next.
const PATIENCE: Duration = Duration::from_millis(50);

struct Waiting {
    values: Vec<Arg>,
    answer: oneshot::Sender<Result<()>>,
}

pub(super) struct Inserts {
    pools: Pools,
    /// By table. One that is here has a task writing for it.
    waiting: Mutex<HashMap<&'static str, Vec<Waiting>>>,
}

impl Inserts {
    pub fn new(pools: Pools) -> Self {
        Self {
            pools,
            waiting: Mutex::default(),
        }
    }

    pub async fn insert(
        self: &Arc<Self>,
        table: &'static str,
        columns: &'static [&'static str],
        values: Vec<Arg>,
    ) -> Result<()> {
        let (answer, inserted) = oneshot::channel();
        let start = || {
            tokio::spawn(self.clone().drain(table, columns));
            Vec::new()
        };
        self.waiting()
            .entry(table)
            .or_insert_with(start)
            .push(Waiting { values, answer });
        inserted.await.map_err(Error::internal)?
    }

    fn waiting(&self) -> MutexGuard<'_, HashMap<&'static str, Vec<Waiting>>> {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn drain(self: Arc<Self>, table: &'static str, columns: &'static [&'static str]) {
        loop {
            let mut rows = {
                let mut waiting = self.waiting();
                let Some(rows) = waiting
                    .get_mut(table)
                    .map(std::mem::take)
                    .filter(|rows| !rows.is_empty())
                else {
                    waiting.remove(table);
                    return;
                };
                rows.into_iter().peekable()
            };
            let mut writing = Vec::new();
            while rows.peek().is_some() {
                writing.push(tokio::spawn(self.clone().write_rows(
                    table,
                    columns,
                    rows.by_ref().take(MAX_ROWS).collect(),
                )));
            }
            let _ = timeout(PATIENCE, join_all(writing)).await;
        }
    }

    async fn write_rows(
        self: Arc<Self>,
        table: &'static str,
        columns: &'static [&'static str],
        rows: Vec<Waiting>,
    ) {
        let pools = &self.pools;
        let write = |values| async move {
            pools
                .write()
                .run(insertion(table, columns, values))
                .await
                .map(drop)
        };
        let outcome = write(rows.iter().flat_map(|row| row.values.clone()).collect()).await;
        // One row may be at fault, and only its own request is to hear of that.
        let one_by_one = rows.len() > 1 && outcome.as_ref().is_err_and(was_refused);
        let outcome = &outcome;
        let answer = |Waiting { values, answer }| async move {
            let _ = answer.send(if one_by_one {
                write(values).await
            } else {
                outcome.clone()
            });
        };
        join_all(rows.into_iter().map(answer)).await;
    }
}
