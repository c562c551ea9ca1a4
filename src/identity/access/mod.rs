//! Who may do what: the caller, the rules, and rank.

pub mod caller;
pub mod rank;
pub mod rules;
