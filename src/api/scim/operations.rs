//! Reading the body of a POST, a PUT or a PATCH into operations, each on one attribute.

use std::collections::HashSet;

use schemars::JsonSchema;
use serde_json::Value;

use super::{
    errors::{invalid_path, mutability, no_target},
    filter::{Filter, parse_item_filter},
    schema::{Mutability, Path, ResourceType},
    values::{items, simple, unlisted},
    wire::{given_twice, not_known, refuse_rest, take},
};
use crate::model::{Error, Object, Result, at_most, ensure};

pub const MAX_OPERATIONS: usize = 1000;

/// In all of a request's lists together.
const MAX_ITEMS: usize = 100_000;

/// The shape of a PATCH's body.
#[derive(JsonSchema)]
#[schemars(example = serde_json::json!({
    "schemas": ["urn:ietf:params:scim:api:messages:2.0:PatchOp"],
    "Operations": [{"op": "replace", "path": "externalId", "value": "00u1a2b3c4"}],
}))]
#[expect(dead_code, reason = "it only describes the body")]
pub struct PatchBody {
    schemas: Option<Vec<String>>,
    #[schemars(rename = "Operations")]
    operations: Vec<PatchOperation>,
}

#[derive(JsonSchema)]
#[expect(dead_code, reason = "it only describes the body")]
struct PatchOperation {
    /// `add`, `replace` or `remove`.
    op: String,
    path: Option<String>,
    value: Option<Value>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Verb {
    Add,
    Replace,
    Remove,
}

pub struct Operation {
    pub verb: Verb,
    pub path: Path,
    /// Picks items of the list that the path starts with.
    pub filter: Option<Filter>,
    pub value: Given,
}

/// A value that has been checked against its attribute.
pub enum Given {
    /// The operation is a removal.
    Nothing,
    Simple(Value),
    Items(Vec<Object>),
}

impl Operation {
    pub fn is_on(&self, name: &str) -> bool {
        self.path.0.first().is_some_and(|top| top.name == name)
    }
}

/// The operations that fill an empty document with the body of a POST or a PUT.
pub fn of_document(resource: &ResourceType, body: Object) -> Result<Vec<Operation>> {
    let mut reader = Reader::new(resource, not_known);
    reader.add_members(Verb::Replace, &Path::default(), body)?;
    Ok(reader.operations)
}

pub fn of_patch(resource: &ResourceType, mut body: Object) -> Result<Vec<Operation>> {
    let given = match take(&mut body, "Operations")? {
        Some(Value::Array(given)) if !given.is_empty() => given,
        _ => return Err(malformed("Operations must be a list of one or more")),
    };
    at_most(MAX_OPERATIONS, given.len(), "Operations")?;
    refuse_rest(body, &["schemas", "id", "meta"])?;

    let unknown = |name: &str| invalid_path(format!("{name:.200} names no attribute"));
    let mut reader = Reader::new(resource, unknown);
    for operation in given {
        let Value::Object(operation) = operation else {
            return Err(malformed("Operations must hold objects"));
        };
        reader.add_operation(operation)?;
    }
    Ok(reader.operations)
}

fn malformed(problem: &str) -> Error {
    Error::Malformed(format!("{problem}."))
}

fn verb_of(op: Option<Value>) -> Result<Verb> {
    let word = op.as_ref().and_then(Value::as_str).unwrap_or_default();
    match word.to_ascii_lowercase().as_str() {
        "add" => Ok(Verb::Add),
        "replace" => Ok(Verb::Replace),
        "remove" => Ok(Verb::Remove),
        _ => Err(malformed("op must be add, replace or remove")),
    }
}

#[derive(Default)]
struct Target {
    path: Path,
    filter: Option<Filter>,
}

struct Reader<'a> {
    resource: &'a ResourceType,
    unknown: fn(&str) -> Error,
    operations: Vec<Operation>,
    /// The attributes that the body, or the one operation of a PATCH, has named so far.
    named: HashSet<Vec<&'static str>>,
    items: usize,
}

impl<'a> Reader<'a> {
    fn new(resource: &'a ResourceType, unknown: fn(&str) -> Error) -> Self {
        Self {
            resource,
            unknown,
            operations: Vec::new(),
            named: HashSet::new(),
            items: 0,
        }
    }

    fn add_operation(&mut self, mut operation: Object) -> Result<()> {
        let has_value = operation
            .keys()
            .any(|key| key.eq_ignore_ascii_case("value"));
        let verb = verb_of(take(&mut operation, "op")?)?;
        let path = take(&mut operation, "path")?;
        let value = take(&mut operation, "value")?.unwrap_or_default();
        // Microsoft's own tests give each operation a name.
        refuse_rest(operation, &["name"])?;

        if verb != Verb::Remove && !has_value {
            return Err(Error::missing("value"));
        }
        let target = match path.as_ref().map(Value::as_str) {
            None | Some(Some("")) => Some(Target::default()),
            Some(Some(text)) => self.target(text.trim())?,
            Some(None) => return Err(invalid_path("must be a string")),
        };
        let Some(target) = target else {
            let name = path.as_ref().and_then(Value::as_str).unwrap_or_default();
            return self.pass_over(name, &value);
        };

        for attribute in &target.path.0 {
            let name = attribute.name;
            if attribute.mutability == Mutability::ReadOnly {
                return Err(mutability(format!("{name} is read-only")));
            }
            if attribute.is_record_name && verb == Verb::Remove {
                return Err(mutability(format!("{name} cannot be removed")));
            }
        }

        self.named.clear();
        self.add(verb, target, value)
    }

    /// `None` for an attribute of someone else's extension.
    fn target(&self, text: &str) -> Result<Option<Target>> {
        let (name, picking) = match text.split_once('[') {
            Some((name, rest)) => (name, Some(rest)),
            None => (text, None),
        };
        if self.resource.is_foreign(name) {
            return Ok(None);
        }

        let unknown = || (self.unknown)(text);
        let path = self.resource.resolve(name).ok_or_else(unknown)?;
        let Some(picking) = picking else {
            return Ok(Some(Target { path, filter: None }));
        };

        let list = path.last().filter(|list| list.is_list);
        let (filter, rest) = parse_item_filter(picking, list.ok_or_else(unknown)?)?;
        let path = match rest {
            "" => Some(path),
            _ => rest.strip_prefix('.').and_then(|part| path.descend(part)),
        };

        Ok(Some(Target {
            path: path.ok_or_else(unknown)?,
            filter: Some(filter),
        }))
    }

    /// Adds an operation for each member of an object. At the top, Entra uses whole paths as keys.
    fn add_members(&mut self, verb: Verb, parent: &Path, object: Object) -> Result<()> {
        for (name, value) in object {
            let target = if parent.0.is_empty() {
                self.target(&name)?
            } else if name.eq_ignore_ascii_case("schemas") {
                // Some clients put this into an extension's object too.
                None
            } else {
                let path = parent.clone().descend(&name);
                let path = path.ok_or_else(|| (self.unknown)(&name))?;
                Some(Target { path, filter: None })
            };

            match target {
                Some(target) => self.add(verb, target, value)?,
                None => self.pass_over(&name, &value)?,
            }
        }
        Ok(())
    }

    /// Ignores someone else's schema, unless it may be a misspelt one of ours that holds `active`.
    fn pass_over(&self, schema: &str, value: &Value) -> Result<()> {
        let mut names = value.as_object().into_iter().flat_map(Object::keys);
        let active = format!("{schema}:active");

        let has_active = names.any(|name| name.eq_ignore_ascii_case("active"));
        if has_active && !self.resource.is_foreign(&active) {
            return Err((self.unknown)(&active));
        }
        Ok(())
    }

    fn add(&mut self, verb: Verb, Target { path, filter }: Target, value: Value) -> Result<()> {
        if !path.0.iter().all(|attribute| attribute.is_writable()) {
            return Ok(());
        }
        let Some(attribute) = path.last() else {
            return self.add_to_document(verb, value);
        };
        if filter.is_none() && !self.named.insert(path.names()) {
            return Err(given_twice(attribute.name));
        }

        let is_removal = verb == Verb::Remove;
        let value = if attribute.is_list {
            self.items += value.as_array().map_or(1, Vec::len);
            at_most(MAX_ITEMS, self.items, attribute.name)?;

            match value {
                Value::Null if verb != Verb::Add => Given::Nothing,
                // Entra lists the members to remove.
                _ => Given::Items(items(attribute, value)?),
            }
        } else if is_removal {
            Given::Nothing
        } else if attribute.is_complex() {
            return self.add_complex(verb, path, value);
        } else {
            let value = simple(attribute, value)?;
            // Nobody can tell whether a null is meant to deactivate the user.
            let is_unclear = value.is_null() && attribute.name == "active";
            ensure(!is_unclear, "active", "must be true or false")?;

            match value {
                Value::Null if verb == Verb::Add => return Ok(()),
                Value::Null => Given::Nothing,
                value => Given::Simple(value),
            }
        };

        self.push(verb, Target { path, filter }, value);
        Ok(())
    }

    fn add_to_document(&mut self, verb: Verb, value: Value) -> Result<()> {
        match value {
            _ if verb == Verb::Remove => Err(no_target("needs a path, to remove something")),
            Value::Object(object) if !object.is_empty() => {
                self.add_members(verb, &Path::default(), object)
            }
            _ => Err(Error::invalid(
                "value",
                "must be an object with attributes, if there is no path",
            )),
        }
    }

    /// The parts that the value leaves out stay as they are, unless it names another manager.
    fn add_complex(&mut self, verb: Verb, path: Path, value: Value) -> Result<()> {
        let is_reference = path.clone().descend("value").is_some();
        let parts = match unlisted(value) {
            Value::Null => None,
            Value::Object(parts) => Some(parts),
            // Entra sends a manager's bare id, and an empty one for none.
            Value::String(id) if is_reference => {
                (!id.is_empty()).then(|| Object::from_iter([("value".to_owned(), id.into())]))
            }
            _ => return Err(Error::invalid(path.names().join("."), "must be an object")),
        };

        let has_id = |parts: &Object| parts.keys().any(|key| key.eq_ignore_ascii_case("value"));
        if parts.as_ref().is_none_or(has_id) {
            let path = path.clone();
            self.push(Verb::Remove, Target { path, filter: None }, Given::Nothing);
        }
        self.add_members(verb, &path, parts.unwrap_or_default())
    }

    fn push(&mut self, verb: Verb, Target { path, filter }: Target, value: Given) {
        let verb = match value {
            Given::Nothing => Verb::Remove,
            _ => verb,
        };
        self.operations.push(Operation {
            verb,
            path,
            filter,
            value,
        });
    }
}
