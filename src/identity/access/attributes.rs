//! Finding a value by its dotted path in JSON text, and printing it as Python would.

use std::collections::BTreeMap;

use serde_json::{Value, value::RawValue};

fn entries(json: &str) -> Option<BTreeMap<String, &RawValue>> {
    serde_json::from_str(json).ok()
}

/// The value at a dotted path, such as `user.domain.id`. As in Keystone's flattened target, an
/// object has no value of its own, and a key may contain dots.
pub fn value_at(json: &str, path: &str) -> Option<String> {
    for (key, value) in entries(json)? {
        let found = match path.strip_prefix(&key) {
            None => None,
            Some("") => python_str(value.get()),
            Some(rest) => rest
                .strip_prefix('.')
                .and_then(|rest| value_at(value.get(), rest)),
        };
        if found.is_some() {
            return found;
        }
    }
    None
}

/// Whether the value at a dotted path is `wanted`. If the path goes through a list, it is enough
/// that one item matches.
pub fn holds_at(json: &str, path: &str, wanted: &str) -> bool {
    if let Ok(items) = serde_json::from_str::<Vec<&RawValue>>(json) {
        return items.iter().any(|item| holds_at(item.get(), path, wanted));
    }
    if path.is_empty() {
        return python_str(json).is_some_and(|value| value == wanted);
    }

    let (key, rest) = path.split_once('.').unwrap_or((path, ""));
    let Some(entries) = entries(json) else {
        return false;
    };
    entries
        .get(key)
        .is_some_and(|value| holds_at(value.get(), rest, wanted))
}

/// What Python's `str` gives for the value, or `None` for an object.
fn python_str(json: &str) -> Option<String> {
    if json.starts_with('{') {
        return None;
    }

    match serde_json::from_str(json).ok()? {
        Value::String(text) => Some(text),
        other => Some(python_repr(&other)),
    }
}

/// What Python's `repr` gives for the value.
fn python_repr(value: &Value) -> String {
    match value {
        Value::Null => "None".into(),
        Value::Bool(true) => "True".into(),
        Value::Bool(false) => "False".into(),
        Value::String(text) => format!("'{text}'"),
        Value::Array(items) => {
            let items: Vec<_> = items.iter().map(python_repr).collect();
            format!("[{}]", items.join(", "))
        }
        other => other.to_string(),
    }
}
