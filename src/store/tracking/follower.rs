//! Following the log of changes. A request first waits for one read of it that began after the
//! request arrived, and shares that read with all other waiting requests.

use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};

use super::{history::History, key::read_keys};
use crate::{
    model::{Error, Result},
    store::engine::{
        errors::{DbError, unavailable},
        link::{DATABASE_WAIT, DbResult, Link},
        postgres::hosts::{IS_WRITABLE, READ_ONLY},
        sql::{number, per_engine, sql},
    },
};

/// A replica that is further behind starts afresh, with an empty cache.
const MAX_BEHIND: usize = 2000;

type Waiter = oneshot::Sender<Result<()>>;

pub struct Follower(mpsc::UnboundedSender<Waiter>);

impl Follower {
    /// It keeps `link` to itself, so that token checks never queue behind other work.
    pub fn start(link: Link, history: Arc<History>) -> Self {
        let (waiters, queue) = mpsc::unbounded_channel();
        tokio::spawn(follow(link, queue, history));
        Self(waiters)
    }

    pub async fn catch_up(&self) -> Result<()> {
        let (waiter, answer) = oneshot::channel();
        self.0.send(waiter).map_err(Error::internal)?;

        let answer = tokio::time::timeout(DATABASE_WAIT, answer).await;
        answer.map_err(unavailable)?.map_err(Error::internal)?
    }
}

async fn follow(mut link: Link, mut queue: mpsc::UnboundedReceiver<Waiter>, history: Arc<History>) {
    let mut waiting = Vec::new();
    while queue.recv_many(&mut waiting, usize::MAX).await > 0 {
        // Let the requests that have already arrived join in: fewer, fuller reads are faster for
        // all.
        tokio::task::yield_now().await;
        waiting.extend(std::iter::from_fn(|| queue.try_recv().ok()));

        let outcome = match read_on(&mut link, &history).await {
            Ok(Progress::CaughtUp) => Ok(()),
            // After a failure, a new connection may work.
            Ok(Progress::Lost) | Err(_) => start_afresh(&mut link, &history).await,
        };
        for waiter in waiting.drain(..) {
            let _ = waiter.send(outcome.clone().map_err(Error::from));
        }
    }
}

enum Progress {
    CaughtUp,
    Lost,
}

async fn read_on(link: &mut Link, history: &History) -> DbResult<Progress> {
    let Some(known) = history.read().position() else {
        return Ok(Progress::Lost);
    };
    let commits = sql!(
        "SELECT version, CASE WHEN version > ",
        known.version,
        " THEN touched ELSE '' END FROM changes WHERE version >= ",
        known.version,
        " AND ",
        per_engine(IS_WRITABLE, "TRUE"),
        " ORDER BY version LIMIT ",
        number(MAX_BEHIND),
    );
    let commits: Vec<(i64, String)> = link.rows(commits).await?;

    // If the last known commit is missing, the log has been trimmed or the database restored.
    let first = commits.first().map(|(version, _)| *version);
    if first != Some(known.version) || commits.len() == MAX_BEHIND {
        return Ok(Progress::Lost);
    }
    for (version, touched) in &commits[1..] {
        history.record(known, *version, read_keys(touched));
    }
    Ok(Progress::CaughtUp)
}

async fn start_afresh(link: &mut Link, history: &History) -> DbResult<()> {
    history.lose_track();

    let newest = sql!(
        "SELECT value FROM counters WHERE name = 'changes' AND ",
        per_engine(IS_WRITABLE, "TRUE"),
    );
    let Some(version) = link.row(newest).await? else {
        link.disconnect();
        return Err(DbError::Unavailable(READ_ONLY.into()));
    };
    history.start_at(version);
    Ok(())
}
