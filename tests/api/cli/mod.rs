//! The binary: commands, settings, logs and crashes.

mod commands;
mod faults;
mod operating;
mod reasons;
mod recovery;
mod tls;
