//! How model values become arguments, and how rows become model values.

use std::collections::BTreeMap;

use serde_json::Value;
use sqlx::{Row as _, postgres::PgRow, sqlite::SqliteRow};

use crate::model::{
    AccessMode, AccessRule, AccountPolicy, DomainConfig, EndpointFilters, Extra, Generation,
    Interface, LoginRecord, Method, Options, Password, Secret, Source, Tags, Time, UserOptions,
};

pub enum EngineRow {
    Postgres(PgRow),
    Sqlite(SqliteRow),
}

/// A row that is read from left to right, so a join can yield several records.
pub struct Row {
    row: EngineRow,
    next: usize,
    /// How much text has been read from it.
    pub bytes: usize,
}

impl Row {
    pub fn new(row: EngineRow) -> Self {
        Self {
            row,
            next: 0,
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
            EngineRow::Postgres(row) => row.try_get_unchecked(self.next)?,
            EngineRow::Sqlite(row) => row.try_get_unchecked(self.next)?,
        };
        self.next += 1;
        self.bytes += text.as_ref().map_or(0, String::len);
        Ok(text)
    }

    // Each table would otherwise get a copy of the driver's decoding for each of its columns.
    #[inline(never)]
    fn column<T>(&mut self) -> sqlx::Result<T>
    where
        T: for<'r> sqlx::Decode<'r, sqlx::Postgres> + sqlx::Type<sqlx::Postgres>,
        T: for<'r> sqlx::Decode<'r, sqlx::Sqlite>,
    {
        let index = self.next;
        self.next += 1;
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

impl<A: FromRow, B: FromRow> FromRow for (A, B) {
    fn from_row(row: &mut Row) -> sqlx::Result<Self> {
        Ok((row.read()?, row.read()?))
    }
}

/// Says how a type is written to a column, and read from one.
macro_rules! column {
    ($type:ty, |$value:ident| $write:expr, |$row:ident| $read:expr) => {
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

macro_rules! native_columns {
    ($($type:ty as $arg:ident),*) => {$(
        column!($type, |value| Arg::$arg(Some(value.to_owned())), |row| row.column());
        column!(Option<$type>, |value| Arg::$arg(value.to_owned()), |row| row.column());
    )*};
}

/// These types' serde form is a storage format: it may gain optional fields, and nothing else.
macro_rules! json_columns {
    ($($type:ty),*) => {$(
        column!($type, |value| Arg::Text(serde_json::to_string(value).ok()), |row| parse(&row.read::<String>()?));
    )*};
}

macro_rules! optional_json_columns {
    ($($type:ty),*) => {$(
        column!(
            Option<$type>,
            |value| Arg::Text(value.as_ref().and_then(|value| serde_json::to_string(value).ok())),
            |row| row.text()?.as_deref().map(parse).transpose()
        );
    )*};
}

/// Enums that are stored as their bare name.
macro_rules! word_columns {
    ($($type:ty),*) => {$(
        column!(
            $type,
            |value| Arg::Text(serde_json::json!(value).as_str().map(Into::into)),
            |row| serde_json::from_value(Value::String(row.column()?)).map_err(undecodable)
        );
    )*};
}

column!(Option<String>, |text| Arg::Text(text.clone()), |row| row
    .text());
column!(String, |text| text.as_str().to_arg(), |row| row
    .text()
    .map(Option::unwrap_or_default));
column!(Extra, |extra| extra.as_json().to_arg(), |row| row
    .read()
    .map(Extra::from_json));
column!(Generation, |generation| generation.0.to_arg(), |row| row
    .read()
    .map(Generation));
native_columns!(i64 as Int, bool as Bool, Time as Time);
json_columns!(
    Options,
    UserOptions,
    LoginRecord,
    AccountPolicy,
    EndpointFilters
);
json_columns!(Vec<String>, Vec<Method>, Vec<AccessRule>, DomainConfig, Value, BTreeMap<String, String>);
optional_json_columns!(Password, Vec<String>);
word_columns!(AccessMode, Interface, Source);
column!(Secret, |secret| secret.expose().to_arg(), |row| row
    .read::<String>()
    .map(Secret::new));
// Commas at both ends let a filter match a whole tag with LIKE.
column!(
    Tags,
    |tags| format!(",{},", tags.join(",")).to_arg(),
    |row| Ok(Tags::from_list(&row.read::<String>()?))
);

impl ToArg for str {
    fn to_arg(&self) -> Arg {
        Arg::Text(Some(self.into()))
    }
}

fn parse<T: serde::de::DeserializeOwned>(json: &str) -> sqlx::Result<T> {
    serde_json::from_str(json).map_err(undecodable)
}

/// Leaves out serde's message, which could quote a password hash.
fn undecodable(error: serde_json::Error) -> sqlx::Error {
    sqlx::Error::Decode(format!("a stored value is damaged at character {}", error.column()).into())
}

/// The types that reach the database. Each carries its own NULL, as PostgreSQL wants.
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
