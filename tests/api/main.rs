//! Every test talks HTTP to a server on localhost, with a database of its own: SQLite, or
//! PostgreSQL if `TRIARCH_TEST_DATABASE_URL` is set. Tests that need PostgreSQL are `#[ignore]`d.
#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    reason = "a test fails by panicking"
)]

mod access;
mod assignment;
mod auth;
mod catalog;
mod cli;
mod compare;
mod credential;
mod events;
mod federation;
mod http;
mod import;
mod mail;
mod openapi;
mod resource;
mod scim;
mod search;
mod store;
mod support;
mod token;
mod user;
mod walls;
