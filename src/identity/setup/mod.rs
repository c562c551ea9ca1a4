//! What the command line does with the database itself: the first start, recovery, and the commands
//! of `keystone-manage`.

mod administrator;
mod bootstrap;
mod built_in_roles;
mod expired_trusts;
mod first_start;
mod id_mappings;
mod operator;
mod recovery;
mod user_import;

pub use self::{
    bootstrap::{BootstrapRequest, Bootstrapper, IdentityEndpoint},
    built_in_roles::account_roles,
    expired_trusts::{ExpiredTrusts, TrustFilter},
    first_start::set_up,
    id_mappings::{EntityType, IdMappings, PurgeFilter},
    recovery::Recoveries,
    user_import::{ImportMode, ImportReport, UserImports},
};
