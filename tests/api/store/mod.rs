//! The database: reaching it, sharing it and upgrading it.

mod postgres;
mod replicas;
mod statements;
mod upgrade;
