//! Logging in.

mod hasher;
mod logins;
mod methods;
mod options;
mod signatures;
