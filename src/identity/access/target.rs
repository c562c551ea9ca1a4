//! What the rules know of the thing acted on, under Keystone's keys. It comes from stored records.
//! One that does not exist adds nothing, so only those who could see any such record learn that.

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

    /// Spares the built-in rules the writing of all that.
    fn domain_id(&self) -> Option<&str> {
        None
    }
}

#[derive(Clone, Copy)]
enum Part<'a> {
    Text(&'a str),
    Record(&'a dyn Attributes),
}

/// The first part that has a key counts.
#[derive(Clone, Default)]
pub struct Target<'a>(Vec<(&'static str, Part<'a>)>);

impl<'a> Target<'a> {
    pub const NONE: &'static Target<'static> = &Target(Vec::new());

    pub fn of(key: &'static str, record: Option<&'a impl Attributes>) -> Self {
        Self::default().and(key, record)
    }

    pub fn and(mut self, key: &'static str, record: Option<&'a impl Attributes>) -> Self {
        self.0
            .extend(record.map(|record| (key, Part::Record(record))));
        self
    }

    pub fn with(mut self, key: &'static str, text: impl Into<Option<&'a str>>) -> Self {
        self.0
            .extend(text.into().map(|text| (key, Part::Text(text))));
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
        self.0
            .iter()
            .find_map(|&(own, part)| match (key.strip_prefix(own)?, part) {
                ("", Part::Text(text)) => Some(text.into()),
                (".domain_id", Part::Record(record)) if record.domain_id().is_some() => {
                    record.domain_id().map(Into::into)
                }
                (rest, Part::Record(record)) => {
                    value_at(&record.json(), rest.strip_prefix('.')?).map(Into::into)
                }
                _ => None,
            })
    }
}

fn text_of(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}

/// The `known` attributes that are set, on top of the extra ones.
fn with_extra(known: Value, extra: &Extra) -> String {
    let mut all = extra.clone();
    all.extend(&Extra::from_json(known.to_string()));
    all.as_json().into()
}

fn without_nulls(mut object: Value) -> Value {
    object
        .as_object_mut()
        .into_iter()
        .for_each(|object| object.retain(|_, value| !value.is_null()));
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
        with_extra(
            json!({"is_domain": self.is_domain()}),
            &Extra::from_json(text_of(self)),
        )
    }

    fn domain_id(&self) -> Option<&str> {
        self.domain_id.as_deref()
    }
}

impl Attributes for User {
    fn json(&self) -> String {
        let Self {
            id,
            name,
            domain_id,
            enabled,
            email,
            description,
            default_project_id,
            options,
            ..
        } = self;
        let known = json!({
            "id": id, "name": name, "domain_id": domain_id, "enabled": enabled, "email": email,
            "description": description, "default_project_id": default_project_id, "options": options,
        });
        let mut known = without_nulls(known);
        known["password_expires_at"] = json!(
            self.password
                .as_ref()
                .and_then(|password| password.expires_at)
        );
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
            "name": self.name.as_deref().map(str::trim), "enabled": self.enabled.unwrap_or(true), "email": given(&self.email),
            "description": given(&self.description), "default_project_id": given(&self.default_project_id), "options": options,
        });
        with_extra(without_nulls(known), &self.extra)
    }
}

impl Attributes for Credential {
    fn json(&self) -> String {
        let known = json!({"id": self.id, "user_id": self.user_id, "project_id": self.project_id, "type": self.kind});
        with_extra(known, &self.extra)
    }
}

impl Attributes for ApplicationCredential {
    fn json(&self) -> String {
        let Self {
            id,
            name,
            user_id,
            project_id,
            description,
            unrestricted,
            ..
        } = self;
        json!({"id": id, "name": name, "user_id": user_id, "project_id": project_id, "description": description, "unrestricted": unrestricted}).to_string()
    }
}

impl Attributes for Trust {
    fn json(&self) -> String {
        let known = json!({
            "id": self.id, "trustor_user_id": self.trustor_user_id, "trustee_user_id": self.trustee_user_id,
            "project_id": self.project_id, "impersonation": self.impersonation, "remaining_uses": self.remaining_uses,
            "redelegation_count": self.redelegation_count, "redelegated_trust_id": self.redelegated_trust_id,
            "expires_at": self.expires_at, "deleted_at": null,
        });
        with_extra(known, &self.extra)
    }
}
