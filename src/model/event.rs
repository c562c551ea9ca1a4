//! The events that other services are notified of.
//!
//! An event waits in the database as JSON, so these types may only gain optional fields.

use serde::{Deserialize, Serialize};

use crate::model::{Grant, Kind, Reference, Time, User, UserRef};

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Action {
    Created,
    Updated,
    Deleted,
}

impl Action {
    pub fn name(self) -> &'static str {
        match self {
            Self::Created => "created",
            Self::Updated => "updated",
            Self::Deleted => "deleted",
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Event {
    Changed(Kind, Action),
    Member {
        user_id: String,
        added: bool,
    },
    Grant(Action, GrantEvent),
    /// The reason is an HTTP status and a sentence.
    Login {
        succeeded: bool,
        reason: Option<(u16, String)>,
    },
}

/// The fields have the names that Keystone's notifications give them.
#[derive(Serialize, Deserialize)]
pub struct GrantEvent {
    role: String,
    inherited_to_projects: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    user: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    group: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    project: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    domain: Option<String>,
}

impl From<&Grant> for GrantEvent {
    fn from(grant: &Grant) -> Self {
        let mut event = Self {
            role: grant.role_id.clone(),
            inherited_to_projects: grant.inherited,
            user: grant.user_id.clone(),
            group: grant.group_id.clone(),
            project: None,
            domain: None,
        };

        if grant.target_id == grant.domain_id {
            event.domain = grant.target_id.clone();
        } else {
            event.project = grant.target_id.clone();
        }
        event
    }
}

impl GrantEvent {
    fn is_on_system(&self) -> bool {
        self.project.is_none() && self.domain.is_none()
    }
}

impl Event {
    /// `None` if Keystone sends no such event.
    pub fn resource(&self) -> Option<EventResource> {
        match self {
            Self::Changed(kind, _) => resource_of(*kind),
            Self::Member { .. } => resource_of(Kind::Group),
            Self::Grant(_, grant) if grant.is_on_system() => None,
            Self::Grant(..) => Some(EventResource::of_user("role_assignment")),
            Self::Login { .. } => Some(EventResource::of_user("authenticate")),
        }
    }

    pub fn action(&self) -> Option<&'static str> {
        match self {
            Self::Changed(_, action) | Self::Grant(action, _) => Some(action.name()),
            Self::Member { .. } => Some(Action::Updated.name()),
            Self::Login { .. } => None,
        }
    }

    pub fn outcome(&self) -> &'static str {
        match self {
            Self::Login { succeeded, .. } if !succeeded => "failure",
            _ => "success",
        }
    }

    /// The name that `opt_out` uses, like `identity.user.created`.
    /// A login has its outcome in place of an action.
    pub fn full_name(&self) -> Option<String> {
        let resource = self.resource()?.name;
        let action = self.action().unwrap_or(self.outcome());

        Some(format!("identity.{resource}.{action}"))
    }
}

/// What an event is about.
pub struct EventResource {
    /// Keystone's name for it, like `user` in `identity.user.created`.
    pub name: &'static str,
    pub cadf_type: &'static str,
}

impl EventResource {
    fn of_user(name: &'static str) -> Self {
        Self {
            name,
            cadf_type: CADF_USER,
        }
    }
}

fn resource_of(kind: Kind) -> Option<EventResource> {
    let (name, cadf_type) = match kind {
        Kind::User => ("user", "data/security/account/user"),
        Kind::Group => ("group", "data/security/group"),
        Kind::Project => ("project", "data/security/project"),
        Kind::Domain => ("domain", "data/security/domain"),
        Kind::Role => ("role", "data/security/role"),
        Kind::Region => ("region", "data/security/region"),
        Kind::Service => ("service", "data/security/service"),
        Kind::Endpoint => ("endpoint", "data/security/endpoint"),
        Kind::Policy => ("policy", "data/security/policy"),
        Kind::Trust => ("OS-TRUST:trust", "data/security/trust"),
        Kind::ApplicationCredential => ("application_credential", "data/security/credential"),
        Kind::Consumer => ("OS-OAUTH1:consumer", "data/security/account"),
        Kind::RequestToken => ("OS-OAUTH1:request_token", "data/security/credential"),
        Kind::AccessToken => ("OS-OAUTH1:access_token", "data/security/credential"),
        Kind::Credential => ("credential", "unknown"),
        _ => return None,
    };
    Some(EventResource { name, cadf_type })
}

pub const CADF_USER: &str = "service/security/account/user";

/// Who caused an event.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Initiator {
    pub user_id: Option<String>,
    pub name: Option<String>,
    pub project_id: Option<String>,
    pub domain_id: Option<String>,
    /// This and `domain_name` are set for a login as a user that does not exist.
    pub user_name: Option<String>,
    pub domain_name: Option<String>,
    /// Unset on the command line.
    pub request: Option<RequestOrigin>,
}

impl Initiator {
    pub fn user(user: &User) -> Self {
        Self {
            user_id: Some(user.id.clone()),
            name: Some(user.name.clone()),
            ..Self::default()
        }
    }

    /// The user that a refused login claimed to be.
    /// Anyone can choose that text, so it is cut to the length of a name.
    pub fn claimed(user: &UserRef) -> Self {
        let cut = |text: &String| Some(text.chars().take(255).collect());

        let mut initiator = Self::default();
        match user {
            UserRef::Id(id) => initiator.user_id = cut(id),
            UserRef::Anywhere(name) | UserRef::Beside(name, _) => initiator.user_name = cut(name),
            UserRef::Named { name, domain } => {
                initiator.user_name = cut(name);
                match domain {
                    Reference::Id(id) => initiator.domain_id = cut(id),
                    Reference::Name(name) => initiator.domain_name = cut(name),
                }
            }
        }
        initiator
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct RequestOrigin {
    pub id: String,
    /// The id that another service gave the request.
    pub global_id: Option<String>,
    pub address: String,
    pub agent: String,
}

/// An event with its circumstances. One may stand for many records.
#[derive(Serialize, Deserialize)]
pub struct RecordedEvent {
    /// A message's ids are derived from this and a record's id, so a resent message keeps them.
    pub seed: String,
    pub at: Time,
    pub initiator: Initiator,
    pub event: Event,
}
