//! Field types that check their own bounds, and state them in the OpenAPI document.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, de};
use serde_json::Value;

use crate::model::{self, Error, NameRule};

/// A string of `MIN` to `MAX` characters.
#[derive(Clone, serde::Serialize)]
pub struct Text<const MIN: usize, const MAX: usize>(pub String);

/// A name of up to `MAX` characters, trimmed, with no control characters.
#[derive(Clone)]
pub struct Name<const MAX: usize>(pub String);

/// A whole number from `MIN` to `MAX`.
#[derive(Clone, Copy)]
pub struct Number<const MIN: i64, const MAX: i64>(pub i64);

/// Turns the model's error into serde's. Only the rule is kept, because the reader in `fields.rs`
/// knows which field it is reading and adds the name.
fn to_serde_error<E: de::Error>(error: Error) -> E {
    match error {
        Error::Invalid { rule, .. } => E::custom(rule),
        other => E::custom(other),
    }
}

impl<'de, const MIN: usize, const MAX: usize> Deserialize<'de> for Text<MIN, MAX> {
    fn deserialize<D: de::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        model::check_length("", &text, &(MIN..=MAX)).map_err(to_serde_error)?;
        Ok(Self(text))
    }
}

impl<'de, const MAX: usize> Deserialize<'de> for Name<MAX> {
    fn deserialize<D: de::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        let name = NameRule::printable(MAX).check(&text);
        name.map(Self).map_err(to_serde_error)
    }
}

impl<'de, const MIN: i64, const MAX: i64> Deserialize<'de> for Number<MIN, MAX> {
    fn deserialize<D: de::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        match value.as_i64() {
            Some(number) if (MIN..=MAX).contains(&number) => Ok(Self(number)),
            _ => {
                let rule = format!("must be a whole number from {MIN} to {MAX}");
                Err(de::Error::custom(rule))
            }
        }
    }
}

/// Gives a checked type its schema, and a conversion into the plain type that it wraps.
macro_rules! checked {
    ([$($generics:tt)*] $type:ty => $plain:ty, $schema:tt) => {
        impl<$($generics)*> From<$type> for $plain {
            fn from(checked: $type) -> Self {
                checked.0
            }
        }

        impl<$($generics)*> JsonSchema for $type {
            fn schema_name() -> Cow<'static, str> {
                std::any::type_name::<Self>().into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!($schema)
            }
        }
    };
}

checked!(
    [const MIN: usize, const MAX: usize] Text<MIN, MAX> => String,
    {"type": "string", "minLength": MIN, "maxLength": MAX}
);
checked!(
    [const MAX: usize] Name<MAX> => String,
    {"type": "string", "minLength": 1, "maxLength": MAX}
);
checked!(
    [const MIN: i64, const MAX: i64] Number<MIN, MAX> => i64,
    {"type": "integer", "minimum": MIN, "maximum": MAX}
);

impl<const MIN: i64, const MAX: i64> Number<MIN, MAX> {
    pub fn unsigned(self) -> u32 {
        const { assert!(MIN >= 0 && MAX <= u32::MAX as i64) };
        self.0 as u32
    }
}
