//! Users, groups, passwords, and an account's policy.

pub mod account_policy;
pub mod create;
pub mod groups;
pub mod hasher;
pub mod passwords;
pub mod record;
pub mod search;
pub mod uniqueness;
pub mod update;
