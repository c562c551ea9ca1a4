//! Users in each dialect, and their policies.

mod account_policy;
mod compliance;
mod create_os_user;
mod create_v2;
mod create_v3;
mod import;
mod listing;
mod properties;
mod quotas;
mod terraform;
mod v2_lifecycle;
