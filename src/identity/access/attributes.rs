//! Finding a value by its dotted path in JSON text, and printing it as Python would.

use std::collections::BTreeMap;

use serde_json::{Value, value::RawValue};

fn entries(json: &str) -> Option<BTreeMap<String, &RawValue>> {
    serde_json::from_str(json).ok()
}

/// As in Keystone's flattened target, only what is not an object has a value, and a key may hold dots.
pub fn value_at(json: &str, path: &str) -> Option<String> {
    entries(json)?
        .into_iter()
        .find_map(|(key, value)| match path.strip_prefix(&key)? {
            "" => printed(value.get()),
            rest => value_at(value.get(), rest.strip_prefix('.')?),
        })
}

/// Here any item of a list on the way may lead to `wanted`.
pub fn holds_at(json: &str, path: &str, wanted: &str) -> bool {
    if let Ok(items) = serde_json::from_str::<Vec<&RawValue>>(json) {
        return items.iter().any(|item| holds_at(item.get(), path, wanted));
    }
    if path.is_empty() {
        return printed(json).is_some_and(|value| value == wanted);
    }
    let (key, rest) = path.split_once('.').unwrap_or((path, ""));
    entries(json).is_some_and(|entries| {
        entries
            .get(key)
            .is_some_and(|value| holds_at(value.get(), rest, wanted))
    })
}

fn printed(json: &str) -> Option<String> {
    match serde_json::from_str(Some(json).filter(|json| !json.starts_with('{'))?).ok()? {
        Value::String(text) => Some(text),
        other => Some(represented(&other)),
    }
}

fn represented(value: &Value) -> String {
    match value {
        Value::Null => "None".into(),
        Value::Bool(true) => "True".into(),
        Value::Bool(false) => "False".into(),
        Value::String(text) => format!("'{text}'"),
        Value::Array(items) => format!(
            "[{}]",
            items.iter().map(represented).collect::<Vec<_>>().join(", ")
        ),
        other => other.to_string(),
    }
}
