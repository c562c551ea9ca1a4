//! Committing changes, so that the outcome is that of some serial order.
//!
//! A change reads without any lock, and gathers its writes. They are committed only if nothing that
//! it read has been touched meanwhile; otherwise it runs again. So changes that have nothing to do
//! with each other never wait for each other.

pub mod attempts;
pub mod bulk;
pub mod group_commit;
mod log;
mod packed;
pub mod statement;
pub mod writes;
