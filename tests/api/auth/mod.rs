//! Logging in.

mod logins;
mod methods;
mod options;
mod signatures;
