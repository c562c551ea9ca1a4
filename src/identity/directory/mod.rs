//! Domains whose users and groups come from an LDAP directory.
//!
//! Grants and tokens need rows to refer to, so each entry that is seen is copied into one. Whatever reads such a user or
//! group first asks the directory and brings the copy up to date, and then goes on as it does for a stored one.

pub mod config;
pub mod copies;
pub mod reads;
