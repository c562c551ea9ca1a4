//! The binary: commands, settings, logs and crashes.

mod bootstrap;
mod cleanup;
mod commands;
mod doctor;
mod faults;
mod listen;
mod manage;
mod operating;
mod reasons;
mod recovery;
mod tls;
