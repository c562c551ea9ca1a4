//! The database: reaching it, sharing it and upgrading it.

mod locked_rows;
mod postgres;
mod replicas;
mod statements;
mod upgrade;
