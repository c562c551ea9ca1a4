//! Users and groups of a directory, of which Keystone knows only the id.
//!
//! A directory's groups have no row in `group`, and its users have none in `user` until they log
//! in. They can hold grants all the same, so each gets a record here. The rest of it is filled in
//! when Triarch first asks the directory about it.

use crate::{
    Failure,
    import::{
        site::{Outcome, Site},
        source::{Row, RowsByOwner, stream_of},
    },
    model::{self, Actor, Group, Kind, User},
};

pub const NO_DIRECTORY: &str = "it stands for an LDAP entry, and its domain has no directory; \
    if it should have one, check domain_config_dir and --keystone-path";

#[derive(Clone, Copy)]
pub enum ActorKind {
    User,
    Group,
}

impl ActorKind {
    pub fn kind(self) -> Kind {
        match self {
            Self::User => Kind::User,
            Self::Group => Kind::Group,
        }
    }

    pub fn with_id(self, id: String) -> Actor {
        match self {
            Self::User => Actor::User(id),
            Self::Group => Actor::Group(id),
        }
    }
}

/// `id_mappings` are the rows of `id_mapping` that belong to no row of `user`.
pub async fn import(id_mappings: RowsByOwner, site: &mut Site) -> Result<(), Failure> {
    let rows = stream_of(id_mappings.into_values().flatten());
    site.import_each(Kind::User, rows, &mut add_mapped_entry)
        .await
}

pub fn add_mapped_entry(site: &mut Site, row: &Row) -> Outcome<()> {
    let id = row.str("owner");
    let entity_type = row.str("entity_type");
    let actor_kind = match entity_type {
        "user" => ActorKind::User,
        _ => ActorKind::Group,
    };

    let domain_id = site.find_domain(row.str("domain_id")).ok();
    let Some(domain_id) = domain_id.filter(|id| site.has_directory(id)) else {
        return Err(format!("{NO_DIRECTORY} (the {entity_type} {id})"));
    };

    if site.find(actor_kind.kind(), id).is_err() {
        add_entry(site, actor_kind, id, &domain_id, row.str("local_id"));
    }
    Ok(())
}

/// `local_id` is the entry's id in the directory. It also serves as the name for now.
pub fn add_entry(site: &mut Site, kind: ActorKind, id: &str, domain_id: &str, local_id: &str) {
    match kind {
        ActorKind::User => site.add(&User {
            id: id.into(),
            domain_id: domain_id.into(),
            name: local_id.into(),
            source: model::Source::Directory,
            local_id: Some(local_id.into()),
            enabled: true,
            created_at: site.now,
            ..User::default()
        }),
        ActorKind::Group => site.add(&Group {
            id: id.into(),
            domain_id: domain_id.into(),
            name: local_id.into(),
            source: model::Source::Directory,
            local_id: Some(local_id.into()),
            ..Group::default()
        }),
    }
}

/// For a user or group that Keystone stores in SQL. A domain's directory hides those.
pub fn source_of_stored(site: &Site, domain_id: &str) -> model::Source {
    if site.has_directory(domain_id) {
        model::Source::Hidden
    } else {
        model::Source::Stored
    }
}
