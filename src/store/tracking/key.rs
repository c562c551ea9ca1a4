//! Keys: short names for the sets of rows that reads depend on and writes touch.

use std::hash::Hasher;

use siphasher::sip::SipHasher13;

use crate::{
    model::{Condition, Field, fold},
    store::{engine::row::Arg, table::Schema},
};

/// A hash that is the same on every replica. A collision can only cost a reload or a retry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(pub i64);

impl Key {
    /// Every read depends on it. A write whose effects reach too far to be listed touches it.
    pub const EVERYTHING: Self = Self(0);
    /// Every write touches it. A read whose sources reach too far to be listed depends on it.
    pub const ANYTHING: Self = Self(1);

    fn of<'a>(parts: impl IntoIterator<Item = &'a str>) -> Self {
        let mut hasher = SipHasher13::new();
        for part in parts {
            hasher.write(part.as_bytes());
            hasher.write(&[0xff]);
        }
        Self(hasher.finish().cast_signed())
    }

    pub fn of_table(table: &str) -> Self {
        Self::of([table])
    }

    pub fn of_record(table: &str, id: &str) -> Self {
        Self::of_lookup(table, &["id"], &[id])
    }

    /// The rows that have these values in these columns.
    pub fn of_lookup(table: &str, columns: &[&str], values: &[&str]) -> Self {
        Self::of([&table].into_iter().chain(columns).chain(values).copied())
    }

    /// The volatile columns of one record.
    pub fn of_volatile(table: &str, id: &str) -> Self {
        Self::of_lookup(table, &["volatile"], &[id])
    }
}

/// Formats keys as a PostgreSQL array.
pub fn write_keys(keys: impl IntoIterator<Item = Key>) -> String {
    let numbers: Vec<_> = keys.into_iter().map(|key| key.0.to_string()).collect();
    format!("{{{}}}", numbers.join(","))
}

/// Parses a PostgreSQL array of keys. A malformed one counts as [`Key::EVERYTHING`], to be safe.
pub fn read_keys(text: &str) -> impl Iterator<Item = Key> {
    text.trim_matches(['{', '}'])
        .split_terminator(',')
        .map(|number| number.parse().map_or(Key::EVERYTHING, Key))
}

impl Schema {
    fn all_lookups(&self) -> impl Iterator<Item = &'static [&'static str]> {
        let others = self.lookups.iter().copied();
        [self.primary_key].into_iter().chain(others)
    }

    /// The keys under which a reader may have found this row, or missed it.
    pub(in crate::store) fn keys_of_row(&self, row: &[Arg]) -> impl Iterator<Item = Key> {
        let value_of = |column: &&str| {
            let index = self.columns.iter().position(|own| own == column)?;
            row[index].as_text()
        };
        let key_of = move |columns: &[&str]| {
            let values: Option<Vec<_>> = columns.iter().map(value_of).collect();
            Some(Key::of_lookup(self.name, columns, &values?))
        };
        self.all_lookups()
            .filter_map(key_of)
            .chain([Key::of_table(self.name)])
    }

    /// The keys that a query depends on. Any write that could change its result touches one of
    /// them.
    pub(in crate::store) fn keys_of_query(&self, conditions: &[Condition]) -> Vec<Key> {
        if reads_other_tables(conditions) {
            return vec![Key::ANYTHING];
        }
        self.all_lookups()
            .find_map(|columns| self.keys_of_lookup(columns, conditions))
            .unwrap_or_else(|| vec![Key::of_table(self.name)])
    }

    /// `None` unless the conditions say what each of the columns may hold.
    fn keys_of_lookup(&self, columns: &[&str], conditions: &[Condition]) -> Option<Vec<Key>> {
        let key = |values: &[&str]| Key::of_lookup(self.name, columns, values);
        match columns {
            [only] => {
                let values = allowed_values(only, conditions)?;
                Some(values.iter().map(|value| key(&[value])).collect())
            }
            [first, second] => {
                let firsts = allowed_values(first, conditions)?;
                let seconds = allowed_values(second, conditions)?;
                // Two lists would give a key for each pair.
                if firsts.len() > 1 && seconds.len() > 1 {
                    return None;
                }
                let pairs = firsts
                    .iter()
                    .flat_map(|one| seconds.iter().map(move |other| (one, other)));
                Some(pairs.map(|(one, other)| key(&[one, other])).collect())
            }
            _ => None,
        }
    }
}

fn reads_other_tables(conditions: &[Condition]) -> bool {
    conditions.iter().any(|condition| match condition {
        Condition::Related(..) => true,
        Condition::Any(options) => options.iter().any(|option| reads_other_tables(option)),
        _ => false,
    })
}

fn allowed_values(column: &str, conditions: &[Condition]) -> Option<Vec<String>> {
    conditions.iter().find_map(|condition| {
        let (field, values) = match condition {
            Condition::Is(field, value) => (field, std::slice::from_ref(value)),
            Condition::Among(field, values) => (field, &values[..]),
            _ => return None,
        };
        let stored = || values.iter().map(|value| field.stored(value)).collect();
        (field.compared() == column).then(stored)
    })
}

impl Field {
    /// The column that an exact comparison uses.
    pub(in crate::store) fn compared(&self) -> &'static str {
        self.folded.unwrap_or(self.name)
    }

    /// A value as that column has it.
    pub(in crate::store) fn stored(&self, value: &str) -> String {
        match self.folded {
            Some(_) => fold(value),
            None => value.into(),
        }
    }
}
