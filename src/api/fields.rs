//! Reads a parsed body into a wire type. Unlike serde_json's own, the errors name the field and the
//! rule and never quote the value, which may be a password; and a list does not pass for an object.

use std::fmt;

use serde::de::{self, DeserializeOwned, Expected, IntoDeserializer, Unexpected, Visitor, value::SeqDeserializer};
use serde_json::Value;

use crate::model::{self, Error};

/// `path` is where `value` lies in the request, such as `user`.
pub fn read<T: DeserializeOwned>(value: Value, path: &str) -> model::Result<T> {
    Node { value, path: path.into() }.read().map_err(|Fault { path, problem }| {
        let path = path.unwrap_or_default();
        match problem {
            Problem::Missing(key) => Error::missing(join(&path, key)),
            Problem::Unknown(key) => Error::invalid(join(&path, &key), "is not a known field"),
            Problem::Breaks(rule) => Error::invalid(if path.is_empty() { "The body".into() } else { path }, rule),
        }
    })
}

fn join(path: &str, key: &str) -> String {
    if path.is_empty() { key.into() } else { format!("{path}.{key}") }
}

struct Node {
    value: Value,
    path: String,
}

#[derive(Debug, thiserror::Error)]
#[error("{problem:?}")]
struct Fault {
    /// Filled in by the innermost node that the fault passes through.
    path: Option<String>,
    problem: Problem,
}

#[derive(Debug)]
enum Problem {
    Missing(&'static str),
    Unknown(String),
    Breaks(String),
}

impl Fault {
    fn at(self, path: &str) -> Self {
        Self { path: self.path.or_else(|| Some(path.into())), ..self }
    }
}

impl de::Error for Fault {
    fn custom<T: fmt::Display>(rule: T) -> Self {
        Self { path: None, problem: Problem::Breaks(rule.to_string()) }
    }

    fn invalid_type(_: Unexpected, expected: &dyn Expected) -> Self {
        match expected.to_string().as_str() {
            "a sequence" => Self::custom("must be a list"),
            "a map" => Self::custom("must be an object"),
            name if name.starts_with("struct ") => Self::custom("must be an object"),
            other => Self::custom(format!("must be {other}")),
        }
    }

    fn invalid_value(value: Unexpected, expected: &dyn Expected) -> Self {
        Self::invalid_type(value, expected)
    }

    fn unknown_variant(_: &str, known: &'static [&'static str]) -> Self {
        Self::custom(format!("must be one of {}", known.join(", ")))
    }

    fn unknown_field(key: &str, _: &'static [&'static str]) -> Self {
        Self { path: None, problem: Problem::Unknown(key.into()) }
    }

    fn missing_field(key: &'static str) -> Self {
        Self { path: None, problem: Problem::Missing(key) }
    }
}

impl Node {
    fn read<T: DeserializeOwned>(self) -> Result<T, Fault> {
        let path = self.path.clone();
        T::deserialize(self).map_err(|fault| fault.at(&path))
    }
}

/// An object's entries. It places the faults that a field's type finds after it has read the value.
struct Entries {
    entries: serde_json::map::IntoIter,
    path: String,
    value: Option<Node>,
}

impl<'de> de::MapAccess<'de> for Entries {
    type Error = Fault;

    fn next_key_seed<K: de::DeserializeSeed<'de>>(&mut self, seed: K) -> Result<Option<K::Value>, Fault> {
        let Some((key, value)) = self.entries.next() else { return Ok(None) };
        self.value = Some(Node { value, path: join(&self.path, &key) });
        seed.deserialize(key.into_deserializer()).map(Some)
    }

    fn next_value_seed<V: de::DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, Fault> {
        let node = self.value.take().ok_or_else(|| <Fault as de::Error>::custom("has a value without a key"))?;
        let path = node.path.clone();
        seed.deserialize(node).map_err(|fault| fault.at(&path))
    }
}

impl IntoDeserializer<'_, Fault> for Node {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'de> de::Deserializer<'de> for Node {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        let path = self.path;
        match self.value {
            Value::Null => visitor.visit_unit(),
            Value::Bool(value) => visitor.visit_bool(value),
            Value::String(text) => visitor.visit_string(text),
            Value::Number(number) => match (number.as_u64(), number.as_i64()) {
                (Some(whole), _) => visitor.visit_u64(whole),
                (_, Some(negative)) => visitor.visit_i64(negative),
                _ => visitor.visit_f64(number.as_f64().unwrap_or_default()),
            },
            Value::Array(items) => visitor
                .visit_seq(SeqDeserializer::new(items.into_iter().map(|value| Self { value, path: path.clone() }))),
            Value::Object(object) => visitor.visit_map(Entries { entries: object.into_iter(), path, value: None }),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        if self.value.is_null() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_struct<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value, Fault> {
        if self.value.is_object() { self.deserialize_any(visitor) } else { Err(de::Error::custom("must be an object")) }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        known: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        match self.value {
            Value::String(text) => visitor.visit_enum(text.into_deserializer()),
            _ => Err(de::Error::unknown_variant("", known)),
        }
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_unit()
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf
        unit unit_struct newtype_struct seq tuple tuple_struct map identifier
    }
}
