//! An AMQP channel, with what the broker says about the messages that were sent on it.

use amqprs::{
    Ack, BasicProperties, Cancel, CloseChannel, Nack, Return, callbacks::ChannelCallback,
    channel::Channel, connection::Connection, error::Error,
};
use tokio::sync::mpsc;

/// The broker has taken some messages, or says why it has not.
type Confirmation = Result<Ack, String>;

pub struct WatchedChannel {
    pub amqp: Channel,
    pub confirmations: mpsc::UnboundedReceiver<Confirmation>,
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
}

/// amqprs reports through callbacks. This turns them into messages that can be awaited.
struct Watcher(mpsc::UnboundedSender<Confirmation>);

impl Watcher {
    fn report(&self, confirmation: Confirmation) {
        // This fails only if the publisher is gone, and then nobody is waiting.
        let _ = self.0.send(confirmation);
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
        self.report(Ok(ack));
    }

    async fn publish_nack(&mut self, _: &Channel, _: Nack) {
        self.report(Err("the broker refused a message".into()));
    }

    async fn publish_return(&mut self, _: &Channel, _: Return, _: BasicProperties, _: Vec<u8>) {
        self.report(Err("the queue is gone".into()));
    }
}
