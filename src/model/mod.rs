//! The types that every layer speaks in, and their invariants. No I/O happens here.

mod assignment;
mod auth;
mod catalog;
pub mod columns;
mod common;
mod credential;
mod event;
mod fact;
mod federation;
mod mail;
mod resource;
mod scim;
mod user;

pub use self::{
    assignment::*, auth::*, catalog::*, common::*, credential::*, event::*, fact::*, federation::*,
    mail::*, resource::*, scim::*, user::*,
};
