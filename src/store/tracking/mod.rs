//! What each read depends on, and what the log of changes has touched since.
//!
//! One question decides both whether a cached value may be used and whether a change may commit:
//! has anything that it read been touched?

pub mod cache;
pub mod dependencies;
pub mod follower;
pub mod history;
pub mod key;
