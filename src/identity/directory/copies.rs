//! Keeping the rows that stand for a directory's entries true to them.

use std::{
    collections::{HashMap, HashSet},
    hash::{BuildHasher, RandomState},
    sync::Arc,
};

use futures_util::TryStreamExt;

use crate::{
    identity::user::record::save,
    model::{Error, Group, Result, Source, Time, User, fold, having, public_id},
    outside::ldap::{Directory, Entry, Outage, Pages, Tree, Wanted},
    store::{Db, Side, Store, Table, Touched},
};

/// How many entries are compared, and at most changed, at a time. Other changes wait meanwhile.
const BATCH: usize = 250;

/// A user or a group, as the copy of an entry.
pub trait Copied: Table + Clone {
    const TREE: Tree;
    const SIDE: Side;

    fn blank(id: String, domain_id: String, local_id: String, now: Time) -> Self;
    fn local_id(&self) -> &str;

    /// Takes what the entry says, or that there is none. Returns whether that is news.
    fn follow(&mut self, entry: Option<&Entry>) -> bool;

    fn save(&self, _old: &Self, db: &mut Db) -> impl Future<Output = Result<()>> + Send {
        db.update(self)
    }
}

fn assign<T: PartialEq + Clone>(field: &mut T, value: &T) -> bool {
    std::mem::replace(field, value.clone()) != *value
}

impl Copied for User {
    const TREE: Tree = Tree::Users;
    const SIDE: Side = Side::User;

    fn blank(id: String, domain_id: String, local_id: String, created_at: Time) -> Self {
        Self {
            id,
            domain_id,
            local_id: Some(local_id),
            created_at,
            ..Self::default()
        }
    }

    fn local_id(&self) -> &str {
        self.local_id.as_deref().unwrap_or_default()
    }

    fn follow(&mut self, entry: Option<&Entry>) -> bool {
        let enabled = entry.is_some_and(|entry| entry.enabled);
        self.token_epoch += i64::from(self.enabled && !enabled);
        let is_news = assign(&mut self.enabled, &enabled)
            | assign(
                &mut self.source,
                &entry.map_or(Source::Gone, |_| Source::Directory),
            )
            | entry.is_some_and(|entry| {
                assign(&mut self.name, &entry.name)
                    | assign(&mut self.email, &entry.email)
                    | assign(&mut self.description, &entry.description)
                    | assign(&mut self.default_project_id, &entry.default_project_id)
            });
        // A long list may bring news that is stale by now.
        self.checked_at.take_if(|_| is_news);
        is_news
    }

    async fn save(&self, old: &Self, db: &mut Db) -> Result<()> {
        save(db, self, old).await
    }
}

impl Copied for Group {
    const TREE: Tree = Tree::Groups;
    const SIDE: Side = Side::Group;

    fn blank(id: String, domain_id: String, local_id: String, _: Time) -> Self {
        Self {
            id,
            domain_id,
            local_id: Some(local_id),
            ..Self::default()
        }
    }

    fn local_id(&self) -> &str {
        self.local_id.as_deref().unwrap_or_default()
    }

    fn follow(&mut self, entry: Option<&Entry>) -> bool {
        assign(
            &mut self.source,
            &entry.map_or(Source::Gone, |_| Source::Directory),
        ) | entry.is_some_and(|entry| {
            assign(&mut self.name, &entry.name) | assign(&mut self.description, &entry.description)
        })
    }
}

impl From<Outage> for Error {
    fn from(Outage { summary, detail }: Outage) -> Self {
        Self::Unavailable {
            message: format!("The domain's directory is not available: {summary}.").into(),
            cause: format!("directory: {summary}: {detail}"),
        }
    }
}

/// A domain's directory, for one request.
pub struct DomainDirectory {
    pub ldap: Arc<Directory>,
    pub domain_id: String,
    pub store: Store,
    /// Before anything was asked.
    pub now: Time,
}

impl DomainDirectory {
    /// Brings the copies of the wanted entries up to date, and finds those whose entries have gone.
    pub async fn sync<T: Copied>(&self, wanted: Wanted<'_>) -> Result<()> {
        let (mut seen, hasher, mut pages) = (
            HashSet::new(),
            RandomState::new(),
            self.ldap.entries(T::TREE, wanted),
        );
        while let Some(page) = pages.try_next().await? {
            seen.extend(
                page.iter()
                    .map(|entry| hasher.hash_one(entry.local_id.as_str())),
            );
            self.copy::<T>(&page).await?;
        }
        let mut known = having("domain_id", &self.domain_id).is("source", "directory");
        if let Wanted::Named(names) = wanted {
            known = known.among("name_key", names.iter().map(|name| fold(name)));
        }
        let mut batches = self
            .store
            .list::<T>(known)
            .map_ok(|copy| copy.local_id().to_owned())
            .try_chunks(BATCH);
        while let Some(mut ids) = batches.try_next().await.map_err(|error| error.1)? {
            // Each is asked for again, since it may have been renamed, or added while the list was read.
            ids.retain(|id| !seen.contains(&hasher.hash_one(id.as_str())));
            self.look_up::<T>(&ids).await?;
        }
        Ok(())
    }

    /// Those of these entries that are still there, with their copies.
    pub async fn look_up<T: Copied>(&self, local_ids: &[String]) -> Result<Vec<(T, Entry)>> {
        let mut entries: Vec<_> = self
            .ldap
            .entries(T::TREE, Wanted::Ids(local_ids))
            .try_concat()
            .await?;
        entries.retain(|entry| local_ids.contains(&entry.local_id));
        let mut wanted: HashMap<_, _> = local_ids.iter().map(|id| (id.clone(), None)).collect();
        wanted.extend(
            entries
                .iter()
                .map(|entry| (entry.local_id.clone(), Some(entry))),
        );
        self.reconcile(&wanted).await
    }

    pub async fn copy<T: Copied>(&self, entries: &[Entry]) -> Result<Vec<(T, Entry)>> {
        let mut copies = Vec::new();
        for batch in entries.chunks(BATCH) {
            let wanted = batch
                .iter()
                .map(|entry| (entry.local_id.clone(), Some(entry)))
                .collect();
            copies.extend(self.reconcile(&wanted).await?);
        }
        Ok(copies)
    }

    /// Writes only what differs, so that an unchanged directory costs one read.
    async fn reconcile<T: Copied>(
        &self,
        wanted: &HashMap<String, Option<&Entry>>,
    ) -> Result<Vec<(T, Entry)>> {
        if wanted.is_empty() {
            return Ok(Vec::new());
        }
        let ids: Vec<_> = wanted.keys().collect();
        let mut copies: Vec<T> = self.store.read().copies(&self.domain_id, &ids).await?;
        let known: HashSet<_> = copies.iter().map(T::local_id).collect();
        let new = wanted
            .values()
            .flatten()
            .filter(|entry| !known.contains(&*entry.local_id))
            .map(|entry| {
                let id = public_id(&self.domain_id, T::TREE.word(), &entry.local_id);
                let mut copy =
                    T::blank(id, self.domain_id.clone(), entry.local_id.clone(), self.now);
                copy.follow(Some(entry));
                copy
            });
        let mut new: Vec<_> = new.collect();
        if !new.is_empty() {
            // In one order, so that two lists at once do not deadlock.
            new.sort_by(|one, other| one.id().cmp(other.id()));
            self.store.write().insert_missing(&new).await?;
            copies = self.store.read().copies(&self.domain_id, &ids).await?;
        }
        if copies
            .iter()
            .any(|copy| copy.clone().follow(wanted[copy.local_id()]))
        {
            let mut db = self.store.begin_change().await?;
            copies = db.copies(&self.domain_id, &ids).await?;
            for copy in &mut copies {
                let (old, entry) = (copy.clone(), wanted[copy.local_id()]);
                if copy.follow(entry) {
                    copy.save(&old, &mut db).await?;
                    if entry.is_none() {
                        db.clear_memberships(T::SIDE, copy.id()).await?;
                    }
                }
            }
            db.commit_change(match (&copies[..], T::TREE) {
                ([user], Tree::Users) => Touched::Grants(user.id().into()),
                _ => Touched::Everything,
            })
            .await?;
        }
        Ok(copies
            .into_iter()
            .filter_map(|copy| wanted[copy.local_id()].map(|entry| (copy, entry.clone())))
            .collect())
    }

    /// Copies the user's groups too, which completes what its tokens rest on.
    pub async fn vouch_for(&self, mut user: User, entry: &Entry) -> Result<User> {
        self.copy_memberships::<Group>(&user.id, self.ldap.groups_of(entry))
            .await?;
        self.store
            .write()
            .note_checked(&[&user.id], Some(self.now))
            .await?;
        user.checked_at = Some(self.now);
        Ok(user)
    }

    /// Makes the entries in `pages` the groups of the user `id`, or the users of the group `id`.
    pub async fn copy_memberships<T: Copied>(&self, id: &str, mut pages: Pages<'_>) -> Result<()> {
        let mut wanted = HashSet::new();
        while let Some(page) = pages.try_next().await? {
            wanted.extend(
                self.copy::<T>(&page)
                    .await?
                    .into_iter()
                    .map(|(copy, _)| copy.id().to_owned()),
            );
        }
        let side = if T::TREE == Tree::Users {
            Side::Group
        } else {
            Side::User
        };
        let stored = HashSet::from_iter(self.store.read().lasting_memberships(side, id).await?);
        if stored == wanted {
            return Ok(());
        }
        let (added, mut db) = (
            Vec::from_iter(wanted.difference(&stored)),
            self.store.begin_change().await?,
        );
        db.remove_memberships(side, id, &Vec::from_iter(stored.difference(&wanted)))
            .await?;
        db.add_memberships(side, id, &added).await?;
        if let Side::User = side {
            return db.commit_change(Touched::Grants(id.into())).await;
        }
        // Only what the directory says of a user itself gives its tokens a role.
        db.note_checked(&added, None).await?;
        db.commit_change(Touched::Everything).await
    }
}
