//! The types that every layer speaks in, and their invariants. No I/O happens here.

mod assignment;
mod auth;
mod catalog;
mod common;
mod credential;
mod event;
mod federation;
mod resource;
mod user;

pub use self::{
    assignment::*, auth::*, catalog::*, common::*, credential::*, event::*, federation::*,
    resource::*, user::*,
};
