//! Compares a Keystone with a Triarch, through their APIs.
//!
//! `kinds` lists what is read. Each record is brought into its `canonical` form and matched in
//! `pairs`. What only one side has is reported, unless it is `documented`.
//!
//! A list may be too long to hold as JSON, and serde reads a stream only by blocking. So all of
//! this runs on plain threads.

mod canonical;
mod client;
mod comparison;
mod documented;
mod fields;
mod kind;
mod kinds;
mod names;
mod pairs;
mod report;
mod sides;
mod step;

use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use self::{
    client::{Openrc, Server, Side, v3_url},
    comparison::Comparison,
    kinds::KINDS,
};
use crate::Failure;

pub struct Options {
    pub keystone_url: String,
    pub triarch_url: String,
    /// The names of the kinds to leave out.
    pub skip: Vec<String>,
    /// How many requests are under way at once.
    pub parallel: usize,
    /// How long one answer may take.
    pub timeout: Duration,
}

pub fn kind_names() -> Vec<&'static str> {
    KINDS.iter().map(|kind| kind.name).collect()
}

/// Prints what differs, and fails if anything does or could not be read. It blocks, and must be
/// called within a tokio runtime.
pub fn run(options: &Options) -> Result<(), Failure> {
    let keystone_url = v3_url("--keystone-url", &options.keystone_url)?;
    let triarch_url = v3_url("--triarch-url", &options.triarch_url)?;
    if keystone_url == triarch_url {
        let message = "--keystone-url and --triarch-url are the same; \
            serve Triarch on another port or host to compare it";
        return Err(Failure(message.into()));
    }

    let openrc = Openrc::from_environment()?;
    let keystone = Server::log_in(Side::Keystone, keystone_url, &openrc, options.timeout)?;
    let triarch = Server::log_in(Side::Triarch, triarch_url, &openrc, options.timeout)?;

    let summary = Comparison::new(keystone, triarch).run(options)?;
    summary.conclude()
}

/// A thread that panics ends the command, so no half-made value is ever used for long.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
