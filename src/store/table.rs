//! How a model type maps to a table, and which keys its reads depend on and its writes touch.

use super::{
    engine::row::{Arg, FromRow},
    tracking::key::Key,
};
use crate::model::Kind;

/// What the store knows of a table. [`table!`] writes it.
pub struct Schema {
    pub kind: Kind,
    pub name: &'static str,
    /// The fields' columns, qualified and separated by commas.
    pub select: &'static str,
    /// The columns that are written: the primary key, the other fields, and the computed ones.
    pub columns: &'static [&'static str],
    pub primary_key: &'static [&'static str],
    /// Which of the table's rows are of this type, in SQL.
    pub rows: &'static str,
    /// The sets of columns that rows are looked up by, the narrowest first. A read that gives all
    /// columns of one depends on only those rows, and any other read on the whole table.
    pub lookups: &'static [&'static [&'static str]],
    /// Columns that are written often and seldom matter, like a user's login times. A read depends
    /// on them only if it calls `depend_on_volatile`.
    pub volatile: &'static [&'static str],
    /// The ids are new secrets, so no read can have missed a row before its insert. An insert then
    /// touches no key.
    pub has_secret_ids: bool,
}

/// A model type that is one row of a table.
pub trait Table: FromRow + Clone + Send + Sync + 'static {
    const SCHEMA: &'static Schema;

    /// One value for each of the schema's columns.
    fn values(&self) -> Vec<Arg>;

    /// The records whose deletion changes or deletes this row by a cascade, which the log of
    /// changes does not see. A read of the row depends on them too.
    fn parents(&self) -> impl Iterator<Item = Key>;
}

/// A table whose primary key is `id`.
pub trait Record: Table {
    fn id(&self) -> &str;
}

/// A column that holds another record's id, and may be optional.
pub(super) trait ParentId {
    fn parent_in(&self, table: &str) -> Option<Key>;
}

impl ParentId for String {
    fn parent_in(&self, table: &str) -> Option<Key> {
        Some(Key::of_record(table, self))
    }
}

impl ParentId for Option<String> {
    fn parent_in(&self, table: &str) -> Option<Key> {
        self.as_ref()?.parent_in(table)
    }
}

/// Maps a model type to a table whose columns are named as its fields are.
///
/// `unstored` names a field that has no column. `computed` are further columns that are written
/// and never read back. The other parts are those of [`Schema`] and [`Table`].
macro_rules! table {
    (@record $model:ident id) => {
        impl Record for $model {
            fn id(&self) -> &str {
                &self.id
            }
        }
    };
    (@record $model:ident $($key:ident)+) => {};
    (
        $model:ident in $name:literal $(where $rows:literal)? {
            primary_key: [$first:ident $(, $second:ident)?],
            fields: [$($field:ident),* $(,)?],
            $(unstored: $unstored:ident,)?
            $(computed: |$record:ident| { $($computed:ident: $value:expr),* $(,)? },)?
            $(lookups: [$([$($lookup:ident),+]),* $(,)?],)?
            $(parents: { $($parent:ident: $parent_table:literal),* $(,)? },)?
            $(volatile: $volatile:ident,)?
            $(has_secret_ids: $secret:literal,)?
        }
    ) => {
        impl Table for $model {
            const SCHEMA: &'static Schema = &Schema {
                kind: Kind::$model,
                name: $name,
                select: concat!(
                    $name, ".", stringify!($first)
                    $(, ", ", $name, ".", stringify!($second))?
                    $(, ", ", $name, ".", stringify!($field))*
                ),
                columns: &[
                    stringify!($first)
                    $(, stringify!($second))?
                    $(, stringify!($field))*
                    $($(, stringify!($computed))*)?
                ],
                primary_key: &[stringify!($first) $(, stringify!($second))?],
                rows: concat!("TRUE" $(, " AND ", $rows)?),
                lookups: &[$($(&[$(stringify!($lookup)),+]),*)?],
                volatile: &[$(stringify!($volatile))?],
                has_secret_ids: false $(|| $secret)?,
            };

            fn values(&self) -> Vec<Arg> {
                $(let $record = self;)?
                vec![
                    self.$first.to_arg()
                    $(, self.$second.to_arg())?
                    $(, self.$field.to_arg())*
                    $($(, $value.to_arg())*)?
                ]
            }

            fn parents(&self) -> impl Iterator<Item = Key> {
                [None $($(, self.$parent.parent_in($parent_table))*)?].into_iter().flatten()
            }
        }

        impl FromRow for $model {
            fn from_row(row: &mut Row) -> sqlx::Result<Self> {
                Ok(Self {
                    $first: row.read()?,
                    $($second: row.read()?,)?
                    $($field: row.read()?,)*
                    $($unstored: Default::default(),)?
                })
            }
        }

        table!(@record $model $first $($second)?);
    };
}
pub(super) use table;
