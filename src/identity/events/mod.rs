//! Telling other services what happened. The write path records each event with its change, and
//! the relay sends it.

mod pace;
mod relay;

pub use self::relay::Relay;
