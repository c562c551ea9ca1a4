//! Accounts take turns at the SMTP server, so that one with much mail, or with addresses that the
//! server is slow to accept, holds up no other.

use std::{collections::HashMap, sync::Arc, time::Duration};

use tokio::{
    task::{self, JoinSet},
    time::{Instant, sleep},
};

use super::{
    Mailer,
    delivery::Line,
    mailer::{POLL, Post},
};
use crate::model::{Error, Result};

/// How many accounts a replica sends for at once. Each has one connection.
const CONNECTIONS: usize = 4;

/// A turn ends after this many mails, or with the first one to end after this time.
const MAILS_IN_TURN: usize = 20;
const TURN: Duration = Duration::from_secs(2);

/// The longest wait between attempts to reach a server that is down.
const LONGEST_PAUSE: Duration = Duration::from_secs(10);

#[derive(Default)]
struct Turns {
    running: JoinSet<Result<()>>,
    /// The account of each running turn.
    accounts: HashMap<task::Id, String>,
    /// The account that came up last. The next is the one after it, in order of id.
    last_account: String,
}

impl Turns {
    /// Waits for a turn to end. `None` if none is running.
    async fn next_outcome(&mut self) -> Option<Result<()>> {
        let (id, outcome) = match self.running.join_next_with_id().await? {
            Ok(ended) => ended,
            Err(panic) => (panic.id(), Err(Error::internal("the SMTP client panicked"))),
        };
        self.accounts.remove(&id);
        Some(outcome)
    }
}

/// A time in which the SMTP server or the database cannot be used.
struct Outage {
    cause: Option<String>,
    pause: Duration,
    retry_at: Instant,
}

impl Outage {
    /// The outage after one more failure. One that lasts is logged only once.
    fn after(error: &Error, before: Option<Self>) -> Self {
        let cause = error.cause().map(String::from);
        if before.as_ref().is_none_or(|before| before.cause != cause) {
            tracing::warn!(cause, "mail is waiting, since it cannot be sent");
        }

        let now = Instant::now();
        let pause = match before {
            None => POLL,
            // Turns that began together fail together.
            Some(before) if now < before.retry_at => before.pause,
            Some(before) => (before.pause * 2).min(LONGEST_PAUSE),
        };
        Self {
            cause,
            pause,
            retry_at: now + pause,
        }
    }
}

impl Mailer {
    pub(super) async fn send_forever(self: &Arc<Self>, post: Arc<Post>) {
        let mut turns = Turns::default();
        let mut outage: Option<Outage> = None;

        loop {
            let is_paused = outage
                .as_ref()
                .is_some_and(|it| Instant::now() < it.retry_at);
            if !is_paused && let Err(error) = self.start_turns(&mut turns, &post).await {
                outage = Some(Outage::after(&error, outage));
            }

            let outcome = tokio::select! {
                Some(outcome) = turns.next_outcome() => outcome,
                () = self.onboarding.signals.new_mail.notified() => continue,
                () = sleep(POLL) => continue,
            };
            match outcome {
                Ok(()) if outage.take().is_some() => tracing::info!("sending mail again"),
                Ok(()) => {}
                Err(error) => outage = Some(Outage::after(&error, outage)),
            }
        }
    }

    async fn start_turns(self: &Arc<Self>, turns: &mut Turns, post: &Arc<Post>) -> Result<()> {
        let mut db = self.reader.db();

        // That is enough steps to get past the running accounts, and round the end of the list.
        for _ in 0..=CONNECTIONS {
            if turns.running.len() == CONNECTIONS {
                break;
            }

            let Some(account) = db.account_with_due_mail(&turns.last_account).await? else {
                if turns.last_account.is_empty() {
                    break;
                }
                turns.last_account.clear();
                continue;
            };
            turns.last_account.clone_from(&account);

            if !turns.accounts.values().any(|running| *running == account) {
                let turn = self.clone().take_turn(account.clone(), post.clone());
                let id = turns.running.spawn(turn).id();
                turns.accounts.insert(id, account);
            }
        }
        Ok(())
    }

    async fn take_turn(self: Arc<Self>, account: String, post: Arc<Post>) -> Result<()> {
        // It connects first, so that a replica which cannot reach the server claims nothing.
        let server = &post.server;
        let connecting = server.connect().await;
        let mut connection =
            connecting.map_err(|unusable| Error::internal(format!("{server}: {unusable}")))?;

        let ends_at = Instant::now() + TURN;
        let ids = self.reader.db().due_mails(&account, MAILS_IN_TURN).await?;
        for id in ids {
            if self.deliver(&id, &mut connection, &post.public_url).await? == Line::Closed {
                return Ok(());
            }
            if Instant::now() > ends_at {
                break;
            }
        }

        connection.quit().await;
        Ok(())
    }
}
