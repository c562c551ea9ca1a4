//! Sends the recorded events to each topic, oldest first, and deletes each once all have taken it.
//!
//! Only one replica sends at a time, a batch in each turn. That keeps the events in order. Each
//! topic goes at its own pace, so a full queue holds up no other topic.

use std::{panic::AssertUnwindSafe, sync::Arc, time::Duration};

use chrono::TimeDelta;
use futures_util::FutureExt;
use tokio::time::{Instant, sleep, timeout};

use super::pace::Pace;
use crate::{
    config::EventFormat,
    identity::write::EventRecorder,
    model::{Error, Result, columns::services},
    outside::{
        oslo::Sender,
        rabbitmq::{Broker, Publisher, Receipt},
    },
    store::{Outbox, Reader},
};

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

struct Topic<'a> {
    name: &'a str,
    /// The other topics, which must also take an event before it is deleted.
    others: Vec<&'a str>,
    pace: Pace,
}

/// What became of a topic's events in one round.
#[derive(Clone, Copy, PartialEq)]
enum Progress {
    Sent,
    /// The topic is pausing after a refusal, or another replica has the turn.
    Postponed,
    NothingToSend,
}

impl<'a> Topic<'a> {
    fn all_of(broker: &'a Broker) -> Vec<Self> {
        let names = || broker.topics().iter().map(String::as_str);
        let topic = |name| Self {
            name,
            others: names().filter(|other| *other != name).collect(),
            pace: Pace::new(),
        };

        names().map(topic).collect()
    }

    /// A refusal that lasts is logged only once.
    fn adjust_pace(&mut self, receipts: &[Receipt]) {
        let topic = self.name;
        let was_refused = self.pace.is_refused();

        if receipts.contains(&Receipt::Refused) {
            self.pace.back_off(Instant::now());
            if !was_refused {
                tracing::warn!(
                    topic,
                    "notifications are waiting, since the broker refuses them; is a queue full?"
                );
            }
        } else {
            self.pace.speed_up(receipts.len());
            if was_refused {
                tracing::info!(topic, "sending notifications again");
            }
        }
    }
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
        for warning in broker.warnings() {
            tracing::warn!("notifications.transport_url {warning}");
        }

        let mut topics = Topic::all_of(&broker);
        let mut publisher = None;
        let mut last_failure = None;

        loop {
            let round = AssertUnwindSafe(self.relay_round(&broker, &mut publisher, &mut topics));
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
                        self.wait_for_events(&topics).await;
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

    /// While a topic is refused, every look for the others' events reads past its backlog. So it
    /// then looks only once in each [`POLL`].
    async fn wait_for_events(&self, topics: &[Topic<'_>]) {
        if topics.iter().any(|topic| topic.pace.is_refused()) {
            sleep(POLL).await;
        } else {
            let _ = timeout(POLL, self.recorder.new_event.notified()).await;
            sleep(GATHER).await;
        }
    }

    /// Sends a batch to each topic. Returns whether more may be waiting.
    async fn relay_round(
        &self,
        broker: &Broker,
        publisher: &mut Option<Publisher>,
        topics: &mut [Topic<'_>],
    ) -> Result<bool> {
        // It connects first, so that a replica which cannot reach the broker holds up no other.
        let publisher = match publisher.take().filter(Publisher::is_open) {
            Some(open) => publisher.insert(open),
            None => publisher.insert(broker.connect().await.map_err(Error::internal)?),
        };

        // Whatever was refused, another replica has sent it meanwhile.
        if self.outbox.is_empty().await? {
            for topic in topics {
                topic.adjust_pace(&[]);
            }
            return Ok(false);
        }

        let mut progress = Vec::new();
        for topic in topics {
            progress.push(self.relay_batch(publisher, topic).await?);
        }

        // The events that are left have waited only for a topic that is no longer in the settings.
        if progress.iter().all(|one| *one == Progress::NothingToSend) {
            self.outbox.delete_taken_by_all(broker.topics()).await?;
        }
        Ok(progress.contains(&Progress::Sent))
    }

    async fn relay_batch(
        &self,
        publisher: &mut Publisher,
        topic: &mut Topic<'_>,
    ) -> Result<Progress> {
        let outbox = &self.outbox;
        if !topic.pace.is_due(Instant::now()) {
            return Ok(Progress::Postponed);
        }
        if outbox.oldest_for(topic.name, 1).await?.is_empty() {
            return Ok(Progress::NothingToSend);
        }

        let now = self.reader.now();
        if !outbox.take_turn(now, now + TURN).await? {
            return Ok(Progress::Postponed);
        }

        let sent = self.send_batch(publisher, topic).await;
        outbox.end_turn(now + TURN).await?;
        sent.map(|()| Progress::Sent)
    }

    async fn send_batch(&self, publisher: &mut Publisher, topic: &mut Topic<'_>) -> Result<()> {
        let outbox = &self.outbox;
        let events = outbox.oldest_for(topic.name, topic.pace.batch()).await?;

        let identity = services::KIND.is("identity");
        let service = self.reader.db().first(identity).await?;
        let sender = Sender::new(self.format, service.map(|one| one.id));

        let mut finished = Vec::new();
        let mut sent = Vec::new();
        let mut messages = Vec::new();
        for event in &events {
            let announcement = serde_json::from_str(&event.announcement).ok();
            match announcement.and_then(|read| sender.message(&read, &event.subject)) {
                Some(message) => {
                    sent.push(event);
                    messages.push(message);
                }
                None => {
                    tracing::error!(id = event.id, "dropping a stored event that cannot be read");
                    finished.push(event.id);
                }
            }
        }

        let receipts = publisher.publish(topic.name, messages).await;
        let receipts = receipts.map_err(Error::internal)?;
        topic.adjust_pace(&receipts);

        let mut still_needed = Vec::new();
        for (event, receipt) in sent.into_iter().zip(receipts) {
            let is_last_topic = topic.others.iter().all(|other| event.is_taken_by(other));
            match receipt {
                Receipt::Taken if is_last_topic => finished.push(event.id),
                Receipt::Taken => still_needed.push(event.id),
                Receipt::Refused => {}
            }
        }

        outbox.mark_taken(&still_needed, topic.name).await?;
        outbox.delete(&finished).await
    }
}
