//! The types that every layer speaks in, and their invariants. No I/O happens here.

mod access_rule;
mod account;
mod catalog;
mod clock;
mod credential;
mod delegation;
mod error;
mod extra;
mod grant;
mod kind;
mod limit;
mod lockout;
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
    access_rule::*, account::*, catalog::*, clock::*, credential::*, delegation::*, error::*, extra::*, grant::*,
    kind::*, limit::*, lockout::*, login::*, policy::*, project::*, query::*, role::*, secret::*, session::*, user::*,
    user_change::*, user_rules::*, value::*,
};
