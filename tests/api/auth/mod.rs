//! Logging in.

mod logins;
mod options;
mod signatures;
