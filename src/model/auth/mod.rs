//! Logins, what they leave behind, and tokens.

mod lockout;
mod login;
mod revocation;
mod session;
mod token;

pub use self::{lockout::*, login::*, revocation::*, session::*, token::*};
