//! The syntax of a mapping's rules, and their conditions.

use std::collections::HashSet;

use fancy_regex::Regex;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{
    claims::{Claims, as_text},
    exclusion::{claimed_keys, folded_pattern, listed_keys, lookup_key},
    template::Template,
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MappingRule {
    pub remote: Vec<Remote>,
    pub local: Vec<Local>,
}

/// A condition on one attribute. Unless it only gives a verdict, its values fill the next placeholder.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Remote {
    #[serde(rename = "type")]
    attribute: String,
    any_one_of: Option<Vec<Value>>,
    not_any_of: Option<Vec<Value>>,
    whitelist: Option<Vec<Value>>,
    blacklist: Option<Vec<Value>>,
    regex: Option<bool>,
}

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
    /// One that exists already.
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
    /// As `projects_json`.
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

impl MappingRule {
    /// What types alone cannot say. `version` is the schema's first digit.
    pub fn check(&self, version: u8) -> Result<(), String> {
        let demand = |holds: bool, rule: &str| holds.then_some(()).ok_or_else(|| rule.to_owned());
        demand(!self.remote.is_empty(), "remote must not be empty")?;
        for remote in &self.remote {
            let lists = remote.lists().count();
            demand(
                lists <= 1,
                "a condition takes one of any_one_of, not_any_of, whitelist and blacklist",
            )?;
            demand(
                lists == 1 || remote.regex.is_none(),
                "regex needs a list to apply to",
            )?;
            remote.matcher()?;
        }
        for local in &self.local {
            if let Some(LocalGroup { id, name, domain }) = &local.group {
                demand(
                    id.is_some() != name.is_some() && name.is_some() == domain.is_some(),
                    "a group needs an id, or else a name and a domain",
                )?;
            }
            let (listed, is_claimed) = match &local.projects {
                Some(LocalProjects::Listed(projects)) => (&projects[..], false),
                other => (&[][..], other.is_some()),
            };
            demand(
                version >= 2 || listed.iter().all(|project| project.domain.is_none()),
                "a project's domain needs schema_version 2.0",
            )?;
            demand(
                version >= 3 || !is_claimed && local.projects_json.is_none(),
                "projects from a claim need schema_version 3.0",
            )?;
        }
        Ok(())
    }

    /// The values for its placeholders, or else why it does not apply.
    pub fn captures<'a>(
        &self,
        claims: &'a Claims,
    ) -> Result<Result<Vec<Vec<&'a str>>, String>, String> {
        let mut captures = Vec::new();
        for remote in &self.remote {
            let miss = |how| Ok(Err(format!("{} {how}", remote.attribute)));
            let Some(values) = claims.0.get(&remote.attribute) else {
                return miss("is absent");
            };
            let (listed, others) = remote.divide(values)?;
            match remote {
                Remote {
                    any_one_of: Some(_),
                    ..
                } if listed.is_empty() => return miss("has no value of any_one_of"),
                Remote {
                    not_any_of: Some(_),
                    ..
                } if !listed.is_empty() => return miss("has a value of not_any_of"),
                Remote {
                    any_one_of: Some(_),
                    ..
                }
                | Remote {
                    not_any_of: Some(_),
                    ..
                } => {}
                Remote {
                    whitelist: Some(_), ..
                } => captures.push(listed),
                _ => captures.push(others),
            }
        }
        Ok(Ok(captures))
    }
}

impl Remote {
    fn lists(&self) -> impl Iterator<Item = &Vec<Value>> {
        [
            &self.any_one_of,
            &self.not_any_of,
            &self.whitelist,
            &self.blacklist,
        ]
        .into_iter()
        .flatten()
    }

    fn texts(&self) -> impl Iterator<Item = &str> {
        self.lists().flatten().filter_map(Value::as_str)
    }

    /// The list of a condition that keeps values out.
    fn exclusions(&self) -> Option<&Vec<Value>> {
        self.not_any_of.as_ref().or(self.blacklist.as_ref())
    }

    fn matcher(&self) -> Result<Matcher<'_>, String> {
        if self.regex != Some(true) {
            return Ok(match self.exclusions() {
                // A claim's number or flag is text by now, so the list's has to be too.
                Some(list) => Matcher::Keys(
                    list.iter()
                        .flat_map(|item| listed_keys(&as_text(item)))
                        .collect(),
                ),
                None => Matcher::Texts(self.texts().collect()),
            });
        }

        let written = self.texts().map(compile).collect::<Result<_, _>>()?;
        let mut folded = Vec::new();
        if self.exclusions().is_some() {
            for text in self.texts() {
                // Folding can turn a range of letters around, and then only case is ignored.
                let pattern = compile(&folded_pattern(text));
                folded.push(pattern.or_else(|_| compile(&format!("(?i){text}")))?);
            }
        }
        Ok(Matcher::Patterns { written, folded })
    }

    /// The values that its list names, and the others.
    fn divide<'a>(&self, values: &'a [String]) -> Result<(Vec<&'a str>, Vec<&'a str>), String> {
        let matcher = self.matcher()?;
        let mut listed = Vec::new();
        let mut others = Vec::new();

        for value in values {
            let is_listed = matcher
                .matches(value)
                .map_err(|error| format!("a pattern on {} failed: {error}", self.attribute))?;
            if is_listed {
                listed.push(value.as_str());
            } else {
                others.push(value.as_str());
            }
        }
        Ok((listed, others))
    }
}

/// A condition's list, ready to be compared with values.
enum Matcher<'a> {
    /// A list that admits takes a value only as it is written.
    Texts(HashSet<&'a str>),
    /// A list that excludes takes every value with one of these [`lookup_key`]s.
    Keys(HashSet<String>),
    /// Only a list that excludes has `folded` patterns, which are tried on the [`lookup_key`].
    Patterns {
        written: Vec<Regex>,
        folded: Vec<Regex>,
    },
}

impl Matcher<'_> {
    /// A pattern that gives up fails the login, since either answer might admit.
    fn matches(&self, value: &str) -> Result<bool, String> {
        match self {
            Self::Texts(texts) => Ok(texts.contains(value)),
            Self::Keys(keys) => Ok(claimed_keys(value).any(|key| keys.contains(&key))),
            Self::Patterns { written, folded } => {
                Ok(any_matches(written, value)? || any_matches(folded, &lookup_key(value))?)
            }
        }
    }
}

fn any_matches(patterns: &[Regex], text: &str) -> Result<bool, String> {
    for pattern in patterns {
        if pattern.is_match(text).map_err(|error| error.to_string())? {
            return Ok(true);
        }
    }
    Ok(false)
}

fn compile(pattern: &str) -> Result<Regex, String> {
    // Python has its own name for the very end.
    Regex::new(&pattern.replace(r"\Z", r"\z"))
        .map_err(|error| format!("{pattern:?} is not a regular expression: {error}"))
}
