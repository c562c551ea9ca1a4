//! What a token or a key amounts to: its sources, its roles, validating and revoking it.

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
