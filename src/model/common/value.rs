//! Small values that many records share: ids, names and partial updates.

use std::{borrow::Cow, collections::HashSet, hash::Hash};

use caseless::Caseless;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC};
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::{Deserialize, Deserializer, Serialize};
use unicode_normalization::UnicodeNormalization;

/// The characters that are percent-encoded in a URL's names and values, and so in a signature too.
pub const URL_RESERVED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'_')
    .remove(b'.')
    .remove(b'~');

/// A fresh id of 32 hex digits.
pub fn new_id() -> String {
    uuid::Uuid::new_v4().simple().to_string()
}

/// The form in which names are compared: case-folded, and in Unicode's normal form C.
pub fn fold(name: &str) -> String {
    if name.is_ascii() {
        return name.to_ascii_lowercase();
    }
    name.nfd().default_case_fold().nfc().collect()
}

/// One field of a partial update. A field that can be cleared is a `Patch<Option<T>>`.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Patch<T> {
    #[default]
    Keep,
    Set(T),
}

impl<T> Patch<T> {
    /// Writes the value into `field`, if the update has one.
    pub fn apply(self, field: &mut impl From<T>) {
        if let Self::Set(value) = self {
            *field = value.into();
        }
    }

    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Patch<U> {
        self.given().map(convert).into()
    }

    pub fn given(self) -> Option<T> {
        match self {
            Self::Keep => None,
            Self::Set(value) => Some(value),
        }
    }
}

impl<T> Patch<Option<T>> {
    /// Converts the value of a field that can be cleared.
    pub fn inner<U: From<T>>(self) -> Patch<Option<U>> {
        self.map(|value| value.map(U::from))
    }
}

impl<T> From<Option<T>> for Patch<T> {
    fn from(given: Option<T>) -> Self {
        given.map_or(Self::Keep, Self::Set)
    }
}

/// Needs `#[serde(default)]` on the struct, which is what makes an absent field `Keep`.
impl<'de, T: Deserialize<'de>> Deserialize<'de> for Patch<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Self::Set)
    }
}

impl<T: JsonSchema> JsonSchema for Patch<T> {
    fn schema_name() -> Cow<'static, str> {
        format!("Patch<{}>", T::schema_id()).into()
    }

    fn inline_schema() -> bool {
        true
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        generator.subschema_for::<T>()
    }
}

/// Whether no item occurs twice.
pub fn distinct<T: Hash + Eq>(items: &[T]) -> bool {
    let unique: HashSet<_> = items.iter().collect();
    unique.len() == items.len()
}

/// A role or a domain, as a request names it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Reference {
    Id(String),
    Name(String),
}

/// Tells a record from an earlier one under the same id, such as a provider that was deleted and
/// registered again. A token holds only while its sources keep the generations that they had.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Generation(pub i64);

/// A new record gets a random generation, which is small enough that a token can add several up.
impl Default for Generation {
    fn default() -> Self {
        Self(rand::random_range(1..1 << 48))
    }
}
