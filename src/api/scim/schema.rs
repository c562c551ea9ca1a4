//! How an attribute is described, and finding one by the name that a request gives it.

use serde_json::Value;

use crate::model::Object;

#[derive(Clone, Copy)]
pub enum Type {
    String,
    Boolean,
    DateTime,
    Binary,
    /// A URL of one of these kinds of thing.
    Reference(&'static [&'static str]),
    Complex(&'static [Attribute]),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Mutability {
    ReadWrite,
    ReadOnly,
    Immutable,
    /// Clients send it, but it is not kept, and not announced.
    Ignored,
}

#[derive(Clone, Copy)]
pub struct Attribute {
    pub name: &'static str,
    pub kind: Type,
    pub mutability: Mutability,
    pub is_list: bool,
    pub is_case_exact: bool,
    /// It is required, and no other record of the account has its value.
    pub is_record_name: bool,
    pub usual_values: &'static [&'static str],
}

impl Attribute {
    pub const fn new(name: &'static str, kind: Type) -> Self {
        Self {
            name,
            kind,
            mutability: Mutability::ReadWrite,
            is_list: false,
            is_case_exact: matches!(kind, Type::Binary | Type::Reference(_)),
            is_record_name: false,
            usual_values: &[],
        }
    }

    pub const fn list(mut self) -> Self {
        self.is_list = true;
        self
    }

    pub const fn case_exact(mut self) -> Self {
        self.is_case_exact = true;
        self
    }

    pub const fn record_name(mut self) -> Self {
        self.is_record_name = true;
        self
    }

    pub const fn with(mut self, mutability: Mutability) -> Self {
        self.mutability = mutability;
        self
    }

    pub const fn usually(mut self, values: &'static [&'static str]) -> Self {
        self.usual_values = values;
        self
    }

    pub fn parts(&self) -> &'static [Self] {
        match self.kind {
            Type::Complex(parts) => parts,
            _ => &[],
        }
    }

    pub fn is_complex(&self) -> bool {
        matches!(self.kind, Type::Complex(_))
    }

    pub fn part(&self, name: &str) -> Option<&'static Self> {
        named(self.parts(), name)
    }

    pub fn is_writable(&self) -> bool {
        !matches!(self.mutability, Mutability::ReadOnly | Mutability::Ignored)
    }
}

fn named(attributes: &'static [Attribute], name: &str) -> Option<&'static Attribute> {
    let mut attributes = attributes.iter();
    attributes.find(|attribute| attribute.name.eq_ignore_ascii_case(name))
}

/// An attribute, after those that it lies in. The empty path is the whole document.
#[derive(Clone, Default)]
pub struct Path(pub Vec<&'static Attribute>);

impl Path {
    pub fn names(&self) -> Vec<&'static str> {
        self.0.iter().map(|attribute| attribute.name).collect()
    }

    pub fn last(&self) -> Option<&'static Attribute> {
        self.0.last().copied()
    }

    pub fn and(&self, part: &'static Attribute) -> Self {
        let mut longer = self.clone();
        longer.0.push(part);
        longer
    }

    /// Follows a name such as `manager.value`, from the last attribute on.
    pub fn descend(mut self, dotted: &str) -> Option<Self> {
        for name in dotted.split('.') {
            self.0.push(self.last()?.part(name)?);
        }
        Some(self)
    }

    /// What a document has at this path. A list counts as its items.
    pub fn values_in<'a>(&self, document: &'a Object) -> Vec<&'a Value> {
        let mut objects = vec![document];
        let mut values = Vec::new();

        for attribute in &self.0 {
            values.clear();
            for object in objects {
                match object.get(attribute.name) {
                    Some(Value::Array(items)) => values.extend(items),
                    found => values.extend(found),
                }
            }
            objects = values
                .iter()
                .copied()
                .filter_map(Value::as_object)
                .collect();
        }
        values
    }
}

pub struct ResourceType {
    pub name: &'static str,
    pub endpoint: &'static str,
    pub schema: &'static str,
    pub attributes: &'static [Attribute],
    /// A document holds an extension like a complex attribute, whose name is the schema's URN.
    pub extension: Option<&'static Attribute>,
    /// The attributes that every type has, and no schema lists.
    pub common: &'static [Attribute],
}

impl ResourceType {
    /// Finds `name.givenName`, with or without its schema's URN, in any case.
    pub fn resolve(&self, name: &str) -> Option<Path> {
        if let Some(extension) = self.extension
            && let Some(rest) = after_urn(name, extension.name)
        {
            let whole = Path(vec![extension]);
            return if rest.is_empty() {
                Some(whole)
            } else {
                whole.descend(rest)
            };
        }

        match after_urn(name, self.schema) {
            Some("") => Some(Path::default()),
            Some(rest) => self.resolve_in_core(rest),
            // Entra leaves out the URN of `manager`.
            None => self
                .resolve_in_core(name)
                .or_else(|| Path(vec![self.extension?]).descend(name)),
        }
    }

    fn resolve_in_core(&self, dotted: &str) -> Option<Path> {
        let top = |name| named(self.attributes, name).or_else(|| named(self.common, name));

        match dotted.split_once('.') {
            Some((first, rest)) => Path(vec![top(first)?]).descend(rest),
            None => Some(Path(vec![top(dotted)?])),
        }
    }

    /// Whether the name belongs to someone else's extension, and may be ignored. A core schema is
    /// never that, nor is `active` outside such an extension. Otherwise a slip in its URN would
    /// leave a user active without an error.
    pub fn is_foreign(&self, name: &str) -> bool {
        let is_in = |extension: &Attribute| after_urn(name, extension.name).is_some();
        let name = name.to_ascii_lowercase();
        let is_uri = ["urn:", "http:", "https:"]
            .iter()
            .any(|scheme| name.starts_with(scheme));

        let is_custom = name.contains(":extension:") && !name.contains(":enterprise:");
        let is_standard = name.contains(":core:") || name.ends_with(":active") && !is_custom;

        is_uri && !is_standard && !self.extension.is_some_and(is_in)
    }
}

/// What follows a schema's URN in a name. Entra has written a dot in place of the colon.
fn after_urn<'a>(name: &'a str, urn: &str) -> Option<&'a str> {
    let (start, rest) = name.split_at_checked(urn.len())?;
    if !start.eq_ignore_ascii_case(urn) {
        return None;
    }

    match rest {
        "" => Some(rest),
        _ => rest
            .strip_prefix([':', '.'])
            .filter(|rest| !rest.is_empty()),
    }
}
