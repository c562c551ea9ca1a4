//! The types that every layer speaks in, and their invariants. No I/O happens here.

mod account;
mod catalog;
mod clock;
mod credential;
mod delegation;
mod error;
mod grant;
mod kind;
mod limit;
mod login;
mod policy;
mod project;
mod query;
mod role;
mod secret;
mod session;
mod user;
mod user_change;
mod user_rules;
mod value;

pub use self::{
    account::*, catalog::*, clock::*, credential::*, delegation::*, error::*, grant::*, kind::*, limit::*, login::*,
    policy::*, project::*, query::*, role::*, secret::*, session::*, user::*, user_change::*, user_rules::*, value::*,
};
