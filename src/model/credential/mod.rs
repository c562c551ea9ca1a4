//! Secrets other than passwords, and ways to lend one's roles.

mod access_key;
mod access_rule;
mod delegation;
mod oauth;
mod stored;

pub use self::{access_key::*, access_rule::*, delegation::*, oauth::*, stored::*};
