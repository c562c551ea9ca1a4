//! Secrets other than passwords, and ways to lend one's roles.

mod access_rule;
mod delegation;
mod stored;

pub use self::{access_rule::*, delegation::*, stored::*};
