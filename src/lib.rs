//! Triarch, a Keystone-compatible identity server.
//!
//! The product is the `triarch` binary. This library is what it and the tests need: [`run`] for the
//! command line, and [`Server`] to serve in-process with a [`Clock`] that a test can move.
//!
//! A request goes `api` → `identity` → `store`, and all three speak in `model`.

mod api;
mod cli;
mod compare;
mod config;
mod failure;
mod fair_queue;
mod identity;
mod import;
mod keyed_locks;
mod model;
mod outside;
mod progress;
mod store;
mod text;
mod tls;

pub use self::{
    cli::{Server, run},
    config::Settings,
    failure::Failure,
    model::Clock,
};
