//! The cloud's records, under names that a reader of a failure can follow.

use std::collections::{BTreeMap, BTreeSet};

use super::{BUILT_IN_IMPLICATIONS, Key, KeyId, Role};

/// What the test calls a record. It is the record's first name, and stays when that is changed.
pub type Label = &'static str;

/// The time since the round began.
pub type Minutes = i64;

pub const DEFAULT: Label = "default";
pub const ACME: Label = "acme";
pub const ADMIN_PROJECT: Label = "admin-project";
pub const SERVICE_PROJECT_NAMES: [Label; 2] = ["service", "services"];

/// This provider makes shadow users in `acme`, and picks the groups of both domains by name.
pub const CORP: Label = "corp";
/// This provider picks the users of `acme` by name.
pub const PARTNER: Label = "partner";

pub const TOKEN_LIFE: Minutes = 120;
pub const TEMPORARY_KEY_LIFE: Minutes = 45;
pub const MEMBERSHIP_LIFE: Minutes = 60;
pub const WELCOME_LIFE: Minutes = 72 * 60;
pub const RESET_LIFE: Minutes = 60;

pub fn address(mailbox: Label) -> String {
    format!("{mailbox}@example.org")
}

/// Makes the label of what a step creates. A round leaks a few hundred bytes this way.
pub fn label(prefix: &str, step: usize) -> Label {
    format!("{prefix}-{step}").leak()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Place {
    System,
    Domain(Label),
    Project(Label),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Actor {
    User(Label),
    Group(Label),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Grant {
    pub to: Actor,
    pub role: Role,
    pub on: Place,
    pub inherited: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Membership {
    pub group: Label,
    pub user: Label,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Implication {
    pub prior: Role,
    pub implied: Role,
}

#[derive(Clone)]
pub struct User {
    pub domain: Label,
    pub name: Label,
    pub mailbox: Option<Label>,
    pub enabled: bool,
    /// Who it is at [`CORP`]. A shadow has this, and so has a local user with a `federated` link.
    pub subject: Option<Label>,
    pub is_shadow: bool,
    pub needs_two_factors: bool,
}

#[derive(Clone)]
pub struct Group {
    pub domain: Label,
    pub name: Label,
}

#[derive(Clone)]
pub struct Project {
    pub domain: Label,
    pub name: Label,
    pub parent: Option<Label>,
    pub enabled: bool,
}

/// What a provider says of a person. The cloud cannot change it, only what its names lead to.
#[derive(Clone, Copy, Debug)]
pub struct Claims {
    pub provider: Label,
    pub subject: Label,
    pub groups: &'static [Label],
}

/// Everyone who signs on. At first no group is named `ops` or `oncall`, and no user `lee` or `max`.
pub const PEOPLE: [Claims; 7] = [
    person(CORP, "sam", &["staff", "ops"]),
    person(CORP, "sam", &["oncall"]),
    person(CORP, "lin", &["staff", "cloud-admins"]),
    person(CORP, "lin", &["guests"]),
    person(PARTNER, "kim", &[]),
    person(PARTNER, "lee", &[]),
    person(PARTNER, "max", &[]),
];

const fn person(provider: Label, subject: Label, groups: &'static [Label]) -> Claims {
    Claims {
        provider,
        subject,
        groups,
    }
}

#[derive(Clone, Default)]
pub struct Model {
    pub now: Minutes,
    pub users: BTreeMap<Label, User>,
    pub made_by_scim: BTreeSet<Label>,
    pub groups: BTreeMap<Label, Group>,
    pub projects: BTreeMap<Label, Project>,
    pub grants: BTreeSet<Grant>,
    pub memberships: BTreeSet<Membership>,
    /// The memberships that [`CORP`] has vouched for, each with its end.
    pub vouched: BTreeMap<Membership, Minutes>,
    pub implications: BTreeSet<Implication>,
    pub disabled_providers: BTreeSet<Label>,
    pub keys: BTreeMap<KeyId, Key>,
}

impl Model {
    /// What a server has after its first start, without its administrator.
    pub fn new() -> Self {
        let admin_project = Project {
            domain: DEFAULT,
            name: "admin",
            parent: None,
            enabled: true,
        };
        let implications =
            BUILT_IN_IMPLICATIONS.map(|(prior, implied)| Implication { prior, implied });

        Self {
            projects: [(ADMIN_PROJECT, admin_project)].into(),
            implications: implications.into(),
            ..Self::default()
        }
    }

    pub fn domain_of(&self, actor: Actor) -> Option<Label> {
        match actor {
            Actor::User(user) => Some(self.users.get(user)?.domain),
            Actor::Group(group) => Some(self.groups.get(group)?.domain),
        }
    }

    pub fn domain_around(&self, place: Place) -> Option<Label> {
        match place {
            Place::System => None,
            Place::Domain(domain) => Some(domain),
            Place::Project(project) => Some(self.projects.get(project)?.domain),
        }
    }

    pub fn places(&self) -> Vec<Place> {
        let mut places = vec![Place::System, Place::Domain(DEFAULT), Place::Domain(ACME)];
        places.extend(self.projects.keys().copied().map(Place::Project));
        places
    }

    pub fn is_enabled(&self, place: Place) -> bool {
        match place {
            Place::Project(project) => self
                .projects
                .get(project)
                .is_some_and(|found| found.enabled),
            _ => true,
        }
    }

    pub fn is_service_project(&self, place: Place) -> bool {
        let Place::Project(project) = place else {
            return false;
        };

        self.projects.get(project).is_some_and(|project| {
            project.domain == DEFAULT && SERVICE_PROJECT_NAMES.contains(&project.name)
        })
    }

    /// Whether the place is the cloud's own, and so no account's to manage.
    pub fn is_reserved(&self, place: Place) -> bool {
        matches!(place, Place::System | Place::Project(ADMIN_PROJECT))
            || self.is_service_project(place)
    }

    pub fn lies_below(&self, project: Label, place: Place) -> bool {
        let project = &self.projects[project];

        match project.parent {
            Some(parent) => place == Place::Project(parent) || self.lies_below(parent, place),
            None => place == Place::Domain(project.domain),
        }
    }

    /// The user that these claims lead to. A first sign-on at [`CORP`] has none yet.
    pub fn user_picked_by(&self, claims: &Claims) -> Option<Label> {
        let is_picked = |user: &User| match claims.provider {
            CORP => user.subject == Some(claims.subject),
            _ => user.domain == ACME && user.name.eq_ignore_ascii_case(claims.subject),
        };

        let (label, _) = self.users.iter().find(|(_, user)| is_picked(user))?;
        Some(label)
    }

    pub fn groups_picked_by(&self, claims: &Claims) -> Vec<Label> {
        let is_claimed = |name: Label| {
            claims
                .groups
                .iter()
                .any(|claim| claim.eq_ignore_ascii_case(name))
        };

        self.groups
            .iter()
            .filter(|(_, group)| is_claimed(group.name))
            .map(|(label, _)| *label)
            .collect()
    }
}
