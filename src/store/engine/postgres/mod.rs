//! Reaching PostgreSQL as libpq would.
//!
//! `url` reads `database_url` into `parameters`, from which `servers` makes the options for each
//! host. `hosts` connects to the one that takes writes, through `tls` if `sslrootcert` is set.

pub mod hosts;
mod parameters;
mod servers;
#[cfg(test)]
mod tests;
mod tls;
mod url;

pub use self::servers::Servers;
