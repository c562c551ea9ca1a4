//! Reaching PostgreSQL as libpq would.

pub mod hosts;
pub mod tls;
pub mod url;
