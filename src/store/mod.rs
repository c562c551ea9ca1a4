//! All SQL. Each query is written once, and runs on PostgreSQL and on SQLite.

mod changes;
mod engine;
mod events;
mod facts;
mod filter;
mod grants;
mod handle;
mod inserts;
mod links;
mod load;
mod memberships;
mod outside;
mod projects;
mod records;
mod sealed;
mod tables;
mod tokens;
mod turns;
mod users;

pub use self::{
    changes::Touched,
    engine::{
        db::{DATABASE_WAIT, Db},
        errors::away,
        open::Location,
        table::Table,
    },
    facts::Fact,
    grants::Holder,
    handle::Store,
    links::Link,
    load::{Batch, Load},
    memberships::Side,
    sealed::{SEALED_COLUMNS, Sealed},
    turns::Change,
};
