//! Checking the values that a request gives, and putting them in the form that is stored.

use serde_json::Value;

use super::{
    schema::{Attribute, Type},
    wire::{given_twice, not_known, take},
};
use crate::model::{Error, Object, Result};

/// Entra sends a boolean as the text `True` or `False`.
pub fn boolean(text: &str) -> Option<bool> {
    text.to_ascii_lowercase().parse().ok()
}

/// Older versions of Entra put a single value into a list.
pub fn unlisted(value: Value) -> Value {
    match value {
        Value::Array(mut items) if items.len() == 1 => items.swap_remove(0),
        other => other,
    }
}

/// The value of an attribute that has no parts. A null stays a null.
pub fn simple(attribute: &Attribute, value: Value) -> Result<Value> {
    // Those versions wrap it as a list's item too.
    let value = match value {
        Value::Array(_) => match unlisted(value) {
            Value::Object(mut item) => take(&mut item, "value")?.unwrap_or(item.into()),
            other => other,
        },
        other => other,
    };

    let not_boolean = || Error::invalid(attribute.name, "must be true or false");
    match (attribute.kind, value) {
        (_, Value::Null) => Ok(Value::Null),
        (Type::Boolean, Value::Bool(flag)) => Ok(flag.into()),
        (Type::Boolean, Value::String(text)) => {
            boolean(&text).map(Value::Bool).ok_or_else(not_boolean)
        }
        (Type::Boolean, _) => Err(not_boolean()),
        (_, Value::String(text)) => Ok(text.into()),
        _ => Err(Error::invalid(attribute.name, "must be a string")),
    }
}

/// One item of a list. A bare string stands for its `value`.
pub fn item(list: &Attribute, value: Value) -> Result<Object> {
    let given = match value {
        Value::Object(given) => given,
        Value::String(_) if list.part("value").is_some() => {
            Object::from_iter([("value".to_owned(), value)])
        }
        _ => return Err(Error::invalid(list.name, "must be a list of objects")),
    };

    let mut item = Object::new();
    for (name, value) in given {
        let Some(part) = list.part(&name) else {
            return Err(not_known(&format!("{}.{name}", list.name)));
        };
        if !part.is_writable() {
            continue;
        }

        let value = simple(part, value)?;
        if item.insert(part.name.into(), value).is_some() {
            return Err(given_twice(part.name));
        }
    }

    item.retain(|_, value| !value.is_null());
    Ok(item)
}

/// One item may stand for a list of one.
pub fn items(list: &Attribute, value: Value) -> Result<Vec<Object>> {
    match value {
        // Any text would pass for one unknown member, and a replacement would empty the group.
        Value::String(_) if list.name == "members" => {
            Err(Error::invalid(list.name, "must be a list of objects"))
        }
        Value::Null => Ok(Vec::new()),
        Value::Array(given) => given.into_iter().map(|one| item(list, one)).collect(),
        only => Ok(vec![item(list, only)?]),
    }
}
