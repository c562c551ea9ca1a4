//! Secrets other than passwords, and ways to lend one's roles.

mod access_key;
mod access_rule;
mod delegation;
mod device;
mod oauth;
mod stored;
mod totp;

pub use self::{
    access_key::*, access_rule::*, delegation::*, device::*, oauth::*, stored::*, totp::*,
};
