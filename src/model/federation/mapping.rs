//! Mappings: from a provider's claims to a user, its groups and its projects.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub use super::rules::UserKind;
use super::{
    exclusion::JSON_GROUP,
    rules::{Local, LocalDomain, LocalProject, LocalProjects, LocalUser, MappingRule},
    template::{Captures, MAX_VALUES},
};
use crate::model::{Claims, Error, Object, Reference, Result};

#[derive(Clone, Debug, Default, Serialize, JsonSchema)]
pub struct Mapping {
    pub id: String,
    /// As they were sent.
    #[schemars(with = "Vec<Object>")]
    pub rules: Value,
    pub schema_version: String,
}

/// What a mapping makes of one person.
#[derive(Default, Serialize)]
pub struct Mapped {
    pub user: MappedUser,
    pub group_ids: BTreeSet<String>,
    pub group_names: BTreeSet<MappedGroup>,
    pub projects: Vec<MappedProject>,
    /// Any other grant of the user on a project is to go.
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

impl Mapping {
    pub(super) fn parse(&self) -> Result<(Vec<MappingRule>, u8)> {
        let version = ["1.0", "2.0", "3.0"]
            .into_iter()
            .zip(1..)
            .find(|(known, _)| *known == self.schema_version);
        let (_, version) =
            version.ok_or_else(|| Error::invalid("schema_version", "must be 1.0, 2.0 or 3.0"))?;
        let rules = self.rules.as_array().filter(|rules| !rules.is_empty());
        let rules =
            rules.ok_or_else(|| Error::invalid("rules", "must be a list of one or more rules"))?;
        let parse = |(index, rule): (usize, &Value)| {
            let rule = MappingRule::deserialize(rule).map_err(|error| error.to_string());
            let rule = rule.and_then(|rule| rule.check(version).map(|()| rule));
            rule.map_err(|problem| {
                Error::invalid(
                    format!("rules[{index}]"),
                    format!("is not valid: {problem}"),
                )
            })
        };
        Ok((
            rules.iter().enumerate().map(parse).collect::<Result<_>>()?,
            version,
        ))
    }

    pub fn validate(&self) -> Result<()> {
        self.parse().map(drop)
    }

    /// `misses` gets why each rule that did not apply did not. An error quotes the mapping, and no claim.
    pub fn apply(&self, claims: &Claims, misses: &mut Vec<String>) -> Result<Mapped, String> {
        let (rules, version) = self.parse().map_err(|error| error.to_string())?;
        let (mut mapped, mut has_user, mut last) = (
            Mapped {
                owns_grants: version >= 3,
                ..Mapped::default()
            },
            false,
            None,
        );
        for (index, rule) in rules.iter().enumerate() {
            let in_rule = |problem| format!("rules[{index}]: {problem}");
            let captures = match rule.captures(claims).map_err(in_rule)? {
                Ok(captures) => captures,
                Err(miss) => {
                    misses.push(in_rule(miss));
                    continue;
                }
            };
            for local in &rule.local {
                if let Some(user) = local
                    .user
                    .as_ref()
                    .filter(|_| !std::mem::replace(&mut has_user, true))
                {
                    mapped.user = user_of(user, &captures).map_err(in_rule)?;
                }
                last = Some(mapped.add(local, &captures, version).map_err(in_rule)?);
            }
        }
        // The last entry's, and not the user's own: Keystone has it so, and users' ids follow from it.
        let last_domain = last.ok_or("no rule applies")?;
        mapped.user.domain = mapped.user.domain.or(last_domain.filter(|_| version >= 2));
        Ok(mapped)
    }
}

impl Mapped {
    /// Adds an entry's groups and projects, and returns its domain.
    fn add(
        &mut self,
        local: &Local,
        captures: &Captures,
        version: u8,
    ) -> Result<Option<Reference>, String> {
        let domain = domain_of(&local.domain, |text| text.one(captures))?;
        let by_id = local
            .group
            .iter()
            .flat_map(|group| &group.id)
            .chain(&local.group_ids);
        for ids in by_id {
            self.group_ids.extend(ids.list(captures)?);
        }
        if let Some(group) = &local.group
            && let (Some(names), Some(domain)) = (
                &group.name,
                domain_of(&group.domain, |text| text.one(captures))?,
            )
        {
            self.group_names
                .extend(names.each(captures)?.into_iter().map(|name| MappedGroup {
                    name,
                    domain: domain.clone(),
                }));
        }
        for name in local
            .groups
            .as_ref()
            .map(|groups| groups.list(captures))
            .transpose()?
            .into_iter()
            .flatten()
        {
            self.group_names.insert(match &domain {
                Some(domain) => MappedGroup {
                    name,
                    domain: domain.clone(),
                },
                // Another Keystone sends each group with its domain.
                None => name
                    .strip_prefix(JSON_GROUP)
                    .filter(|json| json.trim_start().starts_with('{'))
                    .and_then(|json| serde_json::from_str(json).ok())
                    .ok_or("groups needs a domain")?,
            });
        }
        // As in Keystone, the last list counts alone.
        if local.projects.is_some() || local.projects_json.is_some() {
            self.projects = projects_of(local, captures)?;
            for project in self
                .projects
                .iter_mut()
                .filter(|project| version >= 2 && project.domain.is_none())
            {
                project.domain.clone_from(&domain);
                project.from_claims |= has_placeholder(&local.domain);
            }
        }
        let grants: usize = self
            .projects
            .iter()
            .map(|project| project.roles.len().max(1))
            .sum();
        if grants.max(self.group_ids.len() + self.group_names.len()) > MAX_VALUES {
            return Err(format!(
                "it gives more than {MAX_VALUES} groups, or roles on projects"
            ));
        }
        Ok(domain)
    }
}

fn domain_of<T>(
    domain: &Option<LocalDomain<T>>,
    text: impl Fn(&T) -> Result<String, String>,
) -> Result<Option<Reference>, String> {
    match domain {
        Some(LocalDomain { id: Some(id), .. }) => text(id).map(Reference::Id).map(Some),
        Some(LocalDomain {
            name: Some(name), ..
        }) => text(name).map(Reference::Name).map(Some),
        _ => Ok(None),
    }
}

/// Whether a claim has a say in the domain. An id counts before a name, as in [`domain_of`].
fn has_placeholder(domain: &Option<LocalDomain>) -> bool {
    domain
        .as_ref()
        .and_then(|domain| domain.id.as_ref().or(domain.name.as_ref()))
        .is_some_and(|text| !text.is_literal())
}

fn user_of(user: &LocalUser, captures: &Captures) -> Result<MappedUser, String> {
    let id = user.id.as_ref().map(|id| id.identifying(captures));

    // The name tells who a user is unless an id does, and a local user is found by its name first.
    let name_identifies = id.is_none() || user.kind == UserKind::Local;
    let name = user.name.as_ref().map(|name| {
        if name_identifies {
            name.identifying(captures)
        } else {
            name.one(captures)
        }
    });

    Ok(MappedUser {
        id: id.transpose()?,
        name: name.transpose()?,
        email: user
            .email
            .as_ref()
            .map(|email| email.each(captures))
            .transpose()?
            .and_then(|all| all.into_iter().next()),
        domain: domain_of(&user.domain, |text| text.one(captures))?,
        kind: user.kind,
    })
}

fn projects_of(local: &Local, captures: &Captures) -> Result<Vec<MappedProject>, String> {
    let (mut projects, mut slots) = (Vec::new(), Vec::from_iter(&local.projects_json));
    match &local.projects {
        Some(LocalProjects::Claimed(slot)) => slots.insert(0, slot),
        Some(LocalProjects::Listed(listed)) => {
            for LocalProject {
                name,
                roles,
                domain,
            } in listed
            {
                let roles = roles
                    .iter()
                    .map(|role| role.name.each(captures))
                    .collect::<Result<Vec<_>, _>>()?
                    .concat();
                let from_claims = !name.is_literal() || has_placeholder(domain);
                let names = name.each(captures)?;
                let domain = domain_of(domain, |text| text.one(captures))?;
                if names.len() * roles.len() > MAX_VALUES {
                    return Err(format!("it gives more than {MAX_VALUES} roles on projects"));
                }
                projects.extend(names.into_iter().map(|each| MappedProject {
                    name: each,
                    roles: roles.iter().cloned().map(Reference::Name).collect(),
                    domain: domain.clone(),
                    from_claims,
                }));
            }
        }
        None => {}
    }
    for slot in slots {
        let values = slot
            .trim_matches(['{', '}'])
            .parse()
            .ok()
            .and_then(|index: usize| captures.get(index));
        for json in
            values.ok_or_else(|| format!("projects_json {slot:?} has no condition to fill it"))?
        {
            // A claim is a list of projects as text, or a list whose items each are one.
            let claimed: Result<Vec<LocalProject<String>>, _> = serde_json::from_str(json)
                .or_else(|_| serde_json::from_str(json).map(|one| vec![one]));
            for LocalProject {
                name,
                roles,
                domain,
            } in claimed
                .map_err(|_| "the claim of projects_json is not a list of projects with roles")?
            {
                let roles = roles
                    .into_iter()
                    .map(|role| Reference::Name(role.name))
                    .collect();
                projects.push(MappedProject {
                    name,
                    roles,
                    domain: domain_of(&domain, |text| Ok(text.clone()))?,
                    from_claims: true,
                });
            }
        }
    }
    Ok(projects)
}
