//! The conditions in a rule's `remote`, and how they are tried on a person's claims.

use std::collections::HashSet;

use fancy_regex::Regex;
use serde::Deserialize;
use serde_json::Value;

use super::{
    claims::{Claims, as_text},
    exclusion::{claimed_keys, folded_pattern, listed_keys, lookup_key},
};

/// A condition on one attribute.
///
/// `any_one_of` and `not_any_of` only decide whether the rule applies. Any other condition also
/// gives the attribute's values to the next placeholder.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Remote {
    #[serde(rename = "type")]
    pub attribute: String,
    any_one_of: Option<Vec<Value>>,
    not_any_of: Option<Vec<Value>>,
    whitelist: Option<Vec<Value>>,
    blacklist: Option<Vec<Value>>,
    regex: Option<bool>,
}

pub enum Verdict<'a> {
    Holds,
    /// The condition holds, and these values fill its placeholder.
    Captures(Vec<&'a str>),
    /// The text says what is wrong with the attribute, as in "is absent".
    Fails(&'static str),
}

/// An attribute's values, by whether a condition's list names them.
#[derive(Default)]
struct Partition<'a> {
    listed: Vec<&'a str>,
    others: Vec<&'a str>,
}

impl Remote {
    pub fn check(&self) -> Result<(), String> {
        let lists = self.lists().count();
        if lists > 1 {
            let rule = "a condition takes one of any_one_of, not_any_of, whitelist and blacklist";
            return Err(rule.into());
        }
        if lists == 0 && self.regex.is_some() {
            return Err("regex needs a list to apply to".into());
        }

        // This compiles the patterns.
        self.matcher().map(drop)
    }

    /// The condition must have passed [`Self::check`], so that it has one list at most.
    pub fn evaluate<'a>(&self, claims: &'a Claims) -> Result<Verdict<'a>, String> {
        let Some(values) = claims.0.get(&self.attribute) else {
            return Ok(Verdict::Fails("is absent"));
        };
        let Partition { listed, others } = self.partition(values)?;

        let verdict = if self.any_one_of.is_some() && listed.is_empty() {
            Verdict::Fails("has no value of any_one_of")
        } else if self.not_any_of.is_some() && !listed.is_empty() {
            Verdict::Fails("has a value of not_any_of")
        } else if self.any_one_of.is_some() || self.not_any_of.is_some() {
            Verdict::Holds
        } else if self.whitelist.is_some() {
            Verdict::Captures(listed)
        } else {
            Verdict::Captures(others)
        };
        Ok(verdict)
    }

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
            let Some(exclusions) = self.exclusions() else {
                return Ok(Matcher::Texts(self.texts().collect()));
            };

            // A claim's number or flag is text by now, so the list's has to be too.
            let keys = exclusions
                .iter()
                .flat_map(|item| listed_keys(&as_text(item)));
            return Ok(Matcher::Keys(keys.collect()));
        }

        let written = self.texts().map(compile).collect::<Result<_, _>>()?;
        let mut folded = Vec::new();
        if self.exclusions().is_some() {
            for text in self.texts() {
                // Folding can reverse a range of letters, which makes the pattern invalid.
                // Such a pattern only ignores case.
                let pattern = compile(&folded_pattern(text));
                folded.push(pattern.or_else(|_| compile(&format!("(?i){text}")))?);
            }
        }
        Ok(Matcher::Patterns { written, folded })
    }

    /// Sorts the values into those that the list names, and the others.
    fn partition<'a>(&self, values: &'a [String]) -> Result<Partition<'a>, String> {
        let matcher = self.matcher()?;

        let mut partition = Partition::default();
        for value in values {
            let is_listed = matcher
                .matches(value)
                .map_err(|error| format!("a pattern on {} failed: {error}", self.attribute))?;

            if is_listed {
                partition.listed.push(value);
            } else {
                partition.others.push(value);
            }
        }
        Ok(partition)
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
    /// A pattern that hits its backtracking limit fails the login. Neither "matches" nor "does not
    /// match" would be safe, since lists can both admit and exclude.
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
    // Python writes `\Z` for the very end of the text, where this crate writes `\z`.
    Regex::new(&pattern.replace(r"\Z", r"\z"))
        .map_err(|error| format!("{pattern:?} is not a regular expression: {error}"))
}
