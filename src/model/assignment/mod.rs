//! Roles and grants.

mod grant;
mod role;

pub use self::{grant::*, role::*};
