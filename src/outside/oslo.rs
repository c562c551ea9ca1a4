//! Writes an event as Keystone does: a basic or a CADF payload, in oslo.messaging's envelope.

use serde_json::{Value, json};

use crate::model::{Announcement, CADF_USER, Event, Initiator, digest};

pub struct Sender {
    /// Grants and logins are in CADF either way.
    prefers_cadf: bool,
    /// The id of the identity service in the catalog.
    observer_id: Option<String>,
    publisher_id: String,
}

/// Adds the fields that are set.
fn with<const N: usize>(mut object: Value, fields: [(&str, Option<&str>); N]) -> Value {
    fields
        .into_iter()
        .filter_map(|(key, value)| Some((key, value?)))
        .for_each(|(key, value)| object[key] = value.into());
    object
}

impl Sender {
    pub fn new(prefers_cadf: bool, observer_id: Option<String>) -> Self {
        Self {
            prefers_cadf,
            observer_id,
            publisher_id: format!("identity.{}", whoami::hostname().unwrap_or_default()),
        }
    }

    pub fn message(&self, announcement: &Announcement, subject: &str) -> Option<Vec<u8>> {
        let id = |purpose: &str| {
            let bytes = u128::from_str_radix(
                &digest(&[&announcement.seed, subject, purpose].join("/"))[..32],
                16,
            );
            uuid::Builder::from_random_bytes(bytes.unwrap_or_default().to_be_bytes()).into_uuid()
        };
        let (event, (topic, _)) = (&announcement.event, announcement.event.topic()?);
        let is_basic =
            !self.prefers_cadf && matches!(event, Event::Changed(..) | Event::Member { .. });
        let message = json!({
            "message_id": id("message").to_string(),
            "publisher_id": self.publisher_id,
            "event_type": (["identity", topic].into_iter().chain(event.action()).collect::<Vec<_>>().join(".")),
            "priority": "INFO",
            "timestamp": announcement.at.format("%Y-%m-%d %H:%M:%S%.6f").to_string(),
            "payload": if is_basic { basic(announcement, subject) } else { self.cadf(announcement, subject, &|purpose| id(purpose).to_string())? },
            "_unique_id": id("unique").simple().to_string(),
        });
        Some(
            json!({"oslo.version": "2.0", "oslo.message": message.to_string()})
                .to_string()
                .into(),
        )
    }

    fn cadf(
        &self,
        Announcement {
            at,
            initiator,
            event,
            ..
        }: &Announcement,
        subject: &str,
        id: &dyn Fn(&str) -> String,
    ) -> Option<Value> {
        let (topic, type_uri) = event.topic()?;
        let subject = Some(subject).filter(|subject| !subject.is_empty());
        let mut payload = json!({
            "typeURI": "http://schemas.dmtf.org/cloud/audit/1.0/event",
            "eventType": "activity",
            "id": id("event"),
            "eventTime": at.format("%Y-%m-%dT%H:%M:%S%.6f+0000").to_string(),
            "action": event.action().into_iter().chain([topic]).collect::<Vec<_>>().join("."),
            "outcome": event.outcome(),
            "target": {"typeURI": type_uri, "id": subject.map_or_else(|| id("target"), Into::into)},
            "observer": {"typeURI": "service/security", "id": self.observer_id.clone().unwrap_or_else(|| id("observer"))},
            "initiator": cadf_initiator(initiator, id("initiator")),
        });
        match event {
            Event::Grant(_, grant) => payload
                .as_object_mut()?
                .append(json!(grant).as_object_mut()?),
            Event::Login {
                reason: Some((code, reason)),
                ..
            } => payload["reason"] = json!({"reasonCode": code.to_string(), "reasonType": reason}),
            _ => {}
        }
        Some(with(payload, [("resource_info", subject)]))
    }
}

fn basic(
    Announcement {
        initiator, event, ..
    }: &Announcement,
    subject: &str,
) -> Value {
    let payload = match event {
        Event::Member { user_id, added } => {
            json!({"resource_info": subject, "actor_id": user_id, "actor_type": "user", "actor_operation": if *added { "added" } else { "removed" }})
        }
        _ => json!({"resource_info": subject}),
    };
    with(payload, request_ids(initiator))
}

fn request_ids(Initiator { request, .. }: &Initiator) -> [(&'static str, Option<&str>); 2] {
    let request = request.as_ref();
    [
        ("request_id", request.map(|request| &*request.id)),
        (
            "global_request_id",
            request.and_then(|request| request.global_id.as_deref()),
        ),
    ]
}

fn cadf_initiator(initiator: &Initiator, otherwise: String) -> Value {
    let Initiator {
        user_id,
        name,
        project_id,
        domain_id,
        user_name,
        domain_name,
        request,
    } = initiator;
    let mut shown = json!({"typeURI": CADF_USER, "id": user_id.clone().unwrap_or(otherwise)});
    if let Some(request) = request {
        shown["host"] = json!({"address": request.address, "agent": request.agent});
    }
    let known = [
        ("user_id", user_id),
        ("name", name),
        ("username", name),
        ("project_id", project_id),
        ("domain_id", domain_id),
        ("user_name", user_name),
        ("domain_name", domain_name),
    ];
    with(
        with(shown, known.map(|(key, value)| (key, value.as_deref()))),
        request_ids(initiator),
    )
}
