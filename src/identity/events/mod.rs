//! Telling other services what happened. An operation records its event in its own transaction, and the relay sends it.

pub mod record;
pub mod relay;
