//! Grants: who holds which role where.

use std::sync::Arc;

use crate::model::{Role, digest};

/// Whom a role is granted to.
#[derive(Clone, Debug)]
pub enum Actor {
    User(String),
    Group(String),
}

/// What a role is granted on. Keystone calls this the target.
#[derive(Clone, Debug)]
pub enum Place {
    System,
    Domain(String),
    Project(String),
}

impl Actor {
    pub fn id(&self) -> &str {
        let (Self::User(id) | Self::Group(id)) = self;
        id
    }
}

impl Place {
    pub fn id(&self) -> Option<&str> {
        match self {
            Self::System => None,
            Self::Domain(id) | Self::Project(id) => Some(id),
        }
    }
}

/// All of a grant but its role.
#[derive(Clone, Debug)]
pub struct ActorScope {
    pub actor: Actor,
    pub place: Place,
    /// The role is held on every project below the place, and not on the place itself.
    pub inherited: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Grant {
    /// It is derived from the other fields, so granting a role twice makes only one grant.
    pub id: String,
    pub role_id: String,
    /// Exactly one of `user_id` and `group_id` is set.
    pub user_id: Option<String>,
    pub group_id: Option<String>,
    /// The project or domain; unset for the system.
    pub target_id: Option<String>,
    /// The domain that the target is, or is in.
    pub domain_id: Option<String>,
    pub inherited: bool,
}

impl Grant {
    /// `domain_id` is the domain that the scope's place is, or is in.
    pub fn new(scope: &ActorScope, domain_id: Option<String>, role_id: &str) -> Self {
        let mut grant = Self {
            role_id: role_id.into(),
            target_id: scope.place.id().map(String::from),
            domain_id,
            inherited: scope.inherited,
            ..Self::default()
        };
        match &scope.actor {
            Actor::User(id) => grant.user_id = Some(id.clone()),
            Actor::Group(id) => grant.group_id = Some(id.clone()),
        }

        grant.id = grant.derived_id();
        grant
    }

    fn derived_id(&self) -> String {
        let role = &self.role_id;
        let user = self.user_id.as_deref().unwrap_or_default();
        let group = self.group_id.as_deref().unwrap_or_default();
        let target = self.target_id.as_deref().unwrap_or_default();
        let inherited = self.inherited;

        let mut id = digest(&format!("{role}/{user}/{group}/{target}/{inherited}"));
        id.truncate(32);
        id
    }

    pub fn actor_scope(&self) -> ActorScope {
        let actor = match &self.group_id {
            Some(id) => Actor::Group(id.clone()),
            None => Actor::User(self.user_id.clone().unwrap_or_default()),
        };
        let place = match &self.target_id {
            None => Place::System,
            Some(id) if self.target_id == self.domain_id => Place::Domain(id.clone()),
            Some(id) => Place::Project(id.clone()),
        };

        ActorScope {
            actor,
            place,
            inherited: self.inherited,
        }
    }
}

/// Which assignments to list.
#[derive(Clone, Debug, Default)]
pub struct AssignmentQuery {
    pub actor: Option<Actor>,
    pub place: Option<Place>,
    pub role_id: Option<String>,
    pub inherited: Option<bool>,
    /// Resolve groups into users, inherited grants into projects, and roles into what they imply.
    pub effective: bool,
    pub include_subtree: bool,
    pub include_names: bool,
}

/// A grant, or one of its effects.
#[derive(Clone)]
pub struct Assignment {
    pub grant: Arc<Grant>,
    pub actor: Actor,
    pub place: Place,
    pub role: Arc<Role>,
    /// The role that implies `role`, if it was not granted itself.
    pub prior_role_id: Option<String>,
    pub names: Option<AssignmentNames>,
}

#[derive(Clone)]
pub struct AssignmentNames {
    pub actor: Arc<Label>,
    pub place: Arc<Label>,
    pub role: Arc<Label>,
}

/// A name, with the id and the name of the domain that it is unique in.
#[derive(Clone, Default)]
pub struct Label {
    pub name: String,
    pub domain: Option<(String, String)>,
}
