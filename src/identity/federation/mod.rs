//! Identity providers, protocols and mappings, and what a sign-on through them does.

mod evidence;
mod providers;
mod provision;
mod shadow;
mod sign_on;

pub use self::{
    evidence::{Providers, misconfigured},
    sign_on::{SignOn, SignedOn},
};
