//! How `blacklist` and `not_any_of` compare.
//!
//! A name from a claim is looked up without its case, its composition or the spaces around it.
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
    fold(respelled.as_deref().unwrap_or(value).trim())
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
    for letter in pattern.nfc() {
        if letter.is_ascii() {
            folded.push(letter);
        } else {
            folded.push_str(&fold(&letter.to_string()));
        }
    }
    folded
}
