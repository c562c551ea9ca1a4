//! What the command line does with the database itself: the first start, and recovery.

pub mod bootstrap;
pub mod recovery;
