//! Sends the recorded events, oldest first, and deletes each once the broker has confirmed it.
//!
//! Only one replica sends at a time, a batch in each turn. That keeps the events in order. An event
//! is sent twice only if a replica dies in the middle of a batch.

use std::{panic::AssertUnwindSafe, sync::Arc, time::Duration};

use chrono::TimeDelta;
use futures_util::FutureExt;
use tokio::time::{sleep, timeout};

use crate::{
    config::EventFormat,
    identity::write::EventRecorder,
    model::{Error, Result, columns::services},
    outside::{
        oslo::Sender,
        rabbitmq::{Broker, Publisher},
    },
    store::{Outbox, Reader},
};

const BATCH: usize = 500;

/// How often to look for events that other replicas or the command line have recorded, and how long
/// to wait after a failure.
const POLL: Duration = Duration::from_secs(1);

/// The wait after a new event, so that more can join its batch.
const GATHER: Duration = Duration::from_millis(20);

/// How long a turn lasts at most. The other replicas wait this long for one that dies or hangs.
const TURN: TimeDelta = TimeDelta::seconds(8);

pub struct Relay {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) outbox: Outbox,
    pub(in crate::identity) recorder: Arc<EventRecorder>,
    pub(in crate::identity) format: EventFormat,
}

impl Relay {
    pub fn notifies(&self) -> bool {
        self.recorder.is_on()
    }

    /// How many events wait for the broker, or `None` if notifications are off.
    pub async fn event_backlog(&self) -> Result<Option<i64>> {
        if !self.notifies() {
            return Ok(None);
        }
        self.outbox.count().await.map(Some)
    }

    pub async fn relay_events(self: Arc<Self>, broker: Broker) {
        let mut publisher = None;
        let mut last_failure = None;

        loop {
            let round = AssertUnwindSafe(self.relay_batch(&broker, &mut publisher));
            let outcome = match round.catch_unwind().await {
                Ok(outcome) => outcome,
                Err(_) => Err(Error::internal("the broker's client panicked")),
            };

            match outcome {
                Ok(more) => {
                    if last_failure.take().is_some() {
                        tracing::info!("sending notifications again");
                    }
                    if !more {
                        let _ = timeout(POLL, self.recorder.new_event.notified()).await;
                        sleep(GATHER).await;
                    }
                }
                Err(error) => {
                    let cause = error.cause().map(String::from);
                    // A failure that lasts is logged only once.
                    if cause != last_failure {
                        tracing::warn!(
                            cause,
                            "notifications are waiting, since they cannot be sent"
                        );
                    }

                    publisher = None;
                    last_failure = cause;
                    sleep(POLL).await;
                }
            }
        }
    }

    /// Returns whether more may be waiting.
    async fn relay_batch(
        &self,
        broker: &Broker,
        publisher: &mut Option<Publisher>,
    ) -> Result<bool> {
        // It connects first, so that a replica which cannot reach the broker holds up no other.
        let publisher = match publisher.take().filter(Publisher::is_open) {
            Some(open) => publisher.insert(open),
            None => publisher.insert(broker.connect().await.map_err(Error::internal)?),
        };

        let now = self.reader.now();
        let outbox = &self.outbox;
        if outbox.oldest(1).await?.is_empty() || !outbox.take_turn(now, now + TURN).await? {
            return Ok(false);
        }

        let sent = self.send_batch(publisher).await;
        outbox.end_turn(now + TURN).await?;
        sent.map(|()| true)
    }

    async fn send_batch(&self, publisher: &mut Publisher) -> Result<()> {
        let events = self.outbox.oldest(BATCH).await?;

        let identity = services::KIND.is("identity");
        let service = self.reader.db().first(identity).await?;
        let sender = Sender::new(self.format, service.map(|one| one.id));

        let mut messages = Vec::new();
        for event in &events {
            let announcement = serde_json::from_str(&event.announcement).ok();
            match announcement.and_then(|read| sender.message(&read, &event.subject)) {
                Some(message) => messages.push(message),
                None => {
                    tracing::error!(id = event.id, "dropping a stored event that cannot be read")
                }
            }
        }

        publisher.publish(messages).await.map_err(Error::internal)?;
        self.outbox.delete(&events).await
    }
}
