//! The syntax of a mapping's rules.

use serde::{Deserialize, Serialize};

use super::{
    claims::Claims,
    condition::{Remote, Verdict},
    template::Template,
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MappingRule {
    pub remote: Vec<Remote>,
    pub local: Vec<Local>,
}

/// What a rule gives a person whom it applies to.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Local {
    pub user: Option<LocalUser>,
    pub group: Option<LocalGroup>,
    pub groups: Option<Template>,
    pub group_ids: Option<Template>,
    pub domain: Option<LocalDomain>,
    pub projects: Option<LocalProjects>,
    pub projects_json: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LocalUser {
    pub id: Option<Template>,
    pub name: Option<Template>,
    pub email: Option<Template>,
    pub domain: Option<LocalDomain>,
    #[serde(default, rename = "type")]
    pub kind: UserKind,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum UserKind {
    #[default]
    Ephemeral,
    /// A user that exists already, and is not a shadow.
    Local,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LocalGroup {
    pub id: Option<Template>,
    pub name: Option<Template>,
    pub domain: Option<LocalDomain>,
}

/// `T` is a template in a rule, and plain text in a claim.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LocalDomain<T = Template> {
    pub id: Option<T>,
    pub name: Option<T>,
}

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "projects must be a list of objects with a name, roles and perhaps a domain"
)]
pub enum LocalProjects {
    Listed(Vec<LocalProject>),
    /// A placeholder for a claim that lists the projects, like `projects_json`.
    Claimed(String),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LocalProject<T = Template> {
    pub name: T,
    pub roles: Vec<LocalRole<T>>,
    pub domain: Option<LocalDomain<T>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LocalRole<T> {
    pub name: T,
}

/// Whether a rule applies to a person.
pub enum Outcome<'a> {
    /// It applies, with these values for its placeholders.
    Applies(Vec<Vec<&'a str>>),
    /// It does not apply, for this reason.
    Misses(String),
}

impl MappingRule {
    /// Checks what the types alone cannot. `version` is the first digit of the schema's version.
    pub fn check(&self, version: u8) -> Result<(), String> {
        if self.remote.is_empty() {
            return Err("remote must not be empty".into());
        }

        for remote in &self.remote {
            remote.check()?;
        }
        for local in &self.local {
            local.check(version)?;
        }
        Ok(())
    }

    pub fn evaluate<'a>(&self, claims: &'a Claims) -> Result<Outcome<'a>, String> {
        let mut captures = Vec::new();
        for remote in &self.remote {
            match remote.evaluate(claims)? {
                Verdict::Holds => {}
                Verdict::Captures(values) => captures.push(values),
                Verdict::Fails(how) => {
                    return Ok(Outcome::Misses(format!("{} {how}", remote.attribute)));
                }
            }
        }
        Ok(Outcome::Applies(captures))
    }
}

impl Local {
    fn check(&self, version: u8) -> Result<(), String> {
        if let Some(group) = &self.group {
            match (&group.id, &group.name, &group.domain) {
                (Some(_), None, None) | (None, Some(_), Some(_)) => {}
                _ => return Err("a group needs an id, or else a name and a domain".into()),
            }
        }

        if let Some(LocalProjects::Listed(projects)) = &self.projects
            && projects.iter().any(|project| project.domain.is_some())
            && version < 2
        {
            return Err("a project's domain needs schema_version 2.0".into());
        }

        let is_claimed = matches!(self.projects, Some(LocalProjects::Claimed(_)));
        if (is_claimed || self.projects_json.is_some()) && version < 3 {
            return Err("projects from a claim need schema_version 3.0".into());
        }
        Ok(())
    }
}
