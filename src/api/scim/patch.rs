//! Applying operations to a document.

use serde_json::Value;

use super::{
    errors::no_target,
    filter::Filter,
    operations::{Given, Operation, Verb},
    schema::Attribute,
};
use crate::model::{Error, Object, Result, at_most, fold};

const MAX_ITEMS: usize = 100;

pub fn apply(document: &mut Object, operation: &Operation) -> Result<()> {
    match (&operation.path.0[..], &operation.value) {
        ([list, part @ ..], _) if list.is_list => {
            apply_to_list(document, list, part.first().copied(), operation)?;
        }
        (path, Given::Simple(value)) => set(document, path, Some(value)),
        (path, _) => set(document, path, None),
    }
    Ok(())
}

/// An object that has become empty is removed too.
fn set(object: &mut Object, path: &[&Attribute], value: Option<&Value>) {
    let [attribute, inner_path @ ..] = path else {
        return;
    };
    let old = object.remove(attribute.name);

    let new = if inner_path.is_empty() {
        value.cloned()
    } else {
        let mut inner = old.and_then(into_object).unwrap_or_default();
        set(&mut inner, inner_path, value);
        (!inner.is_empty()).then_some(Value::Object(inner))
    };
    object.extend(new.map(|new| (attribute.name.to_owned(), new)));
}

fn into_object(value: Value) -> Option<Object> {
    match value {
        Value::Object(object) => Some(object),
        _ => None,
    }
}

fn apply_to_list(
    document: &mut Object,
    list: &Attribute,
    part: Option<&Attribute>,
    operation: &Operation,
) -> Result<()> {
    let mut items = match document.remove(list.name) {
        Some(Value::Array(items)) => items.into_iter().filter_map(into_object).collect(),
        _ => Vec::new(),
    };
    let old_primary = items.iter().position(is_primary);

    if let Given::Items(given) = &operation.value {
        at_most(MAX_ITEMS, given.len(), list.name)?;
    }
    match (part, &operation.filter) {
        (Some(part), _) => change_part(&mut items, part, operation)?,
        (None, Some(filter)) => change_picked(&mut items, filter, operation)?,
        (None, None) => change_whole(&mut items, operation),
    }

    let replaces_all = operation.verb == Verb::Replace && operation.filter.is_none();
    if operation.verb != Verb::Remove && !replaces_all {
        demote(&mut items, old_primary);
    }
    items.retain(|item| !item.is_empty());
    at_most(MAX_ITEMS, items.len(), list.name)?;

    if !items.is_empty() {
        document.insert(list.name.into(), items.into());
    }
    Ok(())
}

pub fn is_primary(item: &Object) -> bool {
    item.get("primary") == Some(&Value::Bool(true))
}

/// The item that was the primary one stops being that if another has become it.
fn demote(items: &mut [Object], old_primary: Option<usize>) {
    let has_two = items.iter().filter(|item| is_primary(item)).count() > 1;
    if has_two && let Some(item) = old_primary.and_then(|index| items.get_mut(index)) {
        item.insert("primary".into(), false.into());
    }
}

fn change_whole(items: &mut Vec<Object>, operation: &Operation) {
    let Given::Items(given) = &operation.value else {
        items.clear();
        return;
    };

    match operation.verb {
        Verb::Replace => items.clone_from(given),
        Verb::Remove => items.retain(|item| !given.iter().any(|one| names(one, item))),
        Verb::Add => {
            for new in given {
                match items.iter_mut().find(|item| is_same_entry(item, new)) {
                    Some(item) => item.extend(new.clone()),
                    None => items.push(new.clone()),
                }
            }
        }
    }
}

/// Whether an item that a removal lists stands for this one.
fn names(listed: &Object, item: &Object) -> bool {
    match listed.get("value") {
        Some(Value::String(value)) => {
            let own = item.get("value").and_then(Value::as_str);
            own.is_some_and(|own| fold(own) == fold(value))
        }
        Some(value) => item.get("value") == Some(value),
        None => !listed.is_empty() && listed.iter().all(|(key, own)| item.get(key) == Some(own)),
    }
}

/// Whether the two differ at most in `primary` and `display`, as when a request is repeated.
fn is_same_entry(one: &Object, other: &Object) -> bool {
    let mut keys = one.keys().chain(other.keys());
    keys.all(|key| key == "primary" || key == "display" || one.get(key) == other.get(key))
}

/// For a path like `emails[type eq "work"]`.
fn change_picked(items: &mut Vec<Object>, filter: &Filter, operation: &Operation) -> Result<()> {
    let new = match (&operation.value, operation.verb) {
        (_, Verb::Remove) => {
            items.retain(|item| !filter.matches(item));
            return Ok(());
        }
        (Given::Items(given), _) if given.len() == 1 => &given[0],
        _ => return Err(Error::invalid("value", "must be one object, for that path")),
    };

    if !items.iter().any(|item| filter.matches(item)) {
        let least = filter.least_item().filter(|_| operation.verb == Verb::Add);
        items.push(least.ok_or_else(matches_nothing)?);
    }
    for item in items.iter_mut().filter(|item| filter.matches(item)) {
        if operation.verb == Verb::Replace {
            item.clear();
        }
        item.extend(new.clone());
    }
    Ok(())
}

/// For a path like `emails[type eq "work"].value`. Entra expects that to make the item if there is
/// none.
fn change_part(items: &mut Vec<Object>, part: &Attribute, operation: &Operation) -> Result<()> {
    let filter = operation.filter.as_ref();
    let is_picked = |item: &Object| filter.is_none_or(|filter| filter.matches(item));

    let Given::Simple(value) = &operation.value else {
        for item in items.iter_mut().filter(|item| is_picked(item)) {
            item.remove(part.name);
            // What is left would only label a value that is no longer there.
            if item.keys().all(|key| key == "type" || key == "primary") {
                item.clear();
            }
        }
        return Ok(());
    };

    if !items.iter().any(is_picked) {
        let least = filter.map_or(Some(Object::new()), Filter::least_item);
        let least = least.filter(|item| item.get(part.name).is_none_or(|own| own == value));
        items.push(least.ok_or_else(matches_nothing)?);
    }
    for item in items.iter_mut().filter(|item| is_picked(item)) {
        item.insert(part.name.into(), value.clone());
    }
    Ok(())
}

fn matches_nothing() -> Error {
    no_target("has a filter that matches no value")
}
