//! Logins, what they leave behind, and tokens.

mod lockout;
mod login;
mod session;

pub use self::{lockout::*, login::*, session::*};
