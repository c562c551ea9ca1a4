//! The target of a policy check: the stored records that an operation acts on, under Keystone's
//! keys, such as `target.user.domain_id`.
//!
//! A record that does not exist adds no keys. So a caller gets 404 only if the rule would let it
//! see any record of that kind, and 403 otherwise.

use std::borrow::Cow;

use serde::Serialize;
use serde_json::{Value, json};

use super::attributes::value_at;
use crate::model::{
    AccessRule, ApplicationCredential, Consumer, Credential, Domain, Endpoint, EndpointGroup,
    Extra, Group, IdentityProvider, Limit, Mapping, Patch, Policy, Project, Protocol, Region,
    RegisteredLimit, Role, Service, ServiceProvider, Trust, User, UserFields, UserOptions,
};

/// A record as v3 shows it, without its secrets.
pub trait Attributes: Sync {
    fn json(&self) -> String;

    /// A shortcut for the attribute that the built-in rules read most, so that the whole record
    /// need not be serialized.
    fn domain_id(&self) -> Option<&str> {
        None
    }
}

#[derive(Clone, Copy)]
enum Part<'a> {
    Text(&'a str),
    Record(&'a dyn Attributes),
    /// An attribute that the rules do not see, whatever the other parts hold.
    Hidden(&'static str),
}

impl<'a> Part<'a> {
    /// `rest` is what follows this part's own key, such as `.domain_id` after `target.user`.
    fn get(self, rest: &str) -> Option<Cow<'a, str>> {
        let record = match self {
            Self::Text(text) => return rest.is_empty().then_some(text.into()),
            Self::Record(record) => record,
            Self::Hidden(_) => return None,
        };

        let path = rest.strip_prefix('.')?;
        if path == "domain_id"
            && let Some(id) = record.domain_id()
        {
            return Some(id.into());
        }
        value_at(&record.json(), path).map(Into::into)
    }

    fn hides(self, rest: &str) -> bool {
        matches!(self, Self::Hidden(attribute) if rest.strip_prefix('.') == Some(attribute))
    }
}

/// Texts and records, each under a key. If several parts have a value for a key, the first counts.
#[derive(Clone, Default)]
pub struct Target<'a>(Vec<(&'static str, Part<'a>)>);

impl<'a> Target<'a> {
    pub const NONE: &'static Target<'static> = &Target(Vec::new());

    pub fn of(key: &'static str, record: Option<&'a impl Attributes>) -> Self {
        Self::default().and(key, record)
    }

    pub fn and(mut self, key: &'static str, record: Option<&'a impl Attributes>) -> Self {
        if let Some(record) = record {
            self.0.push((key, Part::Record(record)));
        }
        self
    }

    pub fn with(mut self, key: &'static str, text: impl Into<Option<&'a str>>) -> Self {
        if let Some(text) = text.into() {
            self.0.push((key, Part::Text(text)));
        }
        self
    }

    /// Hides one attribute of the record under `key`.
    pub fn without(mut self, key: &'static str, attribute: &'static str) -> Self {
        self.0.insert(0, (key, Part::Hidden(attribute)));
        self
    }

    pub fn flag(self, key: &'static str, value: bool) -> Self {
        self.with(key, if value { "True" } else { "False" })
    }

    pub fn user(user: Option<&'a User>) -> Self {
        Self::default()
            .with("target.user.id", user.map(|user| &*user.id))
            .and("target.user", user)
    }

    pub fn get(&self, key: &str) -> Option<Cow<'a, str>> {
        for &(prefix, part) in &self.0 {
            let Some(rest) = key.strip_prefix(prefix) else {
                continue;
            };
            if part.hides(rest) {
                return None;
            }
            if let Some(value) = part.get(rest) {
                return Some(value);
            }
        }
        None
    }
}

fn text_of(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}

/// The extra attributes as JSON text, with the `known` ones added. A known one wins a clash.
fn with_extra(known: Value, extra: &Extra) -> String {
    let mut all = extra.clone();
    all.extend(&Extra::from_json(known.to_string()));
    all.as_json().into()
}

fn without_nulls(mut object: Value) -> Value {
    if let Some(fields) = object.as_object_mut() {
        fields.retain(|_, value| !value.is_null());
    }
    object
}

macro_rules! records_as_they_are {
    ($($model:ty),*) => {$(
        impl Attributes for $model {
            fn json(&self) -> String {
                text_of(self)
            }
        }
    )*};
}
records_as_they_are!(
    Domain,
    Group,
    Role,
    Region,
    Service,
    Endpoint,
    EndpointGroup,
    Policy,
    RegisteredLimit,
    Limit,
    AccessRule,
    IdentityProvider,
    Protocol,
    Mapping,
    ServiceProvider,
    Consumer
);

impl Attributes for Project {
    fn json(&self) -> String {
        let fields = Extra::from_json(text_of(self));
        with_extra(json!({"is_domain": self.is_domain()}), &fields)
    }

    fn domain_id(&self) -> Option<&str> {
        self.domain_id.as_deref()
    }
}

impl Attributes for User {
    fn json(&self) -> String {
        let mut known = without_nulls(json!({
            "id": self.id,
            "name": self.name,
            "domain_id": self.domain_id,
            "enabled": self.enabled,
            "email": self.email,
            "description": self.description,
            "default_project_id": self.default_project_id,
            "options": self.options,
        }));

        let password = self.password.as_ref();
        let expires_at = password.and_then(|password| password.expires_at);
        known["password_expires_at"] = json!(expires_at);

        with_extra(known, &self.extra)
    }

    fn domain_id(&self) -> Option<&str> {
        Some(&self.domain_id)
    }
}

/// What a request gives for a new user, whichever dialect it came in.
impl Attributes for UserFields {
    fn json(&self) -> String {
        let given = |field: &Patch<Option<String>>| field.clone().given().flatten();
        let mut options = UserOptions::default();
        let _ = self.options.clone().apply(&mut options);

        let known = json!({
            "name": self.name.as_deref().map(str::trim),
            "enabled": self.enabled.unwrap_or(true),
            "email": given(&self.email),
            "description": given(&self.description),
            "default_project_id": given(&self.default_project_id),
            "options": options,
        });
        with_extra(without_nulls(known), &self.extra)
    }
}

impl Attributes for Credential {
    fn json(&self) -> String {
        let known = json!({
            "id": self.id,
            "user_id": self.user_id,
            "project_id": self.project_id,
            "type": self.kind,
        });
        with_extra(known, &self.extra)
    }
}

impl Attributes for ApplicationCredential {
    fn json(&self) -> String {
        let known = json!({
            "id": self.id,
            "name": self.name,
            "user_id": self.user_id,
            "project_id": self.project_id,
            "description": self.description,
            "unrestricted": self.unrestricted,
        });
        known.to_string()
    }
}

impl Attributes for Trust {
    fn json(&self) -> String {
        let known = json!({
            "id": self.id,
            "trustor_user_id": self.trustor_user_id,
            "trustee_user_id": self.trustee_user_id,
            "project_id": self.project_id,
            "impersonation": self.impersonation,
            "remaining_uses": self.remaining_uses,
            "redelegation_count": self.redelegation_count,
            "redelegated_trust_id": self.redelegated_trust_id,
            "expires_at": self.expires_at,
            "deleted_at": null,
        });
        with_extra(known, &self.extra)
    }
}
