//! All SQL. Each query is written once, and runs on PostgreSQL and on SQLite.

mod changes;
mod engine;
mod events;
mod facts;
mod filter;
mod grants;
mod links;
mod load;
mod memberships;
mod outside;
mod projects;
mod records;
mod sealed;
mod tables;
mod tokens;
mod users;

pub use self::{
    changes::Touched,
    engine::{
        db::{DATABASE_WAIT, Db, Store},
        errors::away,
        open::Location,
        table::Table,
    },
    facts::Fact,
    grants::Holder,
    links::Link,
    load::{Batch, Load},
    memberships::Side,
    sealed::{SEALED_COLUMNS, Sealed},
};
