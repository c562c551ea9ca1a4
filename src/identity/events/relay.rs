//! Sends the recorded events, oldest first, and deletes each once the broker has confirmed it.
//! Replicas take turns, a batch at a time, so that order holds and an event is sent once unless one dies in mid-batch.

use std::{panic::AssertUnwindSafe, sync::Arc, time::Duration};

use chrono::TimeDelta;
use futures_util::FutureExt;
use tokio::time::{sleep, timeout};

use crate::{
    config::EventFormat,
    identity::write::Announcer,
    model::{Error, Result, columns::services},
    outside::{
        oslo::Sender,
        rabbitmq::{Broker, Publisher},
    },
    store::{Outbox, Reader, StoredEvent},
};

const BATCH: usize = 500;
/// For the events of other replicas and of the command line, and between tries.
const POLL: Duration = Duration::from_secs(1);
/// This lets a batch gather.
const GATHER: Duration = Duration::from_millis(20);

/// What the others wait for if a replica dies or is stuck in its turn.
const TURN: TimeDelta = TimeDelta::seconds(8);

pub struct Relay {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) outbox: Outbox,
    pub(in crate::identity) announcer: Arc<Announcer>,
    pub(in crate::identity) format: EventFormat,
}

impl Relay {
    pub fn notifies(&self) -> bool {
        self.announcer.is_on()
    }

    /// How many events wait for the broker, if any are sent.
    pub async fn event_backlog(&self) -> Result<Option<i64>> {
        match self.notifies() {
            true => self.outbox.count().await.map(Some),
            false => Ok(None),
        }
    }

    pub async fn relay_events(self: Arc<Self>, broker: Broker) {
        let (mut publisher, mut last_failure) = (None, None);
        loop {
            let round = AssertUnwindSafe(self.relay_batch(&broker, &mut publisher))
                .catch_unwind()
                .await;
            match round.unwrap_or_else(|_| Err(Error::internal("the broker's client panicked"))) {
                Ok(more) => {
                    if last_failure.take().is_some() {
                        tracing::info!("sending notifications again");
                    }
                    if !more {
                        let _ = timeout(POLL, self.announcer.new_event.notified()).await;
                        sleep(GATHER).await;
                    }
                }
                Err(error) => {
                    let cause = error.cause().map(String::from);
                    if cause != last_failure {
                        tracing::warn!(
                            cause,
                            "notifications are waiting, since they cannot be sent"
                        );
                    }
                    (publisher, last_failure) = (None, cause);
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
        let service = self
            .reader
            .db()
            .first(services::KIND.is("identity"))
            .await?;
        let sender = Sender::new(self.format == EventFormat::Cadf, service.map(|one| one.id));

        let message = |event: &StoredEvent| {
            let announcement = serde_json::from_str(&event.announcement).ok();
            let message = announcement.and_then(|read| sender.message(&read, &event.subject));
            if message.is_none() {
                tracing::error!(id = event.id, "dropping a stored event that cannot be read");
            }
            message
        };
        let messages = events.iter().filter_map(message).collect();
        publisher.publish(messages).await.map_err(Error::internal)?;
        self.outbox.delete(&events).await
    }
}
