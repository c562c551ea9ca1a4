//! What a server with `[mail]` does in the background: it answers requests for links, sends mail,
//! and deletes what has expired.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use tokio::{
    sync::RwLock,
    task::JoinHandle,
    time::{sleep, timeout},
};

use super::Onboarding;
use crate::{
    identity::write::Writer,
    model::{
        Result,
        columns::{mails, password_links},
    },
    outside::mail::SmtpServer,
    store::{Housekeeping, Reader},
};

/// How often to look for what other replicas and commands have recorded.
pub(super) const POLL: Duration = Duration::from_secs(1);

const SWEEP_EVERY: Duration = Duration::from_secs(60);
const SWEEP_BATCH: usize = 500;

/// How long a server that stops waits for the mails that it is handing over.
const STOP_WAIT: Duration = Duration::from_secs(3);

pub struct Mailer {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) housekeeping: Housekeeping,
    pub(in crate::identity) onboarding: Arc<Onboarding>,
    pub(in crate::identity) counters: Counters,
    /// Each delivery holds this for reading, so that a stop can wait for them.
    pub(in crate::identity) sending: RwLock<()>,
}

#[derive(Default)]
pub struct Counters {
    pub(super) sent: AtomicU64,
    pub(super) refused: AtomicU64,
    expired: AtomicU64,
}

/// What this replica has done since it started, and what waits for any replica.
pub struct MailCounts {
    pub sent: u64,
    pub refused: u64,
    pub expired: u64,
    /// `None` if the database is unavailable.
    pub backlog: Option<usize>,
}

/// Where mail goes, and what its links start with.
pub(super) struct Post {
    pub server: SmtpServer,
    pub public_url: String,
}

pub struct MailTask {
    mailer: Arc<Mailer>,
    task: JoinHandle<()>,
}

impl MailTask {
    /// A mail that is cut off in the middle is sent again, and so may arrive twice.
    pub async fn stop(self) {
        let _no_more = timeout(STOP_WAIT, self.mailer.sending.write()).await;
        self.task.abort();
    }
}

impl Mailer {
    pub fn start(self: &Arc<Self>, server: SmtpServer, public_url: &str) -> MailTask {
        if self.onboarding.settings.public_url.is_none() {
            tracing::warn!("public_url is not set, so the links in mails start with {public_url}");
        }

        let post = Arc::new(Post {
            server,
            public_url: public_url.into(),
        });
        let mailer = self.clone();
        let task = tokio::spawn(async move {
            tokio::join!(
                mailer.answer_forever(),
                mailer.send_forever(post),
                mailer.sweep_forever(),
            );
        });

        MailTask {
            mailer: self.clone(),
            task,
        }
    }

    /// `None` if mail is off.
    pub async fn counts(&self) -> Option<MailCounts> {
        self.onboarding.require_mail().ok()?;

        let waiting = mails::DUE_AT.is_set();
        let backlog = self.reader.db().count(waiting, usize::MAX).await.ok();
        Some(MailCounts {
            sent: self.counters.sent.load(Relaxed),
            refused: self.counters.refused.load(Relaxed),
            expired: self.counters.expired.load(Relaxed),
            backlog,
        })
    }

    async fn answer_forever(&self) {
        loop {
            // The sending task logs an outage of the database, once.
            if let Err(error) = self.onboarding.answer_requests().await {
                tracing::debug!(
                    cause = error.cause(),
                    "requests for reset links are waiting"
                );
            }
            let _ = timeout(POLL, self.onboarding.signals.new_request.notified()).await;
        }
    }

    async fn sweep_forever(&self) {
        loop {
            if let Err(error) = self.sweep().await {
                tracing::warn!(cause = error.cause(), "could not sweep expired mails");
            }
            sleep(SWEEP_EVERY).await;
        }
    }

    async fn sweep(&self) -> Result<()> {
        let now = self.reader.now();
        let store = &self.housekeeping;

        let count = store.sweep_unsent_mails(now).await?;
        if count > 0 {
            self.counters.expired.fetch_add(count, Relaxed);
            tracing::error!(count, "mails have expired before they could be sent");
        }

        loop {
            let mails = store.sweep(mails::EXPIRES_AT, now, SWEEP_BATCH).await?;
            let links = store.sweep(password_links::EXPIRES_AT, now, SWEEP_BATCH);
            if mails.max(links.await?) < SWEEP_BATCH as u64 {
                return Ok(());
            }
        }
    }
}
