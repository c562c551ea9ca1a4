//! Sending messages, and waiting until the broker has confirmed them.

use std::{collections::BTreeSet, pin::pin, time::Duration};

use amqprs::{BasicProperties, channel::BasicPublishArguments, connection::Connection};
use tokio::time::timeout;

use super::{EXCHANGE, HEARTBEAT_SECONDS, QUEUE, channel::WatchedChannel};

const CONNECTION_BROKE: &str = "the connection broke";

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

    /// Returns once the broker has confirmed all the messages. After an error, drop the publisher.
    ///
    /// It has no time limit while the connection lives. A broker that is short of memory or disk
    /// keeps what it was sent without confirming it, so every retry would add another copy.
    #[tracing::instrument(
        name = "rabbitmq.publish",
        level = "debug",
        skip_all,
        fields(messages = messages.len())
    )]
    pub async fn publish(&mut self, messages: Vec<Vec<u8>>) -> Result<(), String> {
        let connection = self.connection.clone();
        let mut sending = pin!(self.send_and_confirm(messages));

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

    async fn send_and_confirm(&mut self, messages: Vec<Vec<u8>>) -> Result<(), String> {
        let mut unconfirmed = BTreeSet::new();
        for message in messages {
            unconfirmed.insert(self.send(message).await?);
        }

        while !unconfirmed.is_empty() {
            let Some(confirmation) = self.channel.confirmations.recv().await else {
                return Err(CONNECTION_BROKE.into());
            };
            let ack = confirmation?;

            // amqprs misspells `multiple`. Such an ack confirms all earlier messages too.
            if ack.mutiple() {
                unconfirmed.retain(|&tag| tag > ack.delivery_tag());
            } else {
                unconfirmed.remove(&ack.delivery_tag());
            }
        }
        Ok(())
    }

    /// Returns the message's delivery tag.
    async fn send(&mut self, message: Vec<u8>) -> Result<u64, String> {
        let properties = BasicProperties::default()
            .with_content_type("application/json")
            .with_content_encoding("utf-8")
            .with_persistence(true)
            .finish();
        // A mandatory message that reaches no queue comes back, where another would be dropped.
        let arguments = BasicPublishArguments::new(EXCHANGE, QUEUE)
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
