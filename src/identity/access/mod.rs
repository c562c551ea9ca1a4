//! Who may do what: the caller, the rules, and rank.

pub mod attributes;
pub mod caller;
pub mod file;
pub mod language;
pub mod rank;
pub mod rules;
pub mod target;
