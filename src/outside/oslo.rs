//! Writes an event as Keystone does: a basic or a CADF payload, in oslo.messaging's envelope.

use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use uuid::Uuid;

use crate::{
    config::EventFormat,
    model::{CADF_USER, Event, Initiator, RecordedEvent},
};

pub struct Sender {
    /// Grants and logins are always in CADF, as they are in Keystone.
    format: EventFormat,
    /// The id of the identity service in the catalog.
    observer_id: Option<String>,
    publisher_id: String,
}

/// An event about one record.
struct Notification<'a> {
    announcement: &'a RecordedEvent,
    /// The record's id. It may be empty, as for a login by an unknown user.
    subject: &'a str,
}

impl Sender {
    pub fn new(format: EventFormat, observer_id: Option<String>) -> Self {
        let hostname = whoami::hostname().unwrap_or_default();

        Self {
            format,
            observer_id,
            publisher_id: format!("identity.{hostname}"),
        }
    }

    /// Returns `None` for an event that Keystone does not send.
    pub fn message(&self, announcement: &RecordedEvent, subject: &str) -> Option<Vec<u8>> {
        let notification = Notification {
            announcement,
            subject,
        };
        let event = &announcement.event;

        let resource = event.resource()?.name;
        let event_type = match event.action() {
            Some(action) => format!("identity.{resource}.{action}"),
            None => format!("identity.{resource}"),
        };

        let has_basic_form = matches!(event, Event::Changed(..) | Event::Member { .. });
        let payload = if has_basic_form && self.format == EventFormat::Basic {
            notification.basic_payload()
        } else {
            notification.cadf_payload(self.observer_id.as_deref())?
        };

        let message = json!({
            "message_id": notification.id("message").to_string(),
            "publisher_id": self.publisher_id,
            "event_type": event_type,
            "priority": "INFO",
            "timestamp": announcement.at.format("%Y-%m-%d %H:%M:%S%.6f").to_string(),
            "payload": payload,
            "_unique_id": notification.id("unique").simple().to_string(),
        });

        // The envelope holds the message as a string of JSON, and not as an object.
        let envelope = json!({"oslo.version": "2.0", "oslo.message": message.to_string()});
        Some(envelope.to_string().into())
    }
}

impl Notification<'_> {
    /// It looks like a random UUID, but is the same if the event is sent again. So a listener can
    /// tell a repeat from a new event.
    fn id(&self, purpose: &str) -> Uuid {
        let seed = &self.announcement.seed;
        let digest = Sha256::digest(format!("{seed}/{}/{purpose}", self.subject));

        let mut bytes = [0; 16];
        bytes.copy_from_slice(&digest[..16]);
        uuid::Builder::from_random_bytes(bytes).into_uuid()
    }

    /// CADF wants an id for every party, so one is made up where none is known.
    fn known_id_or_made_up(&self, known: Option<&str>, purpose: &str) -> String {
        match known {
            Some(id) => id.into(),
            None => self.id(purpose).to_string(),
        }
    }

    fn basic_payload(&self) -> Value {
        let mut payload = json!({"resource_info": self.subject});

        if let Event::Member { user_id, added } = &self.announcement.event {
            payload["actor_id"] = json!(user_id);
            payload["actor_type"] = json!("user");
            payload["actor_operation"] = json!(if *added { "added" } else { "removed" });
        }

        add_request_ids(&mut payload, &self.announcement.initiator);
        payload
    }

    fn cadf_payload(&self, observer_id: Option<&str>) -> Option<Value> {
        let RecordedEvent { at, event, .. } = self.announcement;
        let subject = (!self.subject.is_empty()).then_some(self.subject);

        let resource = event.resource()?;
        let target_type = resource.cadf_type;
        let action = match event.action() {
            Some(action) => format!("{action}.{}", resource.name),
            None => resource.name.into(),
        };

        let target_id = self.known_id_or_made_up(subject, "target");
        let observer_id = self.known_id_or_made_up(observer_id, "observer");
        let mut payload = json!({
            "typeURI": "http://schemas.dmtf.org/cloud/audit/1.0/event",
            "eventType": "activity",
            "id": self.id("event").to_string(),
            "eventTime": at.format("%Y-%m-%dT%H:%M:%S%.6f+0000").to_string(),
            "action": action,
            "outcome": event.outcome(),
            "target": {"typeURI": target_type, "id": target_id},
            "observer": {"typeURI": "service/security", "id": observer_id},
            "initiator": self.cadf_initiator(),
        });

        if let Event::Grant(_, grant) = event {
            let mut fields = json!(grant);
            payload.as_object_mut()?.append(fields.as_object_mut()?);
        }
        if let Event::Login { reason, .. } = event
            && let Some((status, sentence)) = reason
        {
            payload["reason"] = json!({"reasonCode": status.to_string(), "reasonType": sentence});
        }
        add_if_set(&mut payload, "resource_info", subject);

        Some(payload)
    }

    fn cadf_initiator(&self) -> Value {
        let initiator = &self.announcement.initiator;
        let Initiator {
            user_id,
            name,
            project_id,
            domain_id,
            user_name,
            domain_name,
            request,
        } = initiator;

        let id = self.known_id_or_made_up(user_id.as_deref(), "initiator");
        let mut resource = json!({"typeURI": CADF_USER, "id": id});
        if let Some(request) = request {
            resource["host"] = json!({"address": request.address, "agent": request.agent});
        }

        for (key, value) in [
            ("user_id", user_id),
            ("name", name),
            ("username", name),
            ("project_id", project_id),
            ("domain_id", domain_id),
            ("user_name", user_name),
            ("domain_name", domain_name),
        ] {
            add_if_set(&mut resource, key, value.as_deref());
        }

        add_request_ids(&mut resource, initiator);
        resource
    }
}

fn add_request_ids(object: &mut Value, initiator: &Initiator) {
    if let Some(request) = &initiator.request {
        object["request_id"] = json!(request.id);
        add_if_set(object, "global_request_id", request.global_id.as_deref());
    }
}

fn add_if_set(object: &mut Value, key: &str, value: Option<&str>) {
    if let Some(value) = value {
        object[key] = value.into();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn basic() -> Sender {
        Sender::new(EventFormat::Basic, None)
    }

    fn cadf() -> Sender {
        Sender::new(EventFormat::Cadf, Some("keystone".into()))
    }

    fn user_created() -> Value {
        json!({"changed": ["User", "created"]})
    }

    /// The event is given as it is stored. Returns what a listener finds in the envelope.
    fn send(sender: &Sender, event: Value, subject: &str) -> Option<Value> {
        let request = json!({"id": "req-1", "address": "192.0.2.1", "agent": "curl"});
        let announcement = json!({
            "seed": "seed",
            "at": "2024-02-03T04:05:06.007Z",
            "initiator": {"user_id": "u1", "name": "kim", "request": request},
            "event": event,
        });
        let bytes = sender.message(&serde_json::from_value(announcement).unwrap(), subject)?;

        let envelope: Value = serde_json::from_slice(&bytes).unwrap();
        assert_eq!(envelope["oslo.version"], "2.0");
        Some(serde_json::from_str(envelope["oslo.message"].as_str().unwrap()).unwrap())
    }

    #[test]
    fn a_basic_message_names_the_record_and_the_request() {
        let message = send(&basic(), user_created(), "u2").unwrap();

        assert_eq!(message["event_type"], "identity.user.created");
        assert_eq!(message["priority"], "INFO");
        assert_eq!(message["timestamp"], "2024-02-03 04:05:06.007000");
        assert_eq!(
            message["payload"],
            json!({"resource_info": "u2", "request_id": "req-1"})
        );
    }

    #[test]
    fn a_change_of_members_updates_the_group() {
        for (added, operation) in [(true, "added"), (false, "removed")] {
            let event = json!({"member": {"user_id": "u2", "added": added}});
            let message = send(&basic(), event, "g1").unwrap();

            assert_eq!(message["event_type"], "identity.group.updated");
            assert_eq!(message["payload"]["actor_id"], "u2");
            assert_eq!(message["payload"]["actor_operation"], operation);
        }
    }

    #[test]
    fn a_cadf_message_names_the_initiator_the_target_and_the_observer() {
        let payload = send(&cadf(), user_created(), "u2").unwrap()["payload"].take();

        let expected = json!({
            "typeURI": "http://schemas.dmtf.org/cloud/audit/1.0/event",
            "eventType": "activity",
            "id": payload["id"],
            "eventTime": "2024-02-03T04:05:06.007000+0000",
            "action": "created.user",
            "outcome": "success",
            "resource_info": "u2",
            "target": {"typeURI": "data/security/account/user", "id": "u2"},
            "observer": {"typeURI": "service/security", "id": "keystone"},
            "initiator": {
                "typeURI": "service/security/account/user",
                "id": "u1",
                "user_id": "u1",
                "name": "kim",
                "username": "kim",
                "request_id": "req-1",
                "host": {"address": "192.0.2.1", "agent": "curl"},
            },
        });
        assert_eq!(payload, expected);
    }

    #[test]
    fn a_grant_is_always_in_cadf() {
        let grant = json!({
            "role": "r1",
            "user": "u2",
            "project": "p1",
            "inherited_to_projects": false,
        });
        let message = send(&basic(), json!({"grant": ["deleted", grant]}), "").unwrap();

        assert_eq!(message["event_type"], "identity.role_assignment.deleted");
        assert_eq!(message["payload"]["action"], "deleted.role_assignment");
        for (key, value) in grant.as_object().unwrap() {
            assert_eq!(&message["payload"][key], value);
        }
    }

    #[test]
    fn a_refused_login_is_always_in_cadf_and_has_its_reason() {
        let event = json!({"login": {"succeeded": false, "reason": [401, "Locked."]}});
        let message = send(&basic(), event, "").unwrap();
        let payload = &message["payload"];

        assert_eq!(message["event_type"], "identity.authenticate");
        assert_eq!(payload["action"], "authenticate");
        assert_eq!(payload["outcome"], "failure");
        assert_eq!(
            payload["reason"],
            json!({"reasonCode": "401", "reasonType": "Locked."})
        );
        assert_eq!(payload.get("resource_info"), None);
        assert!(Uuid::parse_str(payload["target"]["id"].as_str().unwrap()).is_ok());
    }

    #[test]
    fn a_repeat_has_the_same_ids_and_another_record_has_others() {
        let first = send(&cadf(), user_created(), "u2").unwrap();
        let repeat = send(&cadf(), user_created(), "u2").unwrap();
        let other = send(&cadf(), user_created(), "u3").unwrap();

        assert_eq!(first, repeat);
        assert_eq!(first["message_id"], "35fd1271-e4ce-4e69-8597-d82221ee6221");
        for id in ["/message_id", "/_unique_id", "/payload/id"] {
            assert_ne!(first.pointer(id), other.pointer(id), "{id}");
        }
    }

    #[test]
    fn what_keystone_is_silent_on_is_not_sent() {
        let event = json!({"changed": ["AccessKey", "created"]});
        assert_eq!(send(&cadf(), event, "k1"), None);
    }
}
