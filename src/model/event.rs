//! What other services are told of. An event waits in the database as JSON, so these types may only gain optional fields.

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

/// Under Keystone's keys.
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
        let Grant {
            role_id,
            user_id,
            group_id,
            target_id,
            domain_id,
            inherited,
            ..
        } = grant.clone();
        let (project, domain) = if target_id == domain_id {
            (None, target_id)
        } else {
            (target_id, None)
        };
        Self {
            role: role_id,
            inherited_to_projects: inherited,
            user: user_id,
            group: group_id,
            project,
            domain,
        }
    }
}

impl Event {
    /// What Keystone calls the thing that it is about, and CADF's type of that. `None` if Keystone is silent on it.
    pub fn topic(&self) -> Option<(&'static str, &'static str)> {
        Some(match self {
            Self::Changed(Kind::User, _) => ("user", "data/security/account/user"),
            Self::Changed(Kind::Group, _) | Self::Member { .. } => ("group", "data/security/group"),
            Self::Changed(Kind::Project, _) => ("project", "data/security/project"),
            Self::Changed(Kind::Domain, _) => ("domain", "data/security/domain"),
            Self::Changed(Kind::Role, _) => ("role", "data/security/role"),
            Self::Changed(Kind::Region, _) => ("region", "data/security/region"),
            Self::Changed(Kind::Service, _) => ("service", "data/security/service"),
            Self::Changed(Kind::Endpoint, _) => ("endpoint", "data/security/endpoint"),
            Self::Changed(Kind::Policy, _) => ("policy", "data/security/policy"),
            Self::Changed(Kind::Trust, _) => ("OS-TRUST:trust", "data/security/trust"),
            Self::Changed(Kind::ApplicationCredential, _) => {
                ("application_credential", "data/security/credential")
            }
            Self::Changed(Kind::Consumer, _) => ("OS-OAUTH1:consumer", "data/security/account"),
            Self::Changed(Kind::RequestToken, _) => {
                ("OS-OAUTH1:request_token", "data/security/credential")
            }
            Self::Changed(Kind::AccessToken, _) => {
                ("OS-OAUTH1:access_token", "data/security/credential")
            }
            Self::Changed(Kind::Credential, _) => ("credential", "unknown"),
            Self::Changed(..)
            | Self::Grant(
                _,
                GrantEvent {
                    project: None,
                    domain: None,
                    ..
                },
            ) => return None,
            Self::Grant(..) => ("role_assignment", CADF_USER),
            Self::Login { .. } => ("authenticate", CADF_USER),
        })
    }

    pub fn action(&self) -> Option<&'static str> {
        match self {
            Self::Changed(_, action) | Self::Grant(action, _) => Some(action.name()),
            Self::Member { .. } => Some(Action::Updated.name()),
            Self::Login { .. } => None,
        }
    }

    pub fn outcome(&self) -> &'static str {
        if matches!(
            self,
            Self::Login {
                succeeded: false,
                ..
            }
        ) {
            "failure"
        } else {
            "success"
        }
    }

    /// As `opt_out` names it: its type, and for a login also its outcome.
    pub fn full_name(&self) -> Option<String> {
        Some(format!(
            "identity.{}.{}",
            self.topic()?.0,
            self.action().unwrap_or(self.outcome())
        ))
    }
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
    /// Of a login as a user that does not exist.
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

    /// Whom a login named in vain. Anyone chooses that text, so it is cut to the length of a name.
    pub fn claimed(user: &UserRef) -> Self {
        let cut = |text: &String| Some(text.chars().take(255).collect());
        let (user_id, user_name, domain_id, domain_name) = match user {
            UserRef::Id(id) => (cut(id), None, None, None),
            UserRef::Named {
                name,
                domain: Reference::Id(id),
            } => (None, cut(name), cut(id), None),
            UserRef::Named {
                name,
                domain: Reference::Name(domain),
            } => (None, cut(name), None, cut(domain)),
            UserRef::Anywhere(name) | UserRef::Beside(name, _) => (None, cut(name), None, None),
        };
        Self {
            user_id,
            user_name,
            domain_id,
            domain_name,
            ..Self::default()
        }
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
pub struct Announcement {
    /// With a record's id, it gives the ids of the message, so that they are the same if it is sent again.
    pub seed: String,
    pub at: Time,
    pub initiator: Initiator,
    pub event: Event,
}
