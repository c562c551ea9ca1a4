//! All SQL. Each query is written once, and runs on PostgreSQL and on SQLite.

mod changes;
mod db;
mod errors;
mod facts;
mod filter;
mod grants;
mod links;
mod open;
mod pool;
mod postgres_hosts;
mod postgres_tls;
mod postgres_url;
mod projects;
mod row;
mod sealed;
mod sql;
mod table;
mod tables;
mod tokens;
mod users;

pub use self::{
    changes::Touched,
    db::{DATABASE_WAIT, Db, Store},
    errors::away,
    facts::Fact,
    links::Link,
    open::Location,
    sealed::{SEALED_COLUMNS, Sealed},
    table::Table,
};
