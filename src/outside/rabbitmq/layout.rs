//! Declaring the exchange and the queues.
//!
//! A listener declares them too, and the broker refuses it unless it gives the same properties. So
//! they follow from the options exactly as they do in oslo.messaging.

use amqprs::{
    FieldTable, FieldValue,
    channel::{ExchangeDeclareArguments, QueueBindArguments, QueueDeclareArguments},
    connection::Connection,
    error::Error,
};

use super::{EXCHANGE, channel::WatchedChannel, options::Options, queue_of};

/// The options that only a quorum queue has, each with the queue's argument.
const QUORUM_LIMITS: [(&str, &str); 3] = [
    ("rabbit_quorum_delivery_limit", "x-delivery-limit"),
    ("rabbit_quorum_max_memory_length", "x-max-in-memory-length"),
    ("rabbit_quorum_max_memory_bytes", "x-max-in-memory-bytes"),
];

/// The properties of whatever does not exist yet.
pub struct Layout {
    is_durable: bool,
    is_auto_deleted: bool,
    queue_arguments: Vec<(&'static str, FieldValue)>,
}

impl Layout {
    pub fn read(options: &mut Options) -> Result<Self, String> {
        let is_quorum = options.flag("rabbit_quorum_queue")? == Some(true);
        let is_mirrored = options.flag("rabbit_ha_queues")? == Some(true);
        let is_durable = options.flag("amqp_durable_queues")? == Some(true);
        let mut is_auto_deleted = options.flag("amqp_auto_delete")? == Some(true);

        let mut queue_arguments = Vec::new();
        if is_quorum {
            queue_arguments.push(("x-queue-type", "quorum".into()));
        } else if is_mirrored {
            queue_arguments.push(("x-ha-policy", "all".into()));
        }

        for (option, argument) in QUORUM_LIMITS {
            match options.number(option)? {
                None | Some(0) => {}
                Some(limit) if is_quorum => queue_arguments.push((argument, FieldValue::l(limit))),
                Some(_) => options.warn(option, "rabbit_quorum_queue is off"),
            }
        }

        if is_quorum && is_mirrored {
            options.warn("rabbit_ha_queues", "a quorum queue is replicated anyway");
        }
        if is_quorum && is_auto_deleted {
            options.warn("amqp_auto_delete", "RabbitMQ never deletes a quorum queue");
            is_auto_deleted = false;
        }

        Ok(Self {
            is_durable: is_durable || is_quorum,
            is_auto_deleted,
            queue_arguments,
        })
    }

    /// Declares what is missing, and returns a channel that is still open.
    ///
    /// The broker refuses to declare what exists with other properties, so each is looked for
    /// first. Looking for something that is missing closes the channel.
    pub async fn declare(
        &self,
        connection: &Connection,
        topics: &[String],
    ) -> Result<WatchedChannel, Error> {
        let mut channel = WatchedChannel::open(connection).await?;
        if !has_exchange(&channel).await {
            channel = WatchedChannel::open(connection).await?;
            let outcome = channel.amqp.exchange_declare(self.new_exchange()).await;
            channel.explain(outcome).await?;
        }

        for topic in topics {
            let queue = queue_of(topic);
            if !has_queue(&channel, &queue).await {
                channel = WatchedChannel::open(connection).await?;
                let outcome = channel.amqp.queue_declare(self.new_queue(&queue)).await;
                channel.explain(outcome).await?;
            }

            let binding = QueueBindArguments::new(&queue, EXCHANGE, &queue);
            let outcome = channel.amqp.queue_bind(binding).await;
            channel.explain(outcome).await?;
        }
        Ok(channel)
    }

    fn new_exchange(&self) -> ExchangeDeclareArguments {
        ExchangeDeclareArguments::new(EXCHANGE, "topic")
            .durable(self.is_durable)
            .auto_delete(self.is_auto_deleted)
            .finish()
    }

    fn new_queue(&self, name: &str) -> QueueDeclareArguments {
        let mut arguments = FieldTable::new();
        for (key, value) in &self.queue_arguments {
            if let Ok(key) = (*key).try_into() {
                arguments.insert(key, value.clone());
            }
        }

        QueueDeclareArguments::new(name)
            .durable(self.is_durable)
            .auto_delete(self.is_auto_deleted)
            .arguments(arguments)
            .finish()
    }
}

async fn has_exchange(channel: &WatchedChannel) -> bool {
    let look_up = ExchangeDeclareArguments::new(EXCHANGE, "topic")
        .passive(true)
        .finish();
    channel.amqp.exchange_declare(look_up).await.is_ok()
}

async fn has_queue(channel: &WatchedChannel, name: &str) -> bool {
    let look_up = QueueDeclareArguments::new(name).passive(true).finish();
    channel.amqp.queue_declare(look_up).await.is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn layout(query: &str) -> Layout {
        Layout::read(&mut Options::parse(query)).unwrap()
    }

    #[test]
    fn a_quorum_queue_is_durable_and_stays() {
        for (query, is_durable, is_auto_deleted) in [
            ("", false, false),
            ("amqp_durable_queues=1", true, false),
            ("amqp_auto_delete=True", false, true),
            ("rabbit_quorum_queue=yes&amqp_auto_delete=1", true, false),
        ] {
            assert_eq!(layout(query).is_durable, is_durable, "{query}");
            assert_eq!(layout(query).is_auto_deleted, is_auto_deleted, "{query}");
        }
    }

    #[test]
    fn only_a_quorum_queue_has_limits_and_zero_is_none() {
        let limits = "rabbit_quorum_delivery_limit=-1&rabbit_quorum_max_memory_bytes=0";

        assert_eq!(
            layout(&format!(
                "{limits}&rabbit_quorum_queue=1&rabbit_ha_queues=1"
            ))
            .queue_arguments,
            [
                ("x-queue-type", "quorum".into()),
                ("x-delivery-limit", FieldValue::l(-1))
            ]
        );
        assert_eq!(
            layout(&format!("{limits}&rabbit_ha_queues=1")).queue_arguments,
            [("x-ha-policy", "all".into())]
        );
    }
}
