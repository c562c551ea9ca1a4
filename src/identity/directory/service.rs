//! When a directory is asked: for every login and every read, and for a token once its last answer
//! has grown old.

use std::sync::Arc;

use chrono::TimeDelta;

use super::{Copied, DomainDirectory, copies::are_stored};
use crate::{
    config,
    identity::{access::Caller, resource::Places, secrets::Vault, write::Writer},
    model::{DirectoryPassword, Error, Group, Kind, Membership, Query, Result, Source, User},
    outside::ldap::{Directory, Wanted},
    store::{Cache, Db, Reader},
};

/// With the time that asking takes, tokens follow the directory within a minute.
const TRUSTED_FOR: TimeDelta = TimeDelta::seconds(50);

/// How recently a directory must have been asked about its user.
#[derive(Clone, Copy, PartialEq)]
pub enum Freshness {
    /// Within the last minute. This is for tokens and signatures.
    Recent,
    /// For this request. This is for logins, and for reading the user.
    Now,
}

pub struct Directories {
    reader: Reader,
    writer: Writer,
    places: Arc<Places>,
    vault: Arc<Vault>,
    /// By domain id. Each keeps its connections.
    clients: Cache<Directory>,
    /// The ids of the users whose copy and groups the directory has recently confirmed.
    confirmed: Cache<()>,
}

impl Directories {
    pub fn new(
        reader: Reader,
        writer: Writer,
        places: Arc<Places>,
        vault: Arc<Vault>,
        settings: &config::Token,
    ) -> Self {
        Self {
            reader,
            writer,
            places,
            vault,
            clients: Cache::new(settings.room_for(1024)),
            confirmed: Cache::new(settings.room_for(65_536)),
        }
    }

    /// The domain's directory, if it has one. In that case `db` gives back its connection, so that
    /// none is held while the directory is asked.
    pub async fn of_domain(&self, db: &mut Db, domain_id: &str) -> Result<Option<DomainDirectory>> {
        let Some(ldap) = self.client(db, domain_id).await? else {
            return Ok(None);
        };
        db.release();
        Ok(Some(DomainDirectory {
            ldap,
            domain_id: domain_id.into(),
            reader: self.reader.clone(),
            writer: self.writer.clone(),
        }))
    }

    async fn client(&self, db: &mut Db, domain_id: &str) -> Result<Option<Arc<Directory>>> {
        if let Some(client) = self.clients.get(db, domain_id) {
            return Ok(Some(client));
        }
        let load = self.clients.begin_load(db);
        let domain = self.places.find_domain(db, domain_id).await?;
        let Some(domain) = domain.filter(|domain| domain.config.has_directory()) else {
            return Ok(None);
        };

        let password = match db.find::<DirectoryPassword>(domain_id).await? {
            Some(stored) => Some(self.vault.open(&stored.sealed, domain_id)?),
            None => None,
        };
        let client = Directory::new(&domain.config, password);
        Ok(Some(load.finish(db, domain_id, client)))
    }

    /// Brings a directory user's copy and its groups up to date.
    #[tracing::instrument(name = "directory.refresh_user", level = "debug", skip_all)]
    pub async fn refresh_user(&self, db: &mut Db, user: &User, freshness: Freshness) -> Result<()> {
        if freshness == Freshness::Recent && self.confirmed.get(db, &user.id).is_some() {
            return Ok(());
        }
        let Some(directory) = self.of_domain(db, &user.domain_id).await? else {
            return Ok(());
        };
        let asked_at = db.now();

        let local_id = [user.local_id().to_owned()];
        let found = directory.look_up::<User>(&local_id).await?.pop();
        let own = User::memberships(&user.id);
        let mut groups = Vec::new();
        if let Some(found) = &found {
            let pages = directory.ldap.groups_of(&found.entry);
            let ids = directory.copy_all::<Group>(pages).await?;
            groups.extend(ids.iter().map(|id| Membership::lasting(id, &user.id)));
            directory.set_memberships(&own, &groups).await?;
        }

        // The confirmation is cached until it grows old, or until one of the rows changes.
        let load = self.confirmed.begin_load(db);
        db.holds_until(asked_at + TRUSTED_FOR);
        self.client(db, &user.domain_id).await?;
        let stored = db.find_including_removed::<User>(&user.id).await?;
        let entry = found.as_ref().map(|found| &found.entry);
        let is_same = stored.is_some_and(|stored| stored.following(entry) == stored);
        if is_same && are_stored(db, &own, &groups).await? {
            load.finish(db, &user.id, ());
        }
        Ok(())
    }

    /// The group as it is now.
    pub async fn current_group(&self, group: Group) -> Result<Group> {
        self.refresh_group(group, Members::Leave).await
    }

    /// Brings a group's members up to date.
    pub async fn refresh_members(&self, group: Group) -> Result<()> {
        self.refresh_group(group, Members::Refresh).await.map(drop)
    }

    async fn refresh_group(&self, group: Group, members: Members) -> Result<Group> {
        if !group.source.is_directory() {
            return Ok(group);
        }
        let gone = || Error::not_found(Kind::Group, &group.id);
        let directory = self
            .of_domain(&mut self.reader.db(), &group.domain_id)
            .await?;
        let directory = directory.ok_or_else(gone)?;

        let local_id = [group.local_id().to_owned()];
        let found = directory.look_up::<Group>(&local_id).await?.pop();
        let found = found.ok_or_else(gone)?;

        // Adding a member here drops that user's cached confirmation. So the directory is asked
        // about the user again before a token gets the group's roles.
        if members == Members::Refresh {
            let pages = directory.ldap.members_of(&found.entry);
            let ids = directory.copy_all::<User>(pages).await?;
            let member = |id: &String| Membership::lasting(&group.id, id);
            let members: Vec<_> = ids.iter().map(member).collect();
            directory
                .set_memberships(&Group::memberships(&group.id), &members)
                .await?;
        }
        Ok(found.copy)
    }

    /// Prepares a list of users or groups that has been authorized.
    ///
    /// A list that names no domain asks only the directory of the caller's domain, and shows other
    /// directories' entries as they were last seen. Later pages use what the first page has copied.
    pub async fn before_listing<T: Copied>(
        &self,
        caller: &Caller,
        query: Query<T>,
    ) -> Result<Query<T>> {
        let domain_id = query.wanted(T::DOMAIN_ID).unwrap_or(&caller.user.domain.id);
        if query.marker.is_none() {
            let directory = self.of_domain(&mut self.reader.db(), domain_id).await?;
            if let Some(directory) = directory {
                let name = query.wanted(T::NAME).map(|name| [name.to_owned()]);
                let wanted = name
                    .as_ref()
                    .map_or(Wanted::All, |name| Wanted::Named(name));
                Box::pin(directory.sync::<T>(wanted)).await?;
            }
        }
        Ok(query.and(T::SOURCE.is_not(Source::Hidden)))
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Members {
    Refresh,
    Leave,
}
