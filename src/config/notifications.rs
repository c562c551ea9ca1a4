//! What `[notifications]` must keep to.

use super::{Notifications, checks::require};
use crate::Failure;

const MAX_TOPICS: usize = 16;

/// A queue's name has at most 255 bytes, and is the topic with `.info`.
const MAX_TOPIC_BYTES: usize = 250;

impl Notifications {
    pub(super) fn check(&self) -> Result<(), Failure> {
        require(
            !self.topics.is_empty() || self.transport_url.is_none(),
            "notifications.topics must not be empty; to send nothing, leave transport_url unset",
        )?;
        require(
            self.topics.len() <= MAX_TOPICS,
            "notifications.topics must have at most 16 names",
        )?;

        for topic in &self.topics {
            require(
                is_queue_name(topic),
                "notifications.topics must each have 1 to 250 letters, digits and . _ - :",
            )?;
            require(
                topic.split('.').next() != Some("amq"),
                "notifications.topics must not start with amq., which RabbitMQ keeps for itself",
            )?;
        }
        Ok(())
    }
}

/// These are the characters of AMQP's specification. `*` and `#` would bind other topics too.
fn is_queue_name(topic: &str) -> bool {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || ".-_:".contains(c);
    (1..=MAX_TOPIC_BYTES).contains(&topic.len()) && topic.chars().all(is_allowed)
}
