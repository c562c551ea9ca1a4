//! Filling and purging the copies of directories' entries, which stand for Keystone's `id_mapping`.
//!
//! In Keystone a purge loses nothing, since the next list makes the same ids again. Here grants and
//! secrets hang on the copy. So a purge deletes only the copies that would come back as they were.

use std::{collections::HashSet, sync::Arc};

use crate::{
    identity::{
        directory::{Copied, Directories},
        write::{Change, Duty, Permit, Writer},
    },
    model::{
        Column, Error, Group, KeystoneKeys, Kind, Query, Result, Source, User,
        columns::{
            access_keys, access_rules, api_keys, application_credentials, credentials, domains,
            federated_users, grants, memberships, oauth_tokens, receipts, tokens, trusts,
        },
        public_id,
    },
    outside::ldap::Wanted,
    store::{Db, Reader, Table},
};

/// How many copies are looked at in one change.
const BATCH: usize = 200;

pub struct IdMappings {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) directories: Arc<Directories>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum EntityType {
    User,
    Group,
}

/// A copy must match all that is set.
pub struct PurgeFilter {
    pub domain_name: Option<String>,
    pub public_id: Option<String>,
    pub local_id: Option<String>,
    pub entity_type: Option<EntityType>,
}

#[derive(Default)]
pub struct Purged {
    pub deleted: usize,
    pub kept: usize,
}

pub struct Populated {
    pub users: usize,
    pub groups: usize,
}

impl IdMappings {
    /// Copies all of a domain's entries. It is `None` if the domain has no directory.
    pub async fn populate(&self, domain_name: &str) -> Result<Option<Populated>> {
        self.reader.catch_up().await?;
        let domain_id = self.domain_id(domain_name).await?;

        let mut db = self.reader.db();
        let Some(directory) = self.directories.of_domain(&mut db, &domain_id).await? else {
            return Ok(None);
        };
        directory.sync::<User>(Wanted::All).await?;
        directory.sync::<Group>(Wanted::All).await?;

        Ok(Some(Populated {
            users: count_copies::<User>(&mut db, &domain_id).await?,
            groups: count_copies::<Group>(&mut db, &domain_id).await?,
        }))
    }

    /// It asks no directory. Each batch commits by itself.
    pub async fn purge(&self, filter: &PurgeFilter) -> Result<Purged> {
        let mut purged = Purged::default();
        if filter.entity_type != Some(EntityType::Group) {
            self.purge_all::<User>(filter, &mut purged).await?;
        }
        if filter.entity_type != Some(EntityType::User) {
            self.purge_all::<Group>(filter, &mut purged).await?;
        }
        Ok(purged)
    }

    async fn purge_all<T: Purgeable>(
        &self,
        filter: &PurgeFilter,
        total: &mut Purged,
    ) -> Result<()> {
        let query = self.matching::<T>(filter).await?;
        let ids_after = async |id: &str| {
            let mut db = self.reader.db();
            db.ids_including_removed(&query, id, BATCH).await
        };

        let mut batch = ids_after("").await?;
        while let Some(last) = batch.last() {
            let purging = self
                .writer
                .perform(Duty::MappingPurge, async |change, permit| {
                    purge_batch::<T>(change, permit, &batch).await
                });
            let purged = purging.await?;
            total.deleted += purged.deleted;
            total.kept += purged.kept;

            batch = ids_after(last).await?;
        }
        Ok(())
    }

    async fn matching<T: Copied>(&self, filter: &PurgeFilter) -> Result<Query<T>> {
        let sources = [Source::Directory, Source::Removed];
        let mut query = Query::any_of(sources.map(|source| T::SOURCE.is(source)));

        if let Some(name) = &filter.domain_name {
            query = query.and(T::DOMAIN_ID.is(self.domain_id(name).await?));
        }
        if let Some(id) = &filter.public_id {
            query = query.and(T::ID.is(id));
        }
        if let Some(id) = &filter.local_id {
            query = query.and(T::LOCAL_ID.is(id));
        }
        Ok(query)
    }

    async fn domain_id(&self, name: &str) -> Result<String> {
        let found = self.reader.db().first(domains::NAME.is(name)).await?;
        let domain = found.ok_or_else(|| Error::not_found(Kind::Domain, name))?;
        Ok(domain.id)
    }
}

async fn count_copies<T: Copied>(db: &mut Db, domain_id: &str) -> Result<usize> {
    let copies = T::DOMAIN_ID
        .is(domain_id)
        .and(T::SOURCE.is(Source::Directory));
    db.count(copies, usize::MAX).await
}

async fn purge_batch<T: Purgeable>(
    change: &mut Change,
    permit: &Permit,
    ids: &[String],
) -> Result<Purged> {
    let copies = change.all_including_removed(T::ID.among(ids)).await?;
    let needed = T::needed(change, &copies).await?;

    let mut purged = Purged::default();
    for copy in &copies {
        // An imported copy may have an id that was not derived from its entry.
        let derived_id = public_id(copy.domain_id(), T::TREE.word(), copy.local_id());
        if needed.contains(copy.id()) || copy.id() != derived_id {
            purged.kept += 1;
        } else {
            change.delete(permit, copy).await?;
            purged.deleted += 1;
        }
    }
    Ok(purged)
}

trait Purgeable: Copied {
    fn domain_id(&self) -> &str;

    /// The ids of the copies on which something hangs that the directory cannot give back.
    async fn needed(db: &mut Db, copies: &[Self]) -> Result<HashSet<String>>;
}

impl Purgeable for User {
    fn domain_id(&self) -> &str {
        &self.domain_id
    }

    async fn needed(db: &mut Db, copies: &[Self]) -> Result<HashSet<String>> {
        let mut references = References::to(copies.iter().map(|user| &user.id));
        references.find(db, grants::USER_ID).await?;
        references.find(db, tokens::USER_ID).await?;
        references.find(db, receipts::USER_ID).await?;
        references.find(db, credentials::USER_ID).await?;
        references.find(db, api_keys::USER_ID).await?;
        references.find(db, access_keys::USER_ID).await?;
        references.find(db, access_rules::USER_ID).await?;
        references
            .find(db, application_credentials::USER_ID)
            .await?;
        references.find(db, oauth_tokens::USER_ID).await?;
        references.find(db, trusts::TRUSTOR_USER_ID).await?;
        references.find(db, trusts::TRUSTEE_USER_ID).await?;
        references.find(db, federated_users::USER_ID).await?;

        // Keystone's tokens have no rows, so any user who is still in its directory may hold one.
        let has_keystone_tokens = db.find::<KeystoneKeys>(KeystoneKeys::ID).await?.is_some();

        for user in copies {
            // If the user logs in meanwhile, the change runs again and sees the token.
            db.depend_on_volatile::<Self>(&user.id);

            let is_locked = user.logins.locked_until > Some(db.now());
            if is_locked || has_keystone_tokens && user.source == Source::Directory {
                references.found.insert(user.id.clone());
            }
        }
        Ok(references.found)
    }
}

impl Purgeable for Group {
    fn domain_id(&self) -> &str {
        &self.domain_id
    }

    async fn needed(db: &mut Db, copies: &[Self]) -> Result<HashSet<String>> {
        let mut references = References::to(copies.iter().map(|group| &group.id));
        references.find(db, grants::GROUP_ID).await?;

        let from_providers = memberships::GROUP_ID
            .among(&references.ids)
            .and(memberships::IDP_ID.is_set());
        let with_such_members = db.distinct(memberships::GROUP_ID, from_providers).await?;

        references.found.extend(with_such_members);
        Ok(references.found)
    }
}

/// Gathers those of some ids that other records refer to.
struct References {
    ids: Vec<String>,
    found: HashSet<String>,
}

impl References {
    fn to<'a>(ids: impl Iterator<Item = &'a String>) -> Self {
        Self {
            ids: ids.cloned().collect(),
            found: HashSet::new(),
        }
    }

    async fn find<T: Table>(&mut self, db: &mut Db, column: Column<T, String>) -> Result<()> {
        let referring = column.among(&self.ids);
        self.found.extend(db.distinct(column, referring).await?);
        Ok(())
    }
}
