//! Finding the ids that several entries of a directory have.
//!
//! An id is all that ties an entry to its user or group in Triarch. If two entries had the same
//! one, either person could log in as the other. So such entries are left out of every answer.

use std::{
    collections::{HashMap, HashSet},
    hash::{BuildHasher, RandomState},
};

use futures_util::{TryStreamExt, stream};

use super::{
    directory::{Directory, Pages, Purpose},
    entry::{Entry, match_key},
    filter::{any_of, has_id},
    options::Tree,
    outage::Outage,
};

pub struct SharedIds(HashSet<String>);

impl SharedIds {
    pub fn remove_from(&self, mut entries: Vec<Entry>) -> Vec<Entry> {
        entries.retain(|entry| !self.0.contains(&entry.local_id));
        entries
    }

    /// Also removes the entries with the same name as a removed one. Otherwise, leaving out one of
    /// two entries named `kim` would make the other look like the only `kim`.
    pub fn remove_with_namesakes_from(&self, mut entries: Vec<Entry>) -> Vec<Entry> {
        let names: HashSet<_> = entries
            .iter()
            .filter(|entry| self.0.contains(&entry.local_id))
            .map(|entry| match_key(&entry.name))
            .collect();

        entries.retain(|entry| !names.contains(&match_key(&entry.name)));
        entries
    }
}

impl Directory {
    /// Those of these entries' ids that any other entry of the tree has too.
    pub(super) async fn ids_shared_with_others(
        &self,
        tree: Tree,
        entries: &[Entry],
    ) -> Result<SharedIds, Outage> {
        let conditions = entries
            .iter()
            .map(|entry| has_id(&self.options, tree, &entry.local_id));
        let holders = self.search(tree, any_of(conditions), Purpose::CompareIds);

        self.ids_shared_in_pages(tree, holders).await
    }

    /// The ids that several of these entries have.
    pub(super) async fn ids_shared_among(
        &self,
        tree: Tree,
        entries: &[Entry],
    ) -> Result<SharedIds, Outage> {
        let one_page = Box::pin(stream::iter([Ok(entries.to_vec())]));
        self.ids_shared_in_pages(tree, one_page).await
    }

    /// The ids that several entries in `pages` have. It logs the entries' DNs.
    pub(super) async fn ids_shared_in_pages(
        &self,
        tree: Tree,
        pages: Pages<'_>,
    ) -> Result<SharedIds, Outage> {
        let mut shared = HashSet::new();

        // The directory has the last word on whether `Kim` is `kim`. It is asked about each id
        // alone, as for a login, so that a list and a login always agree.
        for id in possibly_repeated_ids(pages).await? {
            let holders = self.holders_of(tree, &id).await?;
            if holders.len() > 1 {
                tracing::warn!(
                    kind = tree.word(),
                    id,
                    entries = ?holders.keys(),
                    "several entries of a directory have one id, so all of them are refused"
                );
                shared.extend(holders.into_values());
            }
        }
        Ok(SharedIds(shared))
    }

    /// The DN of each entry with this id, and how that entry spells the id.
    async fn holders_of(&self, tree: Tree, id: &str) -> Result<HashMap<String, String>, Outage> {
        let condition = has_id(&self.options, tree, id);
        let found: Vec<_> = self
            .search(tree, vec![condition], Purpose::CompareIds)
            .try_concat()
            .await?;

        let holders = found
            .into_iter()
            .filter(|entry| match_key(&entry.local_id) == match_key(id))
            .map(|entry| (entry.dn, entry.local_id));
        Ok(holders.collect())
    }
}

/// It keeps only a hash of each id, so that a large directory takes little memory.
async fn possibly_repeated_ids(mut pages: Pages<'_>) -> Result<HashSet<String>, Outage> {
    let hasher = RandomState::new();
    let mut seen = HashSet::new();
    let mut repeated = HashSet::new();

    while let Some(page) = pages.try_next().await? {
        for entry in page {
            let is_new = seen.insert(hasher.hash_one(match_key(&entry.local_id)));
            if !is_new {
                repeated.insert(entry.local_id);
            }
        }
    }
    Ok(repeated)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entry(id: &str, name: &str) -> Entry {
        Entry {
            name: name.into(),
            ..Entry::for_test("o=acme", id)
        }
    }

    fn ids(entries: Vec<Entry>) -> Vec<String> {
        entries.into_iter().map(|entry| entry.local_id).collect()
    }

    #[tokio::test]
    async fn a_repeated_id_is_noticed_across_pages_and_spellings() {
        let first = vec![entry("kim", "a"), entry("pat", "b")];
        let second = vec![entry("lee", "c"), entry("KIM ", "d")];
        let pages = Box::pin(stream::iter([Ok(first), Ok(second)]));

        let repeated = possibly_repeated_ids(pages).await.ok().unwrap();
        assert_eq!(Vec::from_iter(repeated), ["KIM "]);
    }

    #[test]
    fn a_search_by_name_loses_the_namesakes_of_a_refused_entry_too() {
        let shared = SharedIds(HashSet::from(["1".to_owned()]));
        let found = vec![entry("1", "kim"), entry("2", "Kim"), entry("3", "pat")];

        assert_eq!(ids(shared.remove_from(found.clone())), ["2", "3"]);
        assert_eq!(ids(shared.remove_with_namesakes_from(found)), ["3"]);
    }
}
