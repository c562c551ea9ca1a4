//! Attributes that Triarch has no use for, kept and returned as they were sent.

use std::{borrow::Cow, collections::BTreeMap};

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::{Value, value::RawValue};

use crate::model::{Result, ensure};

/// A JSON object that has been parsed.
pub type Object = serde_json::Map<String, Value>;

/// Updates add to the attributes, so without a limit a record could grow for ever.
const MAX_BYTES: usize = 256 * 1024;

/// A JSON object, held as its text. Parsed, it could take a hundred times the memory.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Extra(String);

impl Extra {
    pub fn from_json(text: String) -> Self {
        Self(if text == "{}" { String::new() } else { text })
    }

    pub fn as_json(&self) -> &str {
        if self.0.is_empty() { "{}" } else { &self.0 }
    }

    fn entries(&self) -> BTreeMap<String, &RawValue> {
        if self.0.is_empty() {
            BTreeMap::new()
        } else {
            serde_json::from_str(&self.0).unwrap_or_default()
        }
    }

    fn of(entries: &impl Serialize) -> Self {
        Self::from_json(serde_json::to_string(entries).unwrap_or_default())
    }

    /// The attribute, if it is a string.
    pub fn text(&self, key: &str) -> Option<String> {
        let json = self.entries().get(key)?.get();
        serde_json::from_str(json).ok()
    }

    pub fn retain(&mut self, keep: impl Fn(&str) -> bool) {
        let mut entries = self.entries();
        entries.retain(|key, _| keep(key));
        *self = Self::of(&entries);
    }

    pub fn insert(&mut self, key: &str, value: impl Into<Value>) {
        let entry = BTreeMap::from([(key, value.into())]);
        self.extend(&Self::of(&entry));
    }

    pub fn extend(&mut self, more: &Self) {
        let mut entries = self.entries();
        entries.extend(more.entries());
        *self = Self::of(&entries);
    }

    /// Adds the attributes of a request. Unlike [`Self::extend`], it checks the total size.
    pub fn merge(&mut self, more: Self) -> Result<()> {
        if more.0.is_empty() {
            return Ok(());
        }

        self.extend(&more);
        ensure(
            self.0.len() <= MAX_BYTES,
            "Extra attributes",
            format_args!("must total at most {MAX_BYTES} bytes"),
        )
    }
}

impl Serialize for Extra {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.entries())
    }
}

impl<'de> Deserialize<'de> for Extra {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Object::deserialize(deserializer).map(|object| Self::of(&object))
    }
}

impl JsonSchema for Extra {
    fn schema_name() -> Cow<'static, str> {
        "Extra".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        Object::json_schema(generator)
    }
}
