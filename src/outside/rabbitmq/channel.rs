//! An AMQP channel, with what the broker says about the messages that were sent on it.

use std::time::Duration;

use amqprs::{
    Ack, BasicProperties, Cancel, CloseChannel, Nack, Return, callbacks::ChannelCallback,
    channel::Channel, connection::Connection, error::Error,
};
use tokio::{sync::mpsc, time::timeout};

use super::Receipt;

/// How long the reason for closing a channel may come after the failure that it causes.
const REASON_WAIT: Duration = Duration::from_millis(200);

/// What the broker says of one message, or of all up to that one.
pub struct Confirmation {
    pub receipt: Receipt,
    pub delivery_tag: u64,
    pub covers_earlier: bool,
}

/// An error says why nothing more can be sent on the channel.
type Report = Result<Confirmation, String>;

pub struct WatchedChannel {
    pub amqp: Channel,
    pub confirmations: mpsc::UnboundedReceiver<Report>,
}

impl WatchedChannel {
    pub async fn open(connection: &Connection) -> Result<Self, Error> {
        let amqp = connection.open_channel(None).await?;

        let (sender, confirmations) = mpsc::unbounded_channel();
        amqp.register_callback(Watcher(sender)).await?;

        Ok(Self {
            amqp,
            confirmations,
        })
    }

    /// amqprs fails a refused request without the broker's reason, such as a missing permission.
    /// This puts that reason in the error's place.
    pub async fn explain<T>(&mut self, outcome: Result<T, Error>) -> Result<T, Error> {
        if outcome.is_ok() {
            return outcome;
        }

        match timeout(REASON_WAIT, self.confirmations.recv()).await {
            Ok(Some(Err(reason))) => Err(Error::ChannelUseError(reason)),
            _ => outcome,
        }
    }
}

/// amqprs reports through callbacks. This turns them into messages that can be awaited.
struct Watcher(mpsc::UnboundedSender<Report>);

impl Watcher {
    fn report(&self, report: Report) {
        // This fails only if the publisher is gone, and then nobody is waiting.
        let _ = self.0.send(report);
    }
}

#[async_trait::async_trait]
impl ChannelCallback for Watcher {
    async fn close(&mut self, _: &Channel, close: CloseChannel) -> Result<(), Error> {
        self.report(Err(close.reply_text().into()));
        Ok(())
    }

    async fn cancel(&mut self, _: &Channel, _: Cancel) -> Result<(), Error> {
        Ok(())
    }

    async fn flow(&mut self, _: &Channel, active: bool) -> Result<bool, Error> {
        Ok(active)
    }

    async fn publish_ack(&mut self, _: &Channel, ack: Ack) {
        self.report(Ok(Confirmation {
            receipt: Receipt::Taken,
            delivery_tag: ack.delivery_tag(),
            // amqprs misspells `multiple`.
            covers_earlier: ack.mutiple(),
        }));
    }

    async fn publish_nack(&mut self, _: &Channel, nack: Nack) {
        self.report(Ok(Confirmation {
            receipt: Receipt::Refused,
            delivery_tag: nack.delivery_tag(),
            covers_earlier: nack.multiple(),
        }));
    }

    async fn publish_return(&mut self, _: &Channel, _: Return, _: BasicProperties, _: Vec<u8>) {
        self.report(Err("the queue is gone".into()));
    }
}
