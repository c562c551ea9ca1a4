//! Validating and revoking tokens, and working out the scope and roles of a token or an access key.

mod imported;
mod keys;
mod service;
mod session;
mod sources;
mod sweep;

pub use self::{
    imported::ImportedTokens,
    keys::{KeySessions, SigningKey},
    service::{Tokens, Validation},
    session::{Presented, Sessions, draft_token},
    sources::Sources,
    sweep::Sweeper,
};
