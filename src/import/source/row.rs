//! One row of Keystone's database, with every value as text.

use std::sync::Arc;

use serde_json::Value;

use crate::model::{Time, parse_time};

/// A column that the site's release lacks reads as null.
pub struct Row {
    columns: Arc<[String]>,
    values: Vec<Option<String>>,
    /// Whether a NUL character has been replaced. MySQL can hold one, and PostgreSQL cannot.
    pub had_nul: bool,
}

impl Row {
    pub fn new(columns: Arc<[String]>, mut values: Vec<Option<String>>) -> Self {
        let mut had_nul = false;
        for text in values.iter_mut().flatten() {
            if text.contains('\0') {
                *text = text.replace('\0', "\u{fffd}");
                had_nul = true;
            }
        }

        Self {
            columns,
            values,
            had_nul,
        }
    }

    pub fn get(&self, column: &str) -> Option<&str> {
        let index = self.columns.iter().position(|name| name == column)?;
        self.values[index].as_deref()
    }

    /// Null reads as empty.
    pub fn str(&self, column: &str) -> &str {
        self.get(column).unwrap_or_default()
    }

    /// As [`Self::str`], but owned.
    pub fn text(&self, column: &str) -> String {
        self.str(column).into()
    }

    /// As [`Self::get`], but owned.
    pub fn optional(&self, column: &str) -> Option<String> {
        self.get(column).map(Into::into)
    }

    /// PostgreSQL writes false as `f`, and MySQL as `0`. Null is false too.
    pub fn flag(&self, column: &str) -> bool {
        !matches!(self.get(column), None | Some("f" | "0"))
    }

    pub fn number(&self, column: &str) -> Option<i64> {
        self.get(column)?.parse().ok()
    }

    /// A time is a date in UTC, or a number of microseconds. Where Keystone keeps both, as in
    /// `created_at` and `created_at_int`, the number is taken: MySQL's dates have whole seconds.
    pub fn time(&self, column: &str) -> Option<Time> {
        let microseconds = self.number(&format!("{column}_int"));
        microseconds
            .or(self.number(column))
            .and_then(Time::from_timestamp_micros)
            .or_else(|| parse_time(self.get(column)?))
    }

    /// What is not valid JSON reads as null.
    pub fn json(&self, column: &str) -> Value {
        serde_json::from_str(self.str(column)).unwrap_or_default()
    }

    /// Where one of these columns is null, gives it the extra attribute of the same name.
    pub fn fill_from_extra(&mut self, columns: &[&str]) {
        let extra = self.json("extra");
        for (name, value) in self.columns.iter().zip(&mut self.values) {
            if value.is_none() && columns.contains(&name.as_str()) {
                *value = match &extra[name] {
                    Value::Null => None,
                    Value::String(text) => Some(text.clone()),
                    other => Some(other.to_string()),
                };
            }
        }
    }
}
