//! The writes that a change has gathered. What they touch follows from the rows themselves.

use super::{
    packed::PackedRow,
    statement::{Shape, Write},
};
use crate::{
    model::Kind,
    store::{
        engine::{
            row::{Arg, ToArg},
            sql::Sql,
        },
        table::{Schema, Table},
        tracking::key::Key,
    },
};

/// Deleting one of these cascades too far for the affected rows to list it in their `parents`, so
/// it drops every cached value. They belong to the cloud, and are seldom deleted.
const FAR_REACHING: [Kind; 8] = [
    Kind::Domain,
    Kind::Role,
    Kind::Region,
    Kind::Service,
    Kind::Endpoint,
    Kind::EndpointGroup,
    Kind::IdentityProvider,
    Kind::Protocol,
];

/// Deleting one of these can cascade to as many rows as an account has.
const LARGE: [Kind; 4] = [Kind::User, Kind::Project, Kind::Group, Kind::Consumer];

/// A change with more rows than this has a transaction to itself.
const MAX_SHARED_ROWS: usize = 64;

/// Inserts that touch more keys than this drop every cached value instead. No replica would remember
/// so many, and each commit of the same moment would have to be checked against them.
const MAX_TOUCHED: usize = 100_000;

#[derive(Default)]
pub struct Writes {
    rows: Vec<Write>,
    /// The number of rows at the end of each series but the last.
    series_ends: Vec<usize>,
    /// What to call the writing, if its progress is to be shown.
    pub(super) progress_step: Option<&'static str>,
    reaches_everything: bool,
    pub(super) touched: Vec<Key>,
    /// The keys of the volatile columns that are overwritten. The change depends on those too.
    pub(super) replaced: Vec<Key>,
    pub(super) may_take_long: bool,
}

impl Writes {
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub(super) fn can_share_commit(&self) -> bool {
        !self.may_take_long && self.rows.len() <= MAX_SHARED_ROWS
    }

    /// Says that no later write depends on an earlier one, so that they may share statements.
    pub fn end_series(&mut self) {
        self.series_ends.push(self.rows.len());
    }

    pub(super) fn series(&self) -> impl Iterator<Item = &[Write]> {
        let ends = self.series_ends.iter().copied();
        let starts = [0].into_iter().chain(ends.clone());
        let bounds = starts.zip(ends.chain([self.rows.len()]));
        bounds.map(|(start, end)| &self.rows[start..end])
    }

    pub fn show_progress(&mut self, step: &'static str) {
        self.progress_step = Some(step);
    }

    fn push(&mut self, shape: Shape, row: &[Arg]) {
        let row = PackedRow::new(row);
        self.rows.push(Write { shape, row });
    }

    pub fn insert<T: Table>(&mut self, record: &T) {
        self.add_row(Shape::Insert(T::SCHEMA), T::SCHEMA, record.values());
    }

    /// Inserts a record unless it exists. This is for records whose primary key determines all
    /// else.
    pub fn insert_missing<T: Table>(&mut self, record: &T) {
        self.add_row(Shape::InsertMissing(T::SCHEMA), T::SCHEMA, record.values());
    }

    fn add_row(&mut self, shape: Shape, schema: &Schema, row: Vec<Arg>) {
        if self.touched.len() >= MAX_TOUCHED {
            self.reach_everything();
        } else if !schema.has_secret_ids {
            self.touched.extend(schema.keys_of_row(&row));
        }
        self.push(shape, &row);
    }

    /// Writes the columns that differ.
    pub fn update<T: Table>(&mut self, old: &T, new: &T) {
        self.update_row(T::SCHEMA, &old.values(), new.values());
    }

    fn update_row(&mut self, schema: &'static Schema, old: &[Arg], new: Vec<Arg>) {
        let key_length = schema.primary_key.len();
        let mut row = old[..key_length].to_vec();
        let mut columns = Vec::new();
        for index in key_length..new.len() {
            if old[index] != new[index] {
                columns.push(schema.columns[index]);
                row.push(new[index].clone());
            }
        }
        if columns.is_empty() {
            return;
        }

        let is_volatile = |column: &&str| schema.volatile.contains(column);
        if columns.iter().any(is_volatile) {
            let key = Key::of_volatile(schema.name, old[0].as_text().unwrap_or_default());
            self.touched.push(key);
            self.replaced.push(key);
        }
        if !columns.iter().all(is_volatile) {
            self.touched.extend(schema.keys_of_row(old));
            self.touched.extend(schema.keys_of_row(&new));
        }

        self.push(Shape::Update(schema, columns), &row);
    }

    /// Foreign keys delete the rows that refer to the record.
    pub fn delete<T: Table>(&mut self, record: &T) {
        self.delete_row(T::SCHEMA, record.values());
    }

    fn delete_row(&mut self, schema: &'static Schema, row: Vec<Arg>) {
        self.touched.extend(schema.keys_of_row(&row));
        if FAR_REACHING.contains(&schema.kind) {
            self.reach_everything();
        }
        self.may_take_long |= LARGE.contains(&schema.kind);

        self.push(Shape::Delete(schema), &row[..schema.primary_key.len()]);
    }

    /// For a write whose effects are too many to be listed. Every cached value is dropped.
    pub fn reach_everything(&mut self) {
        if !self.reaches_everything {
            self.touched.push(Key::EVERYTHING);
        }
        self.reaches_everything = true;
        self.may_take_long = true;
    }

    pub(super) fn add_statement(&mut self, sql: Sql) {
        self.push(Shape::Other(sql), &[]);
    }

    pub fn add_event(&mut self, subject: &str, event_text: &str) {
        let row = [subject.to_arg(), event_text.to_arg(), false.to_arg()];
        self.push(Shape::AddEvent, &row);
    }

    /// Every refused login writes this, so that one for an unknown user costs what any other does.
    pub fn count_refused_login(&mut self) {
        self.push(Shape::CountRefusedLogin, &[]);
    }
}
