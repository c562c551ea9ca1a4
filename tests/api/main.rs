//! Every test talks HTTP to a server on localhost, with a database of its own: SQLite, or PostgreSQL
//! if `TRIARCH_TEST_DATABASE_URL` is set. Tests that need PostgreSQL itself are `#[ignore]`d.

#![allow(clippy::unwrap_used, clippy::expect_used, reason = "a test fails by panicking")]

mod account_policy;
mod assignments;
mod catalog;
mod commands;
mod compliance;
mod consistency;
mod costs;
mod create_os_user;
mod create_v2;
mod create_v3;
mod credentials;
mod delegation;
mod faults;
mod input;
mod isolation;
mod key_rotation;
mod limits;
mod listing;
mod lockouts;
mod logins;
mod mutations;
mod operating;
mod options;
mod permissions;
mod postgres;
mod projects;
mod properties;
mod proxies;
mod recovery;
mod replicas;
mod services;
mod signatures;
mod support;
mod tls;
mod tokens;
mod upgrade;
mod v2_lifecycle;
mod weaker_secrets;
mod wire;
