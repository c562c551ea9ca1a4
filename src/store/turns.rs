//! Changes take turns, on every replica. Those that are waiting together share one transaction, and so one sync to disk.
//!
//! A change that is done parks the open transaction for the next in line, which works behind a savepoint. The first of a
//! run also queues up again, and commits for all when it gets there. Nobody is answered before that.

use std::{
    ops::{Deref, DerefMut},
    sync::Arc,
};

use futures_util::future::BoxFuture;
use tokio::{
    sync::{Mutex, OwnedMutexGuard, oneshot},
    time::{Instant, timeout_at},
};

use super::{
    changes::Touched,
    engine::{
        db::{DATABASE_WAIT, Db, Pools},
        errors::away,
    },
};
use crate::model::Result;

/// How many changes share a transaction at most. PostgreSQL slows down past 64 savepoints.
const MAX_RUN: usize = 32;

/// The changes that are done, and wait for the commit.
pub(super) type Done = Vec<(Touched, oneshot::Sender<Result<()>>)>;

/// The transaction that is parked for the next change.
type Parked = Option<(Db, Done)>;

/// This replica's line of changes.
pub(super) type Line = Arc<Mutex<Parked>>;

/// A transaction that has the management of identities to itself. Unless it is committed, its own work is undone.
pub struct Change {
    db: Db,
    turn: Option<(OwnedMutexGuard<Parked>, Done)>,
}

impl Deref for Change {
    type Target = Db;

    fn deref(&self) -> &Db {
        &self.db
    }
}

impl DerefMut for Change {
    fn deref_mut(&mut self) -> &mut Db {
        &mut self.db
    }
}

impl Change {
    pub(super) async fn begin(pools: &Pools, line: &Line) -> Result<Self> {
        let deadline = Instant::now() + DATABASE_WAIT;
        let mut guard = timeout_at(deadline, line.clone().lock_owned())
            .await
            .map_err(|_| away("other changes take too long"))?;
        let Some((mut db, done)) = guard.take() else {
            let db = pools
                .begin_with(
                    "; UPDATE counters SET value = value WHERE name = 'access'",
                    deadline,
                )
                .await?;
            return Ok(Self {
                db,
                turn: Some((guard, Vec::new())),
            });
        };
        db.control_now("SAVEPOINT change").await?;
        Ok(Self {
            db,
            turn: Some((guard, done)),
        })
    }

    pub fn commit_change(mut self, touched: Touched) -> BoxFuture<'static, Result<()>> {
        let (answer, committed) = oneshot::channel();
        if let Some((mut guard, mut done)) = self.turn.take() {
            done.push((touched, answer));
            let (count, line) = (done.len(), OwnedMutexGuard::mutex(&guard).clone());
            *guard = Some((self.db.take(), done));
            if count == MAX_RUN {
                tokio::spawn(commit_run(guard));
            } else if count == 1 {
                tokio::spawn(async move { commit_run(line.lock_owned().await).await });
            }
        }
        Box::pin(async {
            committed
                .await
                .map_err(|_| away("the transaction was lost"))?
        })
    }
}

async fn commit_run(mut guard: OwnedMutexGuard<Parked>) {
    let Some((mut db, done)) = guard.take() else {
        return;
    };
    let (touched, answers): (Vec<_>, Vec<_>) = done.into_iter().unzip();
    let outcome = async {
        db.log_changes(&touched).await?;
        db.commit().await
    }
    .await;
    for answer in answers {
        let _ = answer.send(outcome.clone());
    }
}

/// The work of the changes before it stays.
impl Drop for Change {
    fn drop(&mut self) {
        let Some((mut guard, done)) = self.turn.take().filter(|(_, done)| !done.is_empty()) else {
            return;
        };
        let mut db = self.db.take();
        tokio::spawn(async move {
            if db.control_now("ROLLBACK TO SAVEPOINT change").await.is_ok() {
                *guard = Some((db, done));
            }
        });
    }
}
