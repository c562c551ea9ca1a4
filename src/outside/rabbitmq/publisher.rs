//! Sending messages, and waiting until the broker has confirmed them.

use std::{
    collections::{BTreeMap, BTreeSet},
    pin::pin,
    time::Duration,
};

use amqprs::{BasicProperties, channel::BasicPublishArguments, connection::Connection};
use tokio::time::timeout;

use super::{
    EXCHANGE, HEARTBEAT_SECONDS,
    channel::{Confirmation, WatchedChannel},
    queue_of,
};

const CONNECTION_BROKE: &str = "the connection broke";

/// What the broker did with a message.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Receipt {
    Taken,
    /// Usually a queue is full, and its policy says `reject-publish`.
    Refused,
}

pub struct Publisher {
    channel: WatchedChannel,
    connection: Connection,
    /// The broker numbers a channel's messages from 1, and confirms them by those numbers.
    last_delivery_tag: u64,
}

impl Publisher {
    pub(super) fn new(connection: Connection, channel: WatchedChannel) -> Self {
        Self {
            channel,
            connection,
            last_delivery_tag: 0,
        }
    }

    pub fn is_open(&self) -> bool {
        self.connection.is_open() && self.channel.amqp.is_open()
    }

    /// Returns a receipt for each message, in their order. After an error, drop the publisher.
    ///
    /// It has no time limit while the connection lives. A broker that is short of memory or disk
    /// keeps what it was sent without confirming it, so every retry would add another copy.
    #[tracing::instrument(
        name = "rabbitmq.publish",
        level = "debug",
        skip_all,
        fields(messages = messages.len())
    )]
    pub async fn publish(
        &mut self,
        topic: &str,
        messages: Vec<Vec<u8>>,
    ) -> Result<Vec<Receipt>, String> {
        let queue = queue_of(topic);
        let connection = self.connection.clone();
        let mut sending = pin!(self.send_and_confirm(&queue, messages));

        let mut seconds_waited = 0;
        while connection.is_open() {
            if let Ok(outcome) = timeout(Duration::from_secs(1), &mut sending).await {
                return outcome;
            }

            seconds_waited += 1;
            if seconds_waited == HEARTBEAT_SECONDS {
                tracing::warn!(
                    "notifications are waiting, since the broker confirms none; see its alarms"
                );
            }
        }
        Err(CONNECTION_BROKE.into())
    }

    async fn send_and_confirm(
        &mut self,
        queue: &str,
        messages: Vec<Vec<u8>>,
    ) -> Result<Vec<Receipt>, String> {
        let mut batch = Batch::default();
        for message in messages {
            batch.unconfirmed.insert(self.send(queue, message).await?);
        }

        while !batch.unconfirmed.is_empty() {
            let Some(report) = self.channel.confirmations.recv().await else {
                return Err(CONNECTION_BROKE.into());
            };
            batch.confirm(&report?);
        }
        Ok(batch.receipts.into_values().collect())
    }

    /// Returns the message's delivery tag.
    async fn send(&mut self, queue: &str, message: Vec<u8>) -> Result<u64, String> {
        let properties = BasicProperties::default()
            .with_content_type("application/json")
            .with_content_encoding("utf-8")
            .with_persistence(true)
            .finish();
        // A mandatory message that reaches no queue comes back, where another would be dropped.
        let arguments = BasicPublishArguments::new(EXCHANGE, queue)
            .mandatory(true)
            .finish();

        self.channel
            .amqp
            .basic_publish(properties, message, arguments)
            .await
            .map_err(|error| error.to_string())?;

        self.last_delivery_tag += 1;
        Ok(self.last_delivery_tag)
    }
}

/// The messages of one call, by their delivery tags.
#[derive(Default)]
struct Batch {
    unconfirmed: BTreeSet<u64>,
    receipts: BTreeMap<u64, Receipt>,
}

impl Batch {
    fn confirm(&mut self, confirmation: &Confirmation) {
        let last = confirmation.delivery_tag;
        let first = if confirmation.covers_earlier { 0 } else { last };

        for tag in self.unconfirmed.extract_if(first..=last, |_| true) {
            self.receipts.insert(tag, confirmation.receipt);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{
        Receipt::{Refused, Taken},
        *,
    };

    #[test]
    fn a_confirmation_of_several_leaves_an_earlier_refusal_standing() {
        let mut batch = Batch::default();
        batch.unconfirmed.extend(11..=16);

        for (receipt, delivery_tag, covers_earlier) in [
            (Refused, 12, false),
            (Taken, 16, false),
            (Taken, 13, true),
            (Refused, 15, true),
        ] {
            batch.confirm(&Confirmation {
                receipt,
                delivery_tag,
                covers_earlier,
            });
        }

        let receipts: Vec<_> = batch.receipts.into_values().collect();
        assert_eq!(receipts, [Taken, Refused, Taken, Refused, Refused, Taken]);
    }
}
