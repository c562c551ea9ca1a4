//! What a token amounts to: validating, revoking, and the cache.

pub mod cache;
pub mod cached;
pub mod imported;
pub mod session;
pub mod validation;
