//! The statements of a change, in a form in which those of several changes can be merged.

use super::packed::PackedRow;
use crate::{
    model::Kind,
    store::{
        engine::sql::{Sql, joined, name, number, sql, values},
        table::Schema,
    },
};

/// Each number of rows needs a prepared statement of its own, so the number is limited.
const MAX_ROWS: usize = 32;

/// A row joins one of only so many latest statements, so that merging takes time in proportion to
/// the rows.
const LOOK_BACK: usize = 64;

/// What a statement does to each of its rows.
#[derive(Clone)]
pub enum Shape {
    Insert(&'static Schema),
    /// Skips a row that exists already.
    InsertMissing(&'static Schema),
    /// A row has the primary key, and then these columns.
    Update(&'static Schema, Vec<&'static str>),
    /// A row has the primary key.
    Delete(&'static Schema),
    /// A row has the subject and the text of an event.
    AddEvent,
    CountRefusedLogin,
    /// Any other statement. It is never merged.
    Other(Sql),
}

impl Shape {
    fn is_same_as(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Insert(one), Self::Insert(other))
            | (Self::InsertMissing(one), Self::InsertMissing(other))
            | (Self::Delete(one), Self::Delete(other)) => one.kind == other.kind,
            (Self::Update(one, columns), Self::Update(other, other_columns)) => {
                one.kind == other.kind && columns == other_columns
            }
            (Self::AddEvent, Self::AddEvent)
            | (Self::CountRefusedLogin, Self::CountRefusedLogin) => true,
            _ => false,
        }
    }
}

/// One row to write.
pub struct Write {
    pub shape: Shape,
    pub row: PackedRow,
}

/// Rows that are written by one statement.
pub struct Statement<'a> {
    shape: &'a Shape,
    rows: Vec<&'a PackedRow>,
}

/// Merges series of writes that are independent of each other.
///
/// A series' rows stay in order, and so do its events. No row depends on an event, so the events
/// between two rows do not keep those apart.
pub fn merge<'a>(series: impl IntoIterator<Item = &'a [Write]>) -> Vec<Statement<'a>> {
    let mut statements = Vec::new();
    for writes in series {
        let mut last_row = 0;
        let mut last_event = 0;
        for write in writes {
            match write.shape {
                Shape::AddEvent => last_event = place(write, &mut statements, last_event),
                // It comes after all statements so far, and may add events itself.
                Shape::Other(_) => {
                    last_row = place(write, &mut statements, last_row);
                    last_event = last_row;
                }
                _ => last_row = place(write, &mut statements, last_row),
            }
        }
    }
    statements
}

/// Adds a write to the statement at `earliest`, or to a later one. Returns which.
fn place<'a>(write: &'a Write, statements: &mut Vec<Statement<'a>>, earliest: usize) -> usize {
    let Write { shape, row } = write;
    let has_room = |statement: &Statement| {
        statement.rows.len() < MAX_ROWS && statement.shape.is_same_as(shape)
    };

    let earliest = earliest.max(statements.len().saturating_sub(LOOK_BACK));
    let index = match statements[earliest..].iter().position(has_room) {
        Some(further) => earliest + further,
        None => {
            let rows = Vec::new();
            statements.push(Statement { shape, rows });
            statements.len() - 1
        }
    };
    statements[index].rows.push(row);
    index
}

impl Statement<'_> {
    pub fn kind(&self) -> Option<Kind> {
        match self.shape {
            Shape::Insert(schema) | Shape::InsertMissing(schema) | Shape::Update(schema, _) => {
                Some(schema.kind)
            }
            _ => None,
        }
    }

    pub fn is_insert(&self) -> bool {
        matches!(self.shape, Shape::Insert(_) | Shape::InsertMissing(_))
    }

    pub fn sql(&self) -> Sql {
        let unpack = |row: &&PackedRow| row.arguments().collect();
        let unpacked: Vec<Vec<_>> = self.rows.iter().map(unpack).collect();
        let rows = || values(unpacked.iter().map(Vec::as_slice));

        match self.shape {
            Shape::Insert(schema) => insertion(schema, rows()),
            Shape::InsertMissing(schema) => {
                sql!(insertion(schema, rows()), " ON CONFLICT DO NOTHING")
            }
            Shape::Update(schema, columns) => update(schema, columns, rows()),
            Shape::Delete(schema) => sql!(
                sql!("DELETE FROM ", name(schema.name)),
                sql!(" WHERE (", list(schema.primary_key), ")"),
                sql!(" IN (SELECT * FROM (", rows(), ") AS given)"),
            ),
            Shape::AddEvent => sql!(
                "INSERT INTO events (subject, announcement, is_login) ",
                rows()
            ),
            Shape::CountRefusedLogin => sql!(
                "UPDATE counters SET value = value + ",
                self.rows.len() as i64,
                " WHERE name = 'refused_logins'",
            ),
            Shape::Other(sql) => sql.clone(),
        }
    }
}

fn list(columns: &[&'static str]) -> Sql {
    joined(", ", columns.iter().copied().map(name))
}

pub fn insertion(schema: &Schema, rows: Sql) -> Sql {
    let columns = list(schema.columns);
    sql!("INSERT INTO ", name(schema.name), " (", columns, ") ", rows)
}

fn update(schema: &Schema, columns: &[&'static str], rows: Sql) -> Sql {
    let equals_given = |(index, column): (usize, &&'static str)| {
        sql!(name(column), " = given.column", number(index))
    };
    let mut numbered = (1..).zip(schema.primary_key.iter().chain(columns));
    let key = numbered.by_ref().take(schema.primary_key.len());

    let same_key = joined(" AND ", key.map(equals_given));
    let assignments = joined(", ", numbered.map(equals_given));
    sql!(
        sql!("UPDATE ", name(schema.name), " SET ", assignments),
        sql!(" FROM (", rows, ") AS given WHERE ", same_key),
    )
}
