//! Domains whose users and groups come from an LDAP directory.
//!
//! Grants and tokens need rows to refer to, so each entry that is seen is copied into one. Whatever
//! decides something about such a user or group first asks the directory and brings the copy up to
//! date, and then goes on as it does for a stored one.

mod config;
mod copied;
mod copies;
mod service;

pub use self::{
    config::{ChangedConfig, ConfigChange, DomainConfigs},
    copied::Copied,
    copies::{DomainDirectory, Found},
    service::{Directories, Freshness},
};
