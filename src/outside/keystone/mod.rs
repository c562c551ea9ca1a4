//! The formats that outlive an import from Keystone: its password hashes and its tokens.

mod fernet;
pub mod hashes;
mod token;

pub use self::{
    fernet::Fernet,
    token::{KeystoneToken, ScopeKind},
};
