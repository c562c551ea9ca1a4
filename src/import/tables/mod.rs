//! Keystone's tables, part by part.
//!
//! In each file, `import` runs the queries. The functions below it decide what becomes of a row,
//! and need no database.

mod admins;
mod application_credentials;
mod catalog;
mod credentials;
mod directory_entries;
mod domain_configs;
mod federation;
mod grants;
mod groups;
mod limits;
mod oauth1;
mod passwords;
mod projects;
mod roles;
#[cfg(test)]
mod tests;
mod tokens;
mod trusts;
mod users;

use super::{key_repository::FernetKeys, site::Site, source::Source};
use crate::Failure;

/// Each part comes after those that it refers to.
pub async fn import_all(
    source: &mut Source,
    site: &mut Site,
    keys: FernetKeys,
) -> Result<(), Failure> {
    projects::import(source, site).await?;
    roles::import(source, site).await?;
    federation::import(source, site).await?;

    let unused_id_mappings = users::import(source, site).await?;
    groups::import(source, site).await?;
    directory_entries::import(unused_id_mappings, site).await?;
    groups::import_memberships(source, site).await?;
    grants::import(source, site).await?;

    catalog::import(source, site).await?;
    limits::import(source, site).await?;

    credentials::import(source, site, &keys.credentials).await?;
    application_credentials::import(source, site).await?;
    trusts::import(source, site).await?;
    oauth1::import(source, site).await?;
    tokens::import(source, site, keys.tokens).await
}
