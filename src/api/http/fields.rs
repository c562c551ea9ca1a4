//! Reads a parsed body into a wire type.
//!
//! `serde_json::from_value` does that too, but this differs in two ways. Its errors name the field
//! and the rule, and never quote the value, which may be a password. And it does not accept a list
//! in place of an object.

use std::fmt;

use serde::de::{
    self, DeserializeOwned, Expected, IntoDeserializer, Unexpected, Visitor, value::SeqDeserializer,
};
use serde_json::Value;

use crate::model::{self, Error};

/// `path` is where `value` lies in the request, such as `user`.
pub fn read<T: DeserializeOwned>(value: Value, path: &str) -> model::Result<T> {
    T::deserialize(Node(value)).map_err(|fault| fault.into_error(path))
}

/// What is wrong with a field, and where the field is.
#[derive(Debug, thiserror::Error)]
#[error("{problem:?}")]
struct Fault {
    /// The path to the field, innermost key first. Each object adds its key as the fault passes
    /// through it.
    keys: Vec<String>,
    problem: Problem,
}

#[derive(Debug)]
enum Problem {
    MissingKey(&'static str),
    UnknownKey(String),
    BrokenRule(String),
}

impl Fault {
    fn new(problem: Problem) -> Self {
        Self {
            keys: Vec::new(),
            problem,
        }
    }

    fn into_error(self, root: &str) -> Error {
        let mut path = root.to_owned();
        for key in self.keys.iter().rev() {
            path = join(&path, key);
        }

        match self.problem {
            Problem::MissingKey(key) => Error::missing(join(&path, key)),
            Problem::UnknownKey(key) => Error::invalid(join(&path, &key), "is not a known field"),
            Problem::BrokenRule(rule) if path.is_empty() => Error::invalid("The body", rule),
            Problem::BrokenRule(rule) => Error::invalid(path, rule),
        }
    }
}

fn join(path: &str, key: &str) -> String {
    if path.is_empty() {
        key.into()
    } else {
        format!("{path}.{key}")
    }
}

impl de::Error for Fault {
    fn custom<T: fmt::Display>(rule: T) -> Self {
        Self::new(Problem::BrokenRule(rule.to_string()))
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
        Self::new(Problem::UnknownKey(key.into()))
    }

    fn missing_field(key: &'static str) -> Self {
        Self::new(Problem::MissingKey(key))
    }
}

/// An object's entries. This is where a fault learns its key, because a field's type may find the
/// fault only after it has read the value.
struct Entries {
    entries: serde_json::map::IntoIter,
    /// The entry whose key has been read, and whose value comes next.
    current: Option<(String, Value)>,
}

impl<'de> de::MapAccess<'de> for Entries {
    type Error = Fault;

    fn next_key_seed<K: de::DeserializeSeed<'de>>(
        &mut self,
        seed: K,
    ) -> Result<Option<K::Value>, Fault> {
        let Some(entry) = self.entries.next() else {
            return Ok(None);
        };

        let (key, _) = self.current.insert(entry);
        seed.deserialize(key.as_str().into_deserializer()).map(Some)
    }

    fn next_value_seed<V: de::DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, Fault> {
        let Some((key, value)) = self.current.take() else {
            return Err(de::Error::custom("has a value without a key"));
        };

        seed.deserialize(Node(value)).map_err(|mut fault| {
            fault.keys.push(key);
            fault
        })
    }
}

/// A value of the body, as a deserializer whose errors are [`Fault`]s.
struct Node(Value);

impl IntoDeserializer<'_, Fault> for Node {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'de> de::Deserializer<'de> for Node {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.0 {
            Value::Null => visitor.visit_unit(),
            Value::Bool(value) => visitor.visit_bool(value),
            Value::String(text) => visitor.visit_string(text),
            Value::Number(number) => match (number.as_u64(), number.as_i64()) {
                (Some(whole), _) => visitor.visit_u64(whole),
                (_, Some(negative)) => visitor.visit_i64(negative),
                _ => visitor.visit_f64(number.as_f64().unwrap_or_default()),
            },
            Value::Array(items) => {
                visitor.visit_seq(SeqDeserializer::new(items.into_iter().map(Self)))
            }
            Value::Object(object) => visitor.visit_map(Entries {
                entries: object.into_iter(),
                current: None,
            }),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        if self.0.is_null() {
            visitor.visit_none()
        } else {
            visitor.visit_some(self)
        }
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        _: &[&str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        if self.0.is_object() {
            self.deserialize_any(visitor)
        } else {
            Err(de::Error::custom("must be an object"))
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        known: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        match self.0 {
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
