//! Publishing to RabbitMQ, where oslo.messaging's listeners look for Keystone's notifications.

mod broker;
mod channel;
mod probe;
mod publisher;
mod transport_url;

pub use self::{broker::Broker, publisher::Publisher};

const EXCHANGE: &str = "keystone";
/// The queue in which events wait for a listener. Its name is also the routing key.
const QUEUE: &str = "notifications.info";
/// A broker that misses a few heartbeats counts as gone.
const HEARTBEAT_SECONDS: u16 = 5;
