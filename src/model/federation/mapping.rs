//! Mappings: from a provider's claims to a user, its groups and its projects.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub use super::rules::UserKind;
use super::rules::{MappingRule, Outcome};
use crate::model::{Claims, Error, Mapped, MappedUser, Object, Result};

#[derive(Clone, Debug, Default, Serialize, JsonSchema)]
pub struct Mapping {
    pub id: String,
    /// As they were sent.
    #[schemars(with = "Vec<Object>")]
    pub rules: Value,
    pub schema_version: String,
}

pub(super) struct ParsedMapping {
    pub rules: Vec<MappingRule>,
    /// The first digit of `schema_version`.
    pub version: u8,
}

impl Mapping {
    pub(super) fn parse(&self) -> Result<ParsedMapping> {
        let version = match self.schema_version.as_str() {
            "1.0" => 1,
            "2.0" => 2,
            "3.0" => 3,
            _ => return Err(Error::invalid("schema_version", "must be 1.0, 2.0 or 3.0")),
        };
        let written = self.rules.as_array().filter(|rules| !rules.is_empty());
        let Some(written) = written else {
            return Err(Error::invalid(
                "rules",
                "must be a list of one or more rules",
            ));
        };

        let mut rules = Vec::new();
        for (index, json) in written.iter().enumerate() {
            let rule = parse_rule(json, version).map_err(|problem| {
                let field = format!("rules[{index}]");
                Error::invalid(field, format!("is not valid: {problem}"))
            })?;
            rules.push(rule);
        }
        Ok(ParsedMapping { rules, version })
    }

    pub fn validate(&self) -> Result<()> {
        self.parse().map(drop)
    }

    /// For each rule that does not apply, the reason is added to `misses`.
    /// An error may quote the mapping, but never a claim.
    pub fn apply(&self, claims: &Claims, misses: &mut Vec<String>) -> Result<Mapped, String> {
        let ParsedMapping { rules, version } = self.parse().map_err(|error| error.to_string())?;

        let mut mapped = Mapped {
            owns_grants: version >= 3,
            ..Mapped::default()
        };
        let mut has_user = false;
        let mut has_applied = false;
        let mut last_domain = None;

        for (index, rule) in rules.iter().enumerate() {
            let in_rule = |problem| format!("rules[{index}]: {problem}");
            let captures = match rule.evaluate(claims).map_err(in_rule)? {
                Outcome::Applies(captures) => captures,
                Outcome::Misses(reason) => {
                    misses.push(in_rule(reason));
                    continue;
                }
            };

            for local in &rule.local {
                // Only the first entry that names a user counts.
                if !has_user && let Some(user) = &local.user {
                    mapped.user = MappedUser::of(user, &captures).map_err(in_rule)?;
                    has_user = true;
                }

                last_domain = mapped.add(local, &captures, version).map_err(in_rule)?;
                has_applied = true;
            }
        }

        if !has_applied {
            return Err("no rule applies".into());
        }

        // A user without a domain gets that of the last entry, and not of the entry that names
        // the user. Keystone does so, and users' ids are derived from their domain.
        if version >= 2 && mapped.user.domain.is_none() {
            mapped.user.domain = last_domain;
        }
        Ok(mapped)
    }
}

fn parse_rule(json: &Value, version: u8) -> Result<MappingRule, String> {
    let rule = MappingRule::deserialize(json).map_err(|error| error.to_string())?;
    rule.check(version)?;
    Ok(rule)
}
