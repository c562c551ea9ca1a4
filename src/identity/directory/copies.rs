//! Keeps the stored copies of a directory's users and groups up to date.

use std::{
    collections::{HashMap, HashSet},
    hash::{BuildHasher, RandomState},
    sync::Arc,
};

use futures_util::TryStreamExt;

use super::Copied;
use crate::{
    identity::write::{Change, Duty, Permit, Writer},
    model::{Domain, Error, Membership, Query, Result, Source, User, columns::users, public_id},
    outside::ldap::{Directory, Entry, Outage, Pages, Wanted},
    store::{Db, Reader},
};

/// How many entries are compared, and at most changed, at a time.
const BATCH: usize = 250;

impl From<Outage> for Error {
    fn from(Outage { summary, detail }: Outage) -> Self {
        Self::Unavailable {
            message: format!("The domain's directory is not available: {summary}.").into(),
            cause: format!("directory: {summary}: {detail}"),
        }
    }
}

/// An entry that is there, with its copy.
pub struct Found<T> {
    pub copy: T,
    pub entry: Entry,
}

/// What the directory has said, by local id: an entry, or that there is none.
type Answers<'a> = HashMap<&'a str, Option<&'a Entry>>;

/// A copy as it is stored, if it is, and as it should be.
struct Comparison<T> {
    stored: Option<T>,
    wanted: T,
}

impl<T: PartialEq> Comparison<T> {
    fn differs(&self) -> bool {
        self.stored.as_ref() != Some(&self.wanted)
    }
}

/// A domain's directory, for one request.
pub struct DomainDirectory {
    pub ldap: Arc<Directory>,
    pub(super) domain_id: String,
    pub(super) reader: Reader,
    pub(super) writer: Writer,
}

impl DomainDirectory {
    /// Brings the copies of the wanted entries up to date, and finds those whose entries have gone.
    pub async fn sync<T: Copied>(&self, wanted: Wanted<'_>) -> Result<()> {
        let hasher = RandomState::new();
        let mut seen = HashSet::new();
        let mut pages = self.ldap.entries(T::TREE, wanted);
        while let Some(page) = pages.try_next().await? {
            seen.extend(page.iter().map(|entry| hasher.hash_one(&*entry.local_id)));
            self.copy::<T>(&page).await?;
        }

        let mut known = T::DOMAIN_ID
            .is(&self.domain_id)
            .and(T::SOURCE.is(Source::Directory));
        if let Wanted::Named(names) = wanted {
            known = known.and(T::NAME.among(names));
        }
        let local_ids = self
            .reader
            .list(known)
            .map_ok(|copy| copy.local_id().to_owned());
        let mut batches = local_ids.try_chunks(BATCH);
        while let Some(mut ids) = batches.try_next().await.map_err(|error| error.1)? {
            // Each is asked for again, since it may have been renamed, or added meanwhile.
            ids.retain(|id| !seen.contains(&hasher.hash_one(id.as_str())));
            self.look_up::<T>(&ids).await?;
        }
        Ok(())
    }

    /// Checks whether the users with these names, which no entry has now, have left the directory.
    pub async fn look_for_leavers(&self, names: &[String]) -> Result<()> {
        let known = users::NAME
            .among(names)
            .and(users::DOMAIN_ID.is(&self.domain_id))
            .and(users::SOURCE.is(Source::Directory));
        let known = self.reader.db().all(known).await?;
        let local_ids: Vec<_> = known.into_iter().filter_map(|user| user.local_id).collect();

        if !local_ids.is_empty() {
            self.look_up::<User>(&local_ids).await?;
        }
        Ok(())
    }

    /// Looks up entries by their local ids, updates their copies, and returns those that still
    /// exist.
    pub async fn look_up<T: Copied>(&self, local_ids: &[String]) -> Result<Vec<Found<T>>> {
        let entries = self.ldap.entries(T::TREE, Wanted::Ids(local_ids));
        let entries: Vec<_> = entries.try_concat().await?;

        let mut answers: Answers = local_ids.iter().map(|id| (&**id, None)).collect();
        for entry in &entries {
            if let Some(answer) = answers.get_mut(&*entry.local_id) {
                *answer = Some(entry);
            }
        }
        self.reconcile(&answers).await
    }

    pub async fn copy<T: Copied>(&self, entries: &[Entry]) -> Result<Vec<Found<T>>> {
        let mut found = Vec::new();
        for batch in entries.chunks(BATCH) {
            let answers = batch.iter().map(|entry| (&*entry.local_id, Some(entry)));
            found.extend(self.reconcile(&answers.collect()).await?);
        }
        Ok(found)
    }

    /// Returns the ids of the copies.
    pub(super) async fn copy_all<T: Copied>(&self, mut pages: Pages<'_>) -> Result<Vec<String>> {
        let mut ids = Vec::new();
        while let Some(page) = pages.try_next().await? {
            let found = self.copy::<T>(&page).await?;
            ids.extend(found.iter().map(|found| found.copy.id().to_owned()));
        }
        Ok(ids)
    }

    /// Writes only what differs, so that an unchanged directory costs one read.
    async fn reconcile<T: Copied>(&self, answers: &Answers<'_>) -> Result<Vec<Found<T>>> {
        if answers.is_empty() {
            return Ok(Vec::new());
        }
        let mut copies = self.compare::<T>(&mut self.reader.db(), answers).await?;
        if copies.iter().any(Comparison::differs) {
            let writing = self
                .writer
                .perform(Duty::Directory, async |change, permit| {
                    self.write_differences::<T>(change, permit, answers).await
                });
            copies = writing.await?;
            self.reader.catch_up().await?;
        }

        let found = |Comparison { wanted: copy, .. }: Comparison<T>| {
            let entry = answers[copy.local_id()]?.clone();
            Some(Found { copy, entry })
        };
        Ok(copies.into_iter().filter_map(found).collect())
    }

    async fn compare<T: Copied>(
        &self,
        db: &mut Db,
        answers: &Answers<'_>,
    ) -> Result<Vec<Comparison<T>>> {
        let named = T::LOCAL_ID.among(answers.keys().copied());
        let query = T::DOMAIN_ID
            .is(&self.domain_id)
            .and(T::LOCAL_ID.is_set())
            .and(named);
        let mut stored = db.all_including_removed(query).await?;
        stored.retain(|copy| copy.source().is_directory());

        let known: HashSet<_> = stored.iter().map(T::local_id).collect();
        let mut new = HashMap::new();
        for entry in answers.values().flatten() {
            if !known.contains(&*entry.local_id) {
                let id = public_id(&self.domain_id, T::TREE.word(), &entry.local_id);
                let blank = T::blank(
                    id.clone(),
                    self.domain_id.clone(),
                    entry.local_id.clone(),
                    db.now(),
                );
                new.insert(id, blank.following(Some(entry)));
            }
        }
        // A shadow user may have the same id. That is another person, so the entry gets no copy.
        if !new.is_empty() {
            for other in db.all_including_removed(T::ID.among(new.keys())).await? {
                new.remove(other.id());
            }
        }

        let of_stored = stored.into_iter().map(|copy| Comparison {
            wanted: copy.following(answers[copy.local_id()]),
            stored: Some(copy),
        });
        let of_new = new.into_values().map(|wanted| Comparison {
            stored: None,
            wanted,
        });
        Ok(of_stored.chain(of_new).collect())
    }

    async fn write_differences<T: Copied>(
        &self,
        change: &mut Change,
        permit: &Permit,
        answers: &Answers<'_>,
    ) -> Result<Vec<Comparison<T>>> {
        if !self.is_still_in_use(change).await? {
            return Ok(Vec::new());
        }
        let copies = self.compare::<T>(change, answers).await?;

        for Comparison { stored, wanted } in copies.iter().filter(|copy| copy.differs()) {
            match stored {
                Some(stored) => change.update(permit, stored, wanted).await?,
                None => change.insert(permit, wanted).await?,
            }
            if wanted.source() == Source::Removed {
                change
                    .delete_all(permit, T::memberships(wanted.id()))
                    .await?;
            }
        }
        Ok(copies)
    }

    /// The domain's configuration may have changed while the directory was being asked.
    async fn is_still_in_use(&self, db: &mut Db) -> Result<bool> {
        let domain = db.find::<Domain>(&self.domain_id).await?;
        Ok(domain.is_some_and(|domain| domain.config.has_directory()))
    }

    /// Replaces the memberships of one user or one group with `wanted`. `of_one` selects the stored
    /// ones. Those that an identity provider gave are not deleted.
    pub(super) async fn set_memberships(
        &self,
        of_one: &Query<Membership>,
        wanted: &[Membership],
    ) -> Result<()> {
        if are_stored(&mut self.reader.db(), of_one, wanted).await? {
            return Ok(());
        }
        let writing = self
            .writer
            .perform(Duty::Directory, async |change, permit| {
                if !self.is_still_in_use(change).await? {
                    return Ok(());
                }
                let stored = change.all(of_one.clone()).await?;
                let mut stored: HashMap<_, _> =
                    stored.iter().map(|one| (one.pair(), one)).collect();

                let wanted: HashMap<_, _> = wanted.iter().map(|one| (one.pair(), one)).collect();
                for (pair, new) in wanted {
                    match stored.remove(&pair) {
                        Some(old) => change.update(permit, old, new).await?,
                        None => change.insert(permit, new).await?,
                    }
                }
                for left in stored.into_values().filter(|one| one.idp_id.is_none()) {
                    change.delete(permit, left).await?;
                }
                Ok(())
            });
        writing.await?;
        self.reader.catch_up().await
    }
}

pub(super) async fn are_stored(
    db: &mut Db,
    of_one: &Query<Membership>,
    wanted: &[Membership],
) -> Result<bool> {
    let stored = db.all(of_one.clone()).await?;
    let lasting = stored.iter().filter(|one| one.idp_id.is_none());

    let stored: HashSet<_> = lasting.map(Membership::pair).collect();
    Ok(stored == wanted.iter().map(Membership::pair).collect())
}
