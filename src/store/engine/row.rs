//! How model values become arguments, and how rows become model values.

use std::collections::BTreeMap;

use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;
use sqlx::{Row as _, postgres::PgRow, sqlite::SqliteRow};

use crate::model::{
    AccessMode, AccessRule, AccountPolicy, DomainConfig, EndpointFilters, Extra, Generation,
    Interface, LinkKind, LoginRecord, Method, Options, Password, Reference, Secret, Source, Tags,
    Time, Topic, UserOptions,
};

/// A statement's argument. Each type has its own NULL, because PostgreSQL's NULLs are typed.
#[derive(Clone, PartialEq)]
pub enum Arg {
    Text(Option<String>),
    Int(Option<i64>),
    Bool(Option<bool>),
    Time(Option<Time>),
}

impl Arg {
    pub fn as_text(&self) -> Option<&str> {
        match self {
            Self::Text(text) => text.as_deref(),
            _ => None,
        }
    }
}

pub enum EngineRow {
    Postgres(PgRow),
    Sqlite(SqliteRow),
}

/// A row that is read from left to right, so a join can yield several records.
pub struct Row {
    row: EngineRow,
    next_column: usize,
    /// How many bytes of text have been read from it.
    pub bytes: usize,
}

impl Row {
    pub fn new(row: EngineRow) -> Self {
        Self {
            row,
            next_column: 0,
            bytes: 0,
        }
    }

    pub fn read<T: FromRow>(&mut self) -> sqlx::Result<T> {
        T::from_row(self)
    }

    #[inline(never)]
    fn text(&mut self) -> sqlx::Result<Option<String>> {
        // Checking the type of each value would take longer than decoding it.
        let text: Option<String> = match &self.row {
            EngineRow::Postgres(row) => row.try_get_unchecked(self.next_column)?,
            EngineRow::Sqlite(row) => row.try_get_unchecked(self.next_column)?,
        };

        self.next_column += 1;
        self.bytes += text.as_ref().map_or(0, String::len);
        Ok(text)
    }

    // If this were inlined, every column of every table would get a copy of the driver's decoding.
    #[inline(never)]
    fn column<T>(&mut self) -> sqlx::Result<T>
    where
        T: for<'r> sqlx::Decode<'r, sqlx::Postgres> + sqlx::Type<sqlx::Postgres>,
        T: for<'r> sqlx::Decode<'r, sqlx::Sqlite>,
    {
        let index = self.next_column;
        self.next_column += 1;

        match &self.row {
            EngineRow::Postgres(row) => row.try_get(index),
            EngineRow::Sqlite(row) => row.try_get_unchecked(index),
        }
    }
}

pub trait FromRow: Sized + Send {
    fn from_row(row: &mut Row) -> sqlx::Result<Self>;
}

pub trait ToArg {
    fn to_arg(&self) -> Arg;
}

impl<T: ToArg + ?Sized> ToArg for &T {
    fn to_arg(&self) -> Arg {
        (**self).to_arg()
    }
}

impl ToArg for str {
    fn to_arg(&self) -> Arg {
        Arg::Text(Some(self.into()))
    }
}

impl<A: FromRow, B: FromRow> FromRow for (A, B) {
    fn from_row(row: &mut Row) -> sqlx::Result<Self> {
        Ok((row.read()?, row.read()?))
    }
}

/// Says how a type is written to a column, and how it is read from one.
macro_rules! stored {
    ($type:ty, write: |$value:ident| $write:expr, read: |$row:ident| $read:expr,) => {
        impl ToArg for $type {
            fn to_arg(&self) -> Arg {
                let $value = self;
                $write
            }
        }

        impl FromRow for $type {
            fn from_row($row: &mut Row) -> sqlx::Result<Self> {
                $read
            }
        }
    };
}

/// For a type that both engines have a column type for, and for its `Option`.
macro_rules! stored_natively {
    ($type:ty, $variant:path) => {
        stored! {
            $type,
            write: |value| $variant(Some(*value)),
            read: |row| row.column(),
        }
        stored! {
            Option<$type>,
            write: |value| $variant(*value),
            read: |row| row.column(),
        }
    };
}

/// The serde form of such a type is a storage format. It may gain optional fields, and no more.
macro_rules! stored_as_json {
    ($type:ty) => {
        stored! {
            $type,
            write: |value| Arg::Text(to_json(value)),
            read: |row| from_json(&row.read::<String>()?),
        }
    };
}

/// The same for an `Option` of the type, where `None` is NULL.
macro_rules! stored_as_json_or_null {
    ($type:ty) => {
        stored! {
            Option<$type>,
            write: |value| Arg::Text(value.as_ref().and_then(to_json)),
            read: |row| row.text()?.as_deref().map(from_json).transpose(),
        }
    };
}

/// For an enum that is stored as the name of its variant, without JSON's quotes.
macro_rules! stored_by_name {
    ($type:ty) => {
        stored! {
            $type,
            write: |value| Arg::Text(serde_json::json!(value).as_str().map(Into::into)),
            read: |row| serde_json::from_value(Value::String(row.column()?)).map_err(undecodable),
        }
    };
}

stored_natively!(i64, Arg::Int);
stored_natively!(bool, Arg::Bool);
stored_natively!(Time, Arg::Time);

stored_as_json!(AccountPolicy);
stored_as_json!(BTreeMap<String, String>);
stored_as_json!(DomainConfig);
stored_as_json!(EndpointFilters);
stored_as_json!(LoginRecord);
stored_as_json!(Options);
stored_as_json!(UserOptions);
stored_as_json!(Value);
stored_as_json!(Vec<AccessRule>);
stored_as_json!(Vec<Method>);
stored_as_json!(Vec<String>);

stored_as_json_or_null!(Password);
stored_as_json_or_null!(Reference);
stored_as_json_or_null!(Vec<String>);

stored_by_name!(AccessMode);
stored_by_name!(Interface);
stored_by_name!(LinkKind);
stored_by_name!(Source);
stored_by_name!(Topic);

stored! {
    Option<String>,
    write: |text| Arg::Text(text.clone()),
    read: |row| row.text(),
}

stored! {
    String,
    write: |text| text.as_str().to_arg(),
    read: |row| row.text().map(Option::unwrap_or_default),
}

stored! {
    Extra,
    write: |extra| extra.as_json().to_arg(),
    read: |row| row.read().map(Extra::from_json),
}

stored! {
    Generation,
    write: |generation| generation.0.to_arg(),
    read: |row| row.read().map(Generation),
}

stored! {
    Secret,
    write: |secret| secret.expose().to_arg(),
    read: |row| row.read::<String>().map(Secret::new),
}

// The commas at both ends let a filter match a whole tag with LIKE.
stored! {
    Tags,
    write: |tags| format!(",{},", tags.join(",")).to_arg(),
    read: |row| Ok(Tags::from_list(&row.read::<String>()?)),
}

fn to_json<T: Serialize>(value: &T) -> Option<String> {
    serde_json::to_string(value).ok()
}

fn from_json<T: DeserializeOwned>(json: &str) -> sqlx::Result<T> {
    serde_json::from_str(json).map_err(undecodable)
}

/// Leaves out serde's message, which could quote a password hash.
fn undecodable(error: serde_json::Error) -> sqlx::Error {
    let message = format!("a stored value is damaged at character {}", error.column());
    sqlx::Error::Decode(message.into())
}
