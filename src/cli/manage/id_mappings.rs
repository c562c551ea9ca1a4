//! `mapping_populate` and `mapping_purge`. They concern directories' ids, and not federation.

use clap::{Args, ValueEnum};

use super::target::Target;
use crate::{
    Failure,
    cli::commands::{audit, print_line},
    identity::{EntityType, IdMappings, PurgeFilter},
};

#[derive(Args)]
pub struct PopulateFlags {
    /// The name of a domain that has a directory
    #[arg(long, value_name = "NAME")]
    domain_name: String,
}

#[derive(Args)]
pub struct PurgeFlags {
    /// Those of every domain
    #[arg(long)]
    all: bool,
    /// Only those of this domain
    #[arg(long, value_name = "NAME")]
    domain_name: Option<String>,
    /// Only the one with this id in the API
    #[arg(long, value_name = "ID")]
    public_id: Option<String>,
    /// Only those with this id in their directory
    #[arg(long, value_name = "ID")]
    local_id: Option<String>,
    /// Only users, or only groups
    #[arg(long = "type", value_name = "TYPE")]
    entity_type: Option<TypeFlag>,
}

#[derive(Clone, Copy, ValueEnum)]
enum TypeFlag {
    User,
    Group,
}

impl PurgeFlags {
    pub fn into_filter(self) -> Result<PurgeFilter, Failure> {
        let has_filter = self.domain_name.is_some()
            || self.public_id.is_some()
            || self.local_id.is_some()
            || self.entity_type.is_some();

        // Keystone exits with 1 for this, where clap would with 2.
        if self.all == has_filter {
            let message = "mapping_purge takes either --all, \
                or some of --domain-name, --public-id, --local-id and --type";
            return Err(Failure(message.into()));
        }

        Ok(PurgeFilter {
            domain_name: self.domain_name,
            public_id: self.public_id,
            local_id: self.local_id,
            entity_type: self.entity_type.map(|flag| match flag {
                TypeFlag::User => EntityType::User,
                TypeFlag::Group => EntityType::Group,
            }),
        })
    }
}

pub async fn populate(target: Target, flags: &PopulateFlags) -> Result<(), Failure> {
    let name = &flags.domain_name;
    let identity = target.open().await?;

    let Some(found) = identity.get::<IdMappings>().populate(name).await? else {
        return print_line(&format!(
            "There is nothing to do: the domain {name} has no directory."
        ));
    };

    let report = format!(
        "Users known: {}. Groups known: {}.",
        found.users, found.groups
    );
    audit("Populate id mappings", name, &report);
    print_line(&report)
}

pub async fn purge(target: Target, filter: &PurgeFilter) -> Result<(), Failure> {
    let identity = target.open().await?;
    let purged = identity.get::<IdMappings>().purge(filter).await?;

    let report = format!(
        "Mappings purged: {}. Kept, since they are in use: {}.",
        purged.deleted, purged.kept
    );
    let subject = filter.domain_name.as_deref().unwrap_or_default();
    audit("Purge id mappings", subject, &report);
    print_line(&report)
}
