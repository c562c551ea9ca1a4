//! A statement with its arguments, not yet tied to an engine.

use std::fmt::Write;

use sqlx::{Arguments, AssertSqlSafe, Database, Encode, Type};

use super::row::{Arg, ToArg};
use crate::model::Time;

/// Builds a statement from pieces. A string literal is SQL, an [`Sql`] is put in as it is, and
/// anything else is bound as an argument. So no text from a request can become SQL.
///
/// ```text
/// sql!("SELECT id FROM ", name(T::NAME), " WHERE domain_id = ", domain_id)
/// ```
macro_rules! sql {
    (@add $sql:ident, $text:literal) => {
        $sql.push($crate::store::engine::sql::name($text))
    };
    (@add $sql:ident, $part:expr) => {
        $sql.push($part)
    };
    ($($part:expr),+ $(,)?) => {{
        let mut sql = $crate::store::engine::sql::Sql::default();
        $($crate::store::engine::sql::sql!(@add sql, $part);)+
        sql
    }};
}
pub(in crate::store) use sql;

#[derive(Clone, Default)]
pub struct Sql(Vec<Piece>);

#[derive(Clone)]
pub enum Piece {
    Text(&'static str),
    PerEngine {
        postgres: &'static str,
        sqlite: &'static str,
    },
    Number(usize),
    Argument(Arg),
    /// The time at which the statement is sent, in microseconds.
    Now,
}

/// What can be added to a statement.
pub trait Part {
    fn add_to(self, sql: &mut Sql);
}

impl Part for Piece {
    fn add_to(self, sql: &mut Sql) {
        sql.0.push(self);
    }
}

impl Part for Sql {
    fn add_to(self, sql: &mut Sql) {
        sql.0.extend(self.0);
    }
}

impl Part for Arg {
    fn add_to(self, sql: &mut Sql) {
        sql.0.push(Piece::Argument(self));
    }
}

impl<T: ToArg> Part for T {
    fn add_to(self, sql: &mut Sql) {
        self.to_arg().add_to(sql);
    }
}

/// The name of a table or a column, or other SQL that is a constant.
pub fn name(text: &'static str) -> Piece {
    Piece::Text(text)
}

/// A number that the planner should see, such as a limit.
pub fn number(value: usize) -> Piece {
    Piece::Number(value)
}

pub fn per_engine(postgres: &'static str, sqlite: &'static str) -> Piece {
    Piece::PerEngine { postgres, sqlite }
}

pub fn joined<P: Part>(separator: &'static str, parts: impl IntoIterator<Item = P>) -> Sql {
    let mut sql = Sql::default();
    for (index, part) in parts.into_iter().enumerate() {
        if index > 0 {
            sql.push(name(separator));
        }
        sql.push(part);
    }
    sql
}

/// `VALUES (…), (…)`, whose columns both engines call `column1`, `column2` and so on.
pub fn values<'a>(rows: impl IntoIterator<Item = &'a [Arg]>) -> Sql {
    let rows = rows
        .into_iter()
        .map(|row| joined(", ", row.iter().cloned()));
    sql!("VALUES (", joined("), (", rows), ")")
}

/// A table whose column `value` has the texts of a JSON list.
pub fn json_table(list: &str) -> Sql {
    sql!(
        per_engine("json_array_elements_text(", "json_each("),
        list,
        per_engine("::text::json)", ")"),
    )
}

pub fn json_list(texts: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let texts = texts.into_iter().map(|text| text.as_ref().to_owned());
    texts.collect::<serde_json::Value>().to_string()
}

/// Tests a column against a list. However long that is, the statement's text is the same.
pub fn among(column: &'static str, texts: impl IntoIterator<Item = impl AsRef<str>>) -> Sql {
    among_json(column, &json_list(texts))
}

pub fn among_json(column: &'static str, list: &str) -> Sql {
    among_rows(column, sql!("SELECT value FROM ", json_table(list)))
}

/// Looks up each row of a subquery by index. PostgreSQL expects a recursive one to give thousands,
/// and for a plain `IN` would read the whole table to join them.
pub fn among_rows(column: &'static str, subquery: Sql) -> Sql {
    sql!(
        name(column),
        per_engine(" = ANY (ARRAY(", " IN ("),
        subquery,
        per_engine("))", ")"),
    )
}

impl Sql {
    pub fn push(&mut self, part: impl Part) {
        part.add_to(self);
    }

    /// Enough of the text to recognize it in a log. It leaves out the arguments, and lists of
    /// columns.
    pub(super) fn outline(&self) -> String {
        let short = |piece: &Piece| match *piece {
            Piece::Text(text) if text.len() <= 60 => text,
            Piece::Text(_) => "…",
            _ => "?",
        };
        self.0.iter().take(16).map(short).collect()
    }

    pub(super) fn render<DB: Database>(
        self,
        now: impl Fn() -> Time,
    ) -> sqlx::Result<(AssertSqlSafe<String>, DB::Arguments)>
    where
        Option<String>: for<'q> Encode<'q, DB> + Type<DB>,
        Option<i64>: for<'q> Encode<'q, DB> + Type<DB>,
        Option<bool>: for<'q> Encode<'q, DB> + Type<DB>,
        Option<Time>: for<'q> Encode<'q, DB> + Type<DB>,
    {
        let is_postgres = DB::NAME == sqlx::Postgres::NAME;
        let mut text = String::with_capacity(1024);
        let mut arguments = DB::Arguments::default();

        for piece in self.0 {
            let argument = match piece {
                Piece::Argument(argument) => argument,
                Piece::Now => now().timestamp_micros().to_arg(),
                Piece::Text(words) => {
                    text += words;
                    continue;
                }
                Piece::PerEngine { postgres, sqlite } => {
                    text += if is_postgres { postgres } else { sqlite };
                    continue;
                }
                Piece::Number(number) => {
                    let _ = write!(text, "{number}");
                    continue;
                }
            };
            let added = match argument {
                Arg::Text(value) => arguments.add(value),
                Arg::Int(value) => arguments.add(value),
                Arg::Bool(value) => arguments.add(value),
                Arg::Time(value) => arguments.add(value),
            };
            added.map_err(sqlx::Error::Encode)?;
            let _ = write!(text, "${}", arguments.len());
        }
        Ok((AssertSqlSafe(text), arguments))
    }
}
