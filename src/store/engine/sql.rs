//! A statement with its arguments, not yet tied to an engine.

use std::fmt::Write;

use sqlx::{Arguments, Database, Encode, Type};

use super::row::ToArg;
use crate::{
    model::{Clock, Time},
    store::engine::row::Arg,
};

pub struct Sql {
    pub(in crate::store) text: String,
    args: Vec<Arg>,
    pub(in crate::store) patient: bool,
}

/// Starts a statement. Values never go into `text`: they are bound, to `$1`, `$2` and so on.
///
/// `IN [$1]` tests against a JSON list. `IN <<SELECT …>>` looks up each row of a subquery by index: PostgreSQL expects a
/// recursive one to give thousands, and would read the whole table to join them.
pub fn sql(text: impl Into<String>) -> Sql {
    Sql {
        text: text.into(),
        args: Vec::new(),
        patient: false,
    }
}

impl Sql {
    pub fn bind(mut self, value: impl ToArg) -> Self {
        self.args.push(value.to_arg());
        self
    }

    pub fn bind_all(mut self, args: Vec<Arg>) -> Self {
        self.args.extend(args);
        self
    }

    pub fn push(&mut self, text: &str) {
        self.text += text;
    }

    /// Appends `text`, in which every `?` stands for `value`.
    pub fn push_bound(&mut self, text: &str, value: impl ToArg) {
        self.args.push(value.to_arg());
        for (index, piece) in text.split('?').enumerate() {
            if index > 0 {
                let _ = write!(self.text, "${}", self.args.len());
            }
            self.text += piece;
        }
    }

    /// Appends a test of whether `column` is among `values`. However many they are, it is one statement.
    pub fn push_among(&mut self, column: &str, values: impl IntoIterator<Item = impl AsRef<str>>) {
        let list: serde_json::Value = values
            .into_iter()
            .map(|value| value.as_ref().to_owned())
            .collect();
        self.push_bound(&format!("{column} IN [?]"), list.to_string());
    }

    /// Binds `$now`, the time in microseconds.
    pub(in crate::store) fn at(mut self, clock: &Clock) -> Self {
        if self.text.contains("$now") {
            self.args.push(clock.now().timestamp_micros().to_arg());
            self.text = self.text.replace("$now", &format!("${}", self.args.len()));
        }
        self
    }

    /// Lets a statement that may cascade through a whole account outlast the usual wait.
    pub fn patient(self) -> Self {
        Self {
            patient: true,
            ..self
        }
    }

    pub(in crate::store) fn for_engine<DB: Database>(
        mut self,
        postgres: bool,
    ) -> sqlx::Result<(sqlx::AssertSqlSafe<String>, DB::Arguments)>
    where
        Option<String>: for<'q> Encode<'q, DB> + Type<DB>,
        Option<i64>: for<'q> Encode<'q, DB> + Type<DB>,
        Option<bool>: for<'q> Encode<'q, DB> + Type<DB>,
        Option<Time>: for<'q> Encode<'q, DB> + Type<DB>,
    {
        let mut arguments = DB::Arguments::default();
        for arg in self.args {
            let added = match arg {
                Arg::Text(value) => arguments.add(value),
                Arg::Int(value) => arguments.add(value),
                Arg::Bool(value) => arguments.add(value),
                Arg::Time(value) => arguments.add(value),
            };
            added.map_err(sqlx::Error::Encode)?;
        }
        if self.text.contains('[') {
            let (open, close) = match postgres {
                true => (
                    "= ANY (ARRAY(SELECT json_array_elements_text(",
                    "::text::json)))",
                ),
                false => ("IN (SELECT value FROM json_each(", "))"),
            };
            self.text = self.text.replace("IN [", open).replace(']', close);
        }
        if self.text.contains("<<") {
            let (open, close) = if postgres {
                ("= ANY (ARRAY(", "))")
            } else {
                ("IN (", ")")
            };
            self.text = self.text.replace("IN <<", open).replace(">>", close);
        }
        Ok((sqlx::AssertSqlSafe(self.text), arguments))
    }
}
