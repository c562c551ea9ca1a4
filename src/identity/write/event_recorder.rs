//! Decides which events are sent, and serializes them for the `events` table. Without a
//! `transport_url`, no event is sent.

use std::sync::Arc;

use tokio::sync::Notify;

use crate::{
    config::Settings,
    identity::audit,
    model::{Event, Initiator, RecordedEvent, Time, new_id},
};

pub struct EventRecorder {
    settings: Arc<Settings>,
    /// Tells the relay that an event has been committed.
    pub(in crate::identity) new_event: Notify,
}

impl EventRecorder {
    pub(super) fn new(settings: Arc<Settings>) -> Self {
        Self {
            settings,
            new_event: Notify::new(),
        }
    }

    pub fn is_on(&self) -> bool {
        self.settings.notifications.transport_url.is_some()
    }

    pub fn sends(&self, event: &Event) -> bool {
        let is_wanted = |name| !self.settings.notifications.opt_out.contains(&name);
        self.is_on() && event.full_name().is_some_and(is_wanted)
    }

    /// The text to store for an event, or `None` if it is not to be sent.
    pub(super) fn serialize(&self, initiator: Initiator, event: Event, at: Time) -> Option<String> {
        if !self.sends(&event) {
            return None;
        }

        let announcement = RecordedEvent {
            seed: new_id(),
            at,
            initiator: Initiator {
                request: audit::request_origin(),
                ..initiator
            },
            event,
        };
        serde_json::to_string(&announcement).ok()
    }
}
