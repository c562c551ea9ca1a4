//! How a model type maps to a table.

use super::{
    row::{Arg, FromRow},
    sql::{Sql, sql},
};
use crate::model::Kind;

/// A model type that is one row of a table, keyed by `id`. [`table!`] implements it.
pub trait Table: FromRow + Send + Sync + 'static {
    const KIND: Kind;
    const NAME: &str;
    /// The fields' columns, qualified and separated by commas.
    const SELECT: &str;
    /// The columns that are written: the fields, starting with `id`, and then the keys.
    const COLUMNS: &[&str];
    /// Which of the table's rows are of this type.
    const ROWS: &str;

    fn id(&self) -> &str;

    /// One value for each of `COLUMNS`.
    fn values(&self) -> Vec<Arg>;
}

/// Maps a model type to a table whose columns are named as its fields are.
/// `without` names a field that has no column.
/// `keys` are further columns that are computed from the record, and never read back.
macro_rules! table {
    (
        $model:ident in $name:literal $(where $rows:literal)? { id $(, $field:ident)* $(,)? }
        $(without $unstored:ident)?
        $(keys |$record:ident| { $($key:ident: $value:expr),* $(,)? })?
    ) => {
        impl Table for $model {
            const KIND: Kind = Kind::$model;
            const NAME: &str = $name;
            const SELECT: &str = concat!($name, ".id" $(, ", ", $name, ".", stringify!($field))*);
            const COLUMNS: &[&str] = &["id" $(, stringify!($field))* $($(, stringify!($key))*)?];
            const ROWS: &str = concat!("TRUE" $(, " AND ", $rows)?);

            fn id(&self) -> &str {
                &self.id
            }

            fn values(&self) -> Vec<Arg> {
                $(let $record = self;)?
                vec![self.id.to_arg() $(, self.$field.to_arg())* $($(, $value.to_arg())*)?]
            }
        }

        impl FromRow for $model {
            fn from_row(row: &mut Row) -> sqlx::Result<Self> {
                Ok(Self { id: row.read()? $(, $field: row.read()?)* $(, $unstored: Default::default())? })
            }
        }
    };
}
pub(in crate::store) use table;

pub fn select<T: Table>() -> Sql {
    sql(["SELECT ", T::SELECT, " FROM ", T::NAME, " WHERE ", T::ROWS].concat())
}
