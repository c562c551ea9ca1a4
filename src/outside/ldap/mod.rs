//! Reading users and groups from an LDAP directory, by Keystone's options.

mod directory;
mod dn;
mod enabled;
mod entry;
mod options;
mod pool;

pub use self::{
    directory::{Directory, Pages, Wanted},
    entry::Entry,
    options::Tree,
    pool::Outage,
};
