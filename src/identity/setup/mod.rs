//! What the command line does with the database itself: the first start, and recovery.

mod administrator;
mod bootstrap;
mod built_in_roles;
mod operator;
mod recovery;
mod user_import;

pub use self::{
    bootstrap::set_up,
    built_in_roles::account_roles,
    recovery::Recoveries,
    user_import::{ImportMode, ImportReport, UserImports},
};
