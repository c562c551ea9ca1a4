//! Turns a query's conditions into a WHERE clause.

use super::{
    engine::sql::{Sql, among, joined, json_list, json_table, name, sql},
    relations::related,
    table::Table,
};
use crate::model::{Condition, Field, Pattern, Position, Query, TagTest, fold};

/// This is longer than any field that can be searched. SQLite refuses a very long pattern.
const MAX_PATTERN_BYTES: usize = 4096;

pub(super) fn from_where<T: Table>(query: &Query<T>) -> Sql {
    sql!(
        " FROM ",
        name(T::SCHEMA.name),
        " WHERE ",
        name(T::SCHEMA.rows),
        conditions(query.conditions()),
    )
}

/// The conditions, each with an `AND` before it.
pub(super) fn conditions(all: &[Condition]) -> Sql {
    joined("", all.iter().map(|one| sql!(" AND ", condition(one))))
}

fn condition(condition: &Condition) -> Sql {
    match condition {
        Condition::Is(field, value) => sql!(name(field.compared()), " = ", field.stored(value)),
        Condition::IsNot(field, value) => sql!(name(field.compared()), " <> ", field.stored(value)),
        Condition::Among(field, values) => {
            let values = values.iter().map(|value| field.stored(value));
            among(field.compared(), values)
        }
        Condition::Flag(field, true) => sql!(name(field.name)),
        Condition::Flag(field, false) => sql!("NOT ", name(field.name)),
        Condition::Set(field, true) => sql!(name(field.name), " IS NOT NULL"),
        Condition::Set(field, false) => sql!(name(field.name), " IS NULL"),
        Condition::After(field, time) => sql!(name(field.name), " > ", time),
        Condition::Matches(field, pattern) => matches(field, pattern),
        Condition::Tagged(field, test) => tagged(field, test),
        Condition::Related(relation, id) => related(*relation, id),
        Condition::Any(options) => {
            let option = |all: &Vec<Condition>| sql!(" OR TRUE", conditions(all));
            sql!("(FALSE", joined("", options.iter().map(option)), ")")
        }
    }
}

fn matches(field: &Field, pattern: &Pattern) -> Sql {
    let Pattern { text, at, any_case } = pattern;
    if text.len() > MAX_PATTERN_BYTES {
        return sql!("FALSE");
    }

    let (column, text) = match (any_case, field.folded) {
        (false, _) => (sql!(name(field.name)), text.clone()),
        (true, Some(folded)) => (sql!(name(folded)), fold(text)),
        (true, None) => (sql!("lower(", name(field.name), ")"), text.to_lowercase()),
    };
    sql!(column, " LIKE ", like_pattern(&text, *at), " ESCAPE '!'")
}

/// The tags go as one list, so the statement's text does not grow with them.
fn tagged(field: &Field, test: &TagTest) -> Sql {
    let patterns = test
        .tags
        .iter()
        .map(|tag| like_pattern(&format!(",{tag},"), Position::Anywhere));

    // To have all of the tags is to lack none.
    let exists = if test.all == test.negated {
        "EXISTS"
    } else {
        "NOT EXISTS"
    };
    let like = if test.all { " NOT LIKE" } else { " LIKE" };
    sql!(
        name(exists),
        " (SELECT 1 FROM ",
        json_table(&json_list(patterns)),
        " WHERE ",
        name(field.name),
        name(like),
        " value ESCAPE '!')",
    )
}

fn like_pattern(text: &str, at: Position) -> String {
    let mut escaped = String::with_capacity(text.len());
    for letter in text.chars() {
        if matches!(letter, '!' | '%' | '_') {
            escaped.push('!');
        }
        escaped.push(letter);
    }

    match at {
        Position::Whole => escaped,
        Position::Start => format!("{escaped}%"),
        Position::End => format!("%{escaped}"),
        Position::Anywhere => format!("%{escaped}%"),
    }
}
