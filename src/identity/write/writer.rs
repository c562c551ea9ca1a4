//! Running a change until it is committed or refused.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use tracing::{Instrument, debug_span};

use super::{
    Change, CheckedCaller, Duty, EventRecorder, Permit, change::Bookkeeping, quotas::Quotas,
};
use crate::{
    config::Settings,
    identity::access::Caller,
    model::{Error, Fact, Result},
    store::{Attempts, Committer, Ending, Verdict},
};

#[derive(Clone)]
pub struct Writer {
    committer: Committer,
    bookkeeping: Arc<Bookkeeping>,
}

impl Writer {
    pub fn new(committer: Committer, settings: Arc<Settings>) -> Self {
        let bookkeeping = Bookkeeping {
            recorder: Arc::new(EventRecorder::new(settings.clone())),
            quotas: Quotas::new(settings.token.room_for(4096)),
            settings,
        };
        Self {
            committer,
            bookkeeping: Arc::new(bookkeeping),
        }
    }

    pub fn recorder(&self) -> &Arc<EventRecorder> {
        &self.bookkeeping.recorder
    }

    /// Runs an operation for a caller. Its writes are committed if it succeeds.
    ///
    /// It runs again if something that it read, the caller's own rights included, was changed
    /// before the commit. So it must not hash, or do anything else that is slow or cannot be
    /// repeated.
    #[tracing::instrument(name = "change", level = "debug", skip_all)]
    pub async fn change<T>(
        &self,
        caller: &Caller,
        operation: impl AsyncFnOnce(&mut Change, &CheckedCaller) -> Result<T> + Clone,
    ) -> Result<T> {
        let mut attempts = self.committer.attempts();
        loop {
            let mut change = self.begin(&mut attempts).await?;
            let outcome = match CheckedCaller::new(caller, &mut change).await {
                Ok(caller) => operation.clone()(&mut change, &caller).await,
                Err(ended) => Err(ended),
            };
            if finish(&mut attempts, change, outcome.as_ref().err()).await? == Verdict::Stands {
                return outcome;
            }
        }
    }

    /// As [`Self::change`], for what the server does on its own authority.
    #[tracing::instrument(name = "change", level = "debug", skip_all)]
    pub async fn perform<T>(
        &self,
        duty: Duty,
        operation: impl AsyncFnOnce(&mut Change, &Permit) -> Result<T> + Clone,
    ) -> Result<T> {
        let permit = Permit::for_duty(duty);
        let mut attempts = self.committer.attempts();
        // Of replicas that start together, only one may hand out a first password.
        if matches!(duty, Duty::Setup | Duty::Bootstrap) {
            attempts.reserve_table::<Fact>();
        }
        loop {
            let mut change = self.begin(&mut attempts).await?;
            let outcome = operation.clone()(&mut change, &permit).await;
            if finish(&mut attempts, change, outcome.as_ref().err()).await? == Verdict::Stands {
                return outcome;
            }
        }
    }

    async fn begin(&self, attempts: &mut Attempts<'_>) -> Result<Change> {
        let db = attempts.begin().await?;
        Ok(Change::new(db, self.bookkeeping.clone()))
    }
}

fn finish<'a>(
    attempts: &'a mut Attempts<'_>,
    change: Change,
    error: Option<&'a Error>,
) -> BoxFuture<'a, Result<Verdict>> {
    let finishing = async move {
        let Change {
            db,
            writes,
            bookkeeping,
            last_refusal,
            has_events,
            ..
        } = change;

        match (error, last_refusal) {
            // An internal error or an outage does not rest on what was read, so there is nothing to
            // confirm.
            (Some(error), _) if error.cause().is_some() => Ok(Verdict::Stands),
            (Some(_), _) => attempts.confirm(db).await,
            (None, Some(refusal)) => match attempts.finish(db, writes, Ending::RollBack).await? {
                Verdict::Stands => Err(refusal),
                Verdict::RunAgain => Ok(Verdict::RunAgain),
            },
            (None, None) if writes.is_empty() => attempts.confirm(db).await,
            (None, None) => {
                let verdict = attempts.finish(db, writes, Ending::Commit).await?;
                if has_events {
                    bookkeeping.recorder.new_event.notify_one();
                }
                Ok(verdict)
            }
        }
    };
    Box::pin(finishing.instrument(debug_span!("commit")))
}
