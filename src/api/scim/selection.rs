//! `attributes` and `excludedAttributes`: which attributes an answer shows.

use std::collections::BTreeMap;

use serde_json::Value;

use super::schema::ResourceType;
use crate::model::Object;

const ALWAYS_SHOWN: [&str; 2] = ["id", "schemas"];

/// The attributes that a list names, by their own spelling.
#[derive(Default)]
struct Names {
    is_whole: bool,
    parts: BTreeMap<&'static str, Names>,
}

impl Names {
    /// Unknown names are passed over, since a client may ask for its own extension.
    fn of(resource: &ResourceType, names: &[String]) -> Self {
        let mut all = Self::default();
        for path in names.iter().filter_map(|name| resource.resolve(name)) {
            let mut node = &mut all;
            for name in path.names() {
                node = node.parts.entry(name).or_default();
            }
            node.is_whole = true;
        }
        all
    }

    /// What is named of an attribute. `None` if nothing is.
    fn part(&self, name: &str) -> Option<&Self> {
        if self.is_whole {
            Some(self)
        } else {
            self.parts.get(name)
        }
    }
}

pub struct Selection {
    included: Names,
    excluded: Names,
}

impl Selection {
    pub fn new(resource: &ResourceType, included: &[String], excluded: &[String]) -> Self {
        let mut names = Names::of(resource, included);
        names.is_whole |= included.is_empty();

        Self {
            included: names,
            excluded: Names::of(resource, excluded),
        }
    }

    /// Whether any of the attribute is shown.
    pub fn shows(&self, name: &str) -> bool {
        let is_excluded = self.excluded.part(name).is_some_and(|names| names.is_whole);
        self.included.part(name).is_some() && !is_excluded
    }

    pub fn narrow(&self, document: &mut Object) {
        document.retain(|name, value| {
            ALWAYS_SHOWN.contains(&name.as_str()) || self.narrow_attribute(name, value)
        });
    }

    /// Narrows the value of an attribute, or one item of it. Returns whether any is left.
    pub fn narrow_attribute(&self, name: &str, value: &mut Value) -> bool {
        narrow(value, self.included.part(name), self.excluded.part(name))
    }
}

fn narrow(value: &mut Value, included: Option<&Names>, excluded: Option<&Names>) -> bool {
    let Some(included) = included else {
        return false;
    };
    match excluded {
        Some(excluded) if excluded.is_whole => return false,
        None if included.is_whole => return true,
        _ => {}
    }

    match value {
        Value::Array(items) => {
            items.retain_mut(|item| narrow(item, Some(included), excluded));
            !items.is_empty()
        }
        Value::Object(parts) => {
            parts.retain(|name, part| {
                let excluded = excluded.and_then(|names| names.part(name));
                narrow(part, included.part(name), excluded)
            });
            !parts.is_empty()
        }
        _ => true,
    }
}
