//! Publishing to RabbitMQ, where oslo.messaging's listeners look for Keystone's notifications.

mod broker;
mod channel;
mod layout;
mod options;
mod probe;
mod publisher;
mod security;
mod transport_url;

pub use self::{
    broker::Broker,
    publisher::{Publisher, Receipt},
};

const EXCHANGE: &str = "keystone";
/// A broker that misses a few heartbeats counts as gone.
const HEARTBEAT_SECONDS: u16 = 5;

/// The queue in which a topic's events wait for a listener. Its name is also the routing key.
fn queue_of(topic: &str) -> String {
    format!("{topic}.info")
}
