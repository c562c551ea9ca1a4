//! Sends the recorded events, oldest first, and deletes each once the broker has confirmed it.
//! Replicas take turns, a batch at a time, so that order holds and an event is sent once unless one dies in mid-batch.

use std::{panic::AssertUnwindSafe, time::Duration};

use chrono::TimeDelta;
use futures_util::FutureExt;
use tokio::time::{sleep, timeout};

use crate::{
    config::EventFormat,
    identity::Identity,
    model::{Error, Result, Service, having},
    outside::{
        oslo::Sender,
        rabbitmq::{Broker, Publisher},
    },
};

const BATCH: usize = 500;
/// For the events of other replicas and of the command line, and between tries.
const POLL: Duration = Duration::from_secs(1);
/// An event is announced just before its commit. This also lets a batch gather.
const GATHER: Duration = Duration::from_millis(20);

/// What the others wait for if a replica dies or is stuck in its turn.
const TURN: TimeDelta = TimeDelta::seconds(8);

impl Identity {
    pub async fn relay_events(self, broker: Broker) {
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
                        let _ = timeout(POLL, self.new_event.notified()).await;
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
        let now = self.clock.now();
        if self.store.read().events(1).await?.is_empty()
            || !self.store.write().take_relay(now, now + TURN).await?
        {
            return Ok(false);
        }
        let sent = self.send_batch(publisher).await;
        self.store.write().release_relay(now + TURN).await?;
        sent.map(|()| true)
    }

    async fn send_batch(&self, publisher: &mut Publisher) -> Result<()> {
        let mut db = self.store.read();
        let (events, service) = (
            db.events(BATCH).await?,
            db.first::<Service>(having("kind", "identity")).await?,
        );
        drop(db);
        let sender = Sender::new(
            self.settings.notifications.format == EventFormat::Cadf,
            service.map(|service| service.id),
        );
        let message = |(id, (subject, text)): &(i64, (String, String))| {
            let message = serde_json::from_str(text)
                .ok()
                .and_then(|announcement| sender.message(&announcement, subject));
            message.or_else(|| {
                tracing::error!(id, "dropping a stored event that cannot be read");
                None
            })
        };
        let messages = events.iter().filter_map(message).collect();
        publisher.publish(messages).await.map_err(Error::internal)?;
        self.store
            .write()
            .delete_events(&events.iter().map(|(id, _)| *id).collect::<Vec<_>>())
            .await
    }
}
