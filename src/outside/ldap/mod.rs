//! Reading users and groups from an LDAP directory, by Keystone's options.

mod connection;
mod directory;
mod dn;
mod emulation;
mod enabled;
mod entry;
mod filter;
mod options;
mod outage;
mod pool;
mod search;
mod shared_ids;

pub use self::{
    directory::{Directory, Pages, Wanted},
    entry::Entry,
    options::Tree,
    outage::Outage,
};
