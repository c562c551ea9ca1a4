//! What the `local` entries of a mapping make of one person: a user, groups and projects.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{
    exclusion::JSON_GROUP,
    rules::{Local, LocalDomain, LocalProject, LocalProjects, LocalUser, UserKind},
    template::{Captures, MAX_VALUES},
};
use crate::model::Reference;

/// What a mapping makes of one person.
#[derive(Default, Serialize)]
pub struct Mapped {
    pub user: MappedUser,
    pub group_ids: BTreeSet<String>,
    pub group_names: BTreeSet<MappedGroup>,
    pub projects: Vec<MappedProject>,
    /// The user's other grants on projects are to be revoked.
    #[serde(skip)]
    pub owns_grants: bool,
}

#[derive(Default, Serialize)]
pub struct MappedUser {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub email: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub domain: Option<Reference>,
    #[serde(rename = "type")]
    pub kind: UserKind,
}

#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct MappedGroup {
    pub domain: Reference,
    pub name: String,
}

#[derive(Serialize)]
pub struct MappedProject {
    pub name: String,
    pub roles: Vec<Reference>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub domain: Option<Reference>,
    /// A claim gave some part of its name or of its domain.
    #[serde(skip)]
    pub from_claims: bool,
}

impl MappedUser {
    pub(super) fn of(user: &LocalUser, captures: &Captures) -> Result<Self, String> {
        let id = match &user.id {
            Some(id) => Some(id.identifying(captures)?),
            None => None,
        };

        // The name identifies the user unless an id does. A local user is found by its name first.
        let name_identifies = id.is_none() || user.kind == UserKind::Local;
        let name = match &user.name {
            Some(name) if name_identifies => Some(name.identifying(captures)?),
            Some(name) => Some(name.one(captures)?),
            None => None,
        };

        // Of several addresses, the first is taken.
        let email = match &user.email {
            Some(email) => email.each(captures)?.into_iter().next(),
            None => None,
        };

        Ok(Self {
            id,
            name,
            email,
            domain: filled_domain(&user.domain, captures)?,
            kind: user.kind,
        })
    }
}

impl Mapped {
    /// Adds an entry's groups and projects, and returns its domain.
    pub(super) fn add(
        &mut self,
        local: &Local,
        captures: &Captures,
        version: u8,
    ) -> Result<Option<Reference>, String> {
        let domain = filled_domain(&local.domain, captures)?;

        self.add_group_ids(local, captures)?;
        self.add_group_names(local, captures, domain.as_ref())?;

        // As in Keystone, a later list of projects replaces an earlier one.
        if local.projects.is_some() || local.projects_json.is_some() {
            self.projects = projects_of(local, captures)?;

            for project in &mut self.projects {
                if version >= 2 && project.domain.is_none() {
                    project.domain.clone_from(&domain);
                    project.from_claims |= has_placeholder(&local.domain);
                }
            }
        }

        self.check_size()?;
        Ok(domain)
    }

    fn add_group_ids(&mut self, local: &Local, captures: &Captures) -> Result<(), String> {
        if let Some(group) = &local.group
            && let Some(id) = &group.id
        {
            self.group_ids.extend(id.list(captures)?);
        }
        if let Some(ids) = &local.group_ids {
            self.group_ids.extend(ids.list(captures)?);
        }
        Ok(())
    }

    fn add_group_names(
        &mut self,
        local: &Local,
        captures: &Captures,
        entry_domain: Option<&Reference>,
    ) -> Result<(), String> {
        if let Some(group) = &local.group
            && let Some(domain) = filled_domain(&group.domain, captures)?
            && let Some(names) = &group.name
        {
            for name in names.each(captures)? {
                self.group_names.insert(MappedGroup::new(name, &domain));
            }
        }

        if let Some(groups) = &local.groups {
            for name in groups.list(captures)? {
                let group = match entry_domain {
                    Some(domain) => MappedGroup::new(name, domain),
                    None => MappedGroup::from_keystone(&name).ok_or("groups needs a domain")?,
                };
                self.group_names.insert(group);
            }
        }
        Ok(())
    }

    fn check_size(&self) -> Result<(), String> {
        let groups = self.group_ids.len() + self.group_names.len();
        let projects = self.projects.iter();
        let grants: usize = projects.map(|project| project.roles.len().max(1)).sum();

        if groups > MAX_VALUES || grants > MAX_VALUES {
            return Err(format!(
                "it gives more than {MAX_VALUES} groups, or roles on projects"
            ));
        }
        Ok(())
    }
}

impl MappedGroup {
    fn new(name: String, domain: &Reference) -> Self {
        Self {
            domain: domain.clone(),
            name,
        }
    }

    /// Another Keystone sends each group as JSON, together with its domain.
    fn from_keystone(value: &str) -> Option<Self> {
        let json = value.strip_prefix(JSON_GROUP)?;

        // Serde would also take a list of the fields, which no exclusion would know.
        let is_object = json.trim_start().starts_with('{');
        serde_json::from_str(json).ok().filter(|_| is_object)
    }
}

/// An id counts before a name.
fn filled_domain(
    domain: &Option<LocalDomain>,
    captures: &Captures,
) -> Result<Option<Reference>, String> {
    let Some(domain) = domain else {
        return Ok(None);
    };

    match (&domain.id, &domain.name) {
        (Some(id), _) => Ok(Some(Reference::Id(id.one(captures)?))),
        (None, Some(name)) => Ok(Some(Reference::Name(name.one(captures)?))),
        (None, None) => Ok(None),
    }
}

/// Whether a claim has a say in the domain. An id counts before a name, as in [`filled_domain`].
fn has_placeholder(domain: &Option<LocalDomain>) -> bool {
    domain
        .as_ref()
        .and_then(|domain| domain.id.as_ref().or(domain.name.as_ref()))
        .is_some_and(|text| !text.is_literal())
}

fn projects_of(local: &Local, captures: &Captures) -> Result<Vec<MappedProject>, String> {
    let mut projects = Vec::new();

    match &local.projects {
        Some(LocalProjects::Listed(listed)) => {
            for project in listed {
                projects.extend(listed_projects(project, captures)?);
            }
        }
        Some(LocalProjects::Claimed(placeholder)) => {
            projects.extend(claimed_projects(placeholder, captures)?);
        }
        None => {}
    }

    if let Some(placeholder) = &local.projects_json {
        projects.extend(claimed_projects(placeholder, captures)?);
    }
    Ok(projects)
}

/// One item of a mapping's list gives a project for each value of its name.
fn listed_projects(
    project: &LocalProject,
    captures: &Captures,
) -> Result<Vec<MappedProject>, String> {
    let mut roles = Vec::new();
    for role in &project.roles {
        let names = role.name.each(captures)?;
        roles.extend(names.into_iter().map(Reference::Name));
    }

    let names = project.name.each(captures)?;
    let domain = filled_domain(&project.domain, captures)?;
    if names.len() * roles.len() > MAX_VALUES {
        return Err(format!("it gives more than {MAX_VALUES} roles on projects"));
    }

    let from_claims = !project.name.is_literal() || has_placeholder(&project.domain);
    let projects = names.into_iter().map(|name| MappedProject {
        name,
        roles: roles.clone(),
        domain: domain.clone(),
        from_claims,
    });
    Ok(projects.collect())
}

/// The projects in the claim that a placeholder like `{2}` stands for.
fn claimed_projects(placeholder: &str, captures: &Captures) -> Result<Vec<MappedProject>, String> {
    let index = placeholder.trim_matches(['{', '}']).parse::<usize>();
    let Some(values) = index.ok().and_then(|index| captures.get(index)) else {
        return Err(format!(
            "projects_json {placeholder:?} has no condition to fill it"
        ));
    };

    let mut projects = Vec::new();
    for json in values {
        let claimed = parse_projects(json)
            .ok_or("the claim of projects_json is not a list of projects with roles")?;
        projects.extend(claimed.into_iter().map(claimed_project));
    }
    Ok(projects)
}

/// A claim's value is the JSON of a list of projects, or of one project.
fn parse_projects(json: &str) -> Option<Vec<LocalProject<String>>> {
    if let Ok(list) = serde_json::from_str(json) {
        return Some(list);
    }

    let project = serde_json::from_str(json).ok()?;
    Some(vec![project])
}

fn claimed_project(project: LocalProject<String>) -> MappedProject {
    let roles = project.roles.into_iter();
    let domain = project.domain.and_then(|domain| match domain.id {
        Some(id) => Some(Reference::Id(id)),
        None => domain.name.map(Reference::Name),
    });

    MappedProject {
        name: project.name,
        roles: roles.map(|role| Reference::Name(role.name)).collect(),
        domain,
        from_claims: true,
    }
}
