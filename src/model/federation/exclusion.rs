//! How `blacklist` and `not_any_of` compare.
//!
//! A name from a claim is looked up without its case, its composition or the spaces around it,
//! and a directory also takes `ａ` for `a`.
//! A list that excludes has to catch each of those spellings, or one would pass it and then find
//! the very record that the list names.

use serde_json::Value;
use unicode_normalization::UnicodeNormalization;

use crate::model::fold;

/// The prefix of a group that another Keystone sends as JSON, together with its domain.
pub const JSON_GROUP: &str = "JSON:";

/// Gives the same key for all spellings of a value that would find the same record.
pub fn lookup_key(value: &str) -> String {
    let respelled = respelled_group(value);
    let plain: String = respelled.as_deref().unwrap_or(value).nfkc().collect();
    fold(&plain)
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
}

/// The keys that a list of exact values has for one of them.
pub fn listed_keys(value: &str) -> impl Iterator<Item = String> + use<> {
    [lookup_key(value)]
        .into_iter()
        .chain(JsonGroup::read(value).map(|group| group.key(group.domain.other())))
}

/// The keys under which such a list may have a claim's value.
pub fn claimed_keys(value: &str) -> impl Iterator<Item = String> + use<> {
    [lookup_key(value)]
        .into_iter()
        .chain(JsonGroup::read(value).map(|group| group.key(group.domain)))
}

/// If a list gives a group's domain by name and a claim by id, or the other way round, they may
/// mean the same one. So then the group's own name is enough to exclude it.
struct JsonGroup {
    name: String,
    domain: DomainGiven,
}

#[derive(Clone, Copy, Debug)]
enum DomainGiven {
    ById,
    ByName,
}

impl DomainGiven {
    fn other(self) -> Self {
        match self {
            Self::ById => Self::ByName,
            Self::ByName => Self::ById,
        }
    }
}

impl JsonGroup {
    fn read(value: &str) -> Option<Self> {
        let group: Value = serde_json::from_str(value.strip_prefix(JSON_GROUP)?).ok()?;
        let domain = match group.get("domain")?.get("id") {
            Some(_) => DomainGiven::ById,
            None => DomainGiven::ByName,
        };

        Some(Self {
            name: group.get("name")?.as_str()?.into(),
            domain,
        })
    }

    /// The key for a claim that gives the group's domain in this way.
    fn key(&self, claimed: DomainGiven) -> String {
        format!("\0{claimed:?}\0{}", lookup_key(&self.name))
    }
}

/// JSON can spell one group in many ways. This gives it Keystone's order and spacing.
fn respelled_group(value: &str) -> Option<String> {
    let group: Value = serde_json::from_str(value.strip_prefix(JSON_GROUP)?).ok()?;
    let name = group.get("name")?;
    let (key, domain) = group.get("domain")?.as_object()?.iter().next()?;

    Some(format!(
        r#"{JSON_GROUP}{{"name": {name}, "domain": {{"{key}": {domain}}}}}"#
    ))
}

/// Adapts a pattern to match [`lookup_key`]s. ASCII is not folded, since `\W` must not become `\w`.
pub fn folded_pattern(pattern: &str) -> String {
    let mut folded = String::from("(?i)");
    for letter in pattern.nfc().flat_map(compatible) {
        if letter.is_ascii() {
            folded.push(letter);
        } else {
            folded.push_str(&fold(&letter.to_string()));
        }
    }
    folded
}

/// A letter as [`lookup_key`] has it, unless that would be syntax in a pattern.
fn compatible(letter: char) -> Vec<char> {
    let plain: Vec<_> = letter.nfkc().collect();
    match plain.iter().all(|one| one.is_alphanumeric()) {
        true => plain,
        false => vec![letter],
    }
}
