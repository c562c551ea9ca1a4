//! What the command line does with the database itself: the first start, and recovery.

mod administrator;
mod bootstrap;
mod built_in_roles;
mod recovery;

pub use self::{bootstrap::set_up, built_in_roles::account_roles, recovery::Recoveries};
