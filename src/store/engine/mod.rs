//! Connections, statements and rows, on either engine. It knows no table.

pub mod errors;
pub mod link;
pub mod open;
pub mod pool;
pub mod postgres;
pub mod row;
pub mod sql;
