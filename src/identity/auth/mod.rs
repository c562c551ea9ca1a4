//! Logging in. `methods` has a file for each method; lockout, multi-factor rules and scoping are written once, here.

pub mod attempt;
pub mod login;
pub mod lookup;
pub mod methods;
pub mod scope;
pub mod verdict;
