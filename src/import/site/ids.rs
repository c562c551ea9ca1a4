//! The ids and names that have come so far, and how they are compared.

use std::{
    collections::{HashMap, HashSet},
    hash::{BuildHasher, RandomState},
    iter::successors,
};

use unicode_normalization::{UnicodeNormalization, char::is_combining_mark};

use crate::{
    import::source::{IdComparison, Row},
    model::{Kind, fold},
};

/// Rows that are each other's parents count as this deep.
const MAX_DEPTH: usize = 200;

/// It keeps hashes where it can, since there may be millions of records.
pub struct Known {
    comparison: IdComparison,
    hasher: RandomState,
    ids: HashSet<u64>,
    /// The ids that differ from their loose form, like `RegionOne`, by the hash of that form.
    spellings: HashMap<u64, String>,
    /// The id of the record that has each name.
    names: HashMap<u64, Box<str>>,
}

impl Known {
    pub fn new(comparison: IdComparison) -> Self {
        Self {
            comparison,
            hasher: RandomState::new(),
            ids: HashSet::new(),
            spellings: HashMap::new(),
            names: HashMap::new(),
        }
    }

    fn hash_of(&self, kind: Kind, id: &str) -> u64 {
        self.hasher.hash_one((kind as u8, id))
    }

    pub fn add_id(&mut self, kind: Kind, id: &str) {
        // A domain is also a project.
        let kind = match kind {
            Kind::Domain => Kind::Project,
            other => other,
        };
        self.ids.insert(self.hash_of(kind, id));

        if self.comparison == IdComparison::Loose {
            let loose_id = loose(id);
            if loose_id != id {
                let hash = self.hash_of(kind, &loose_id);
                self.spellings.insert(hash, id.into());
            }
        }
    }

    /// Returns the id as its own record spells it.
    pub fn find_id(&self, kind: Kind, id: &str) -> Option<String> {
        if self.ids.contains(&self.hash_of(kind, id)) {
            return Some(id.into());
        }
        if self.comparison == IdComparison::Exact {
            return None;
        }

        let loose_id = loose(id);
        let hash = self.hash_of(kind, &loose_id);
        match self.spellings.get(&hash) {
            Some(spelling) => Some(spelling.clone()),
            None => self.ids.contains(&hash).then_some(loose_id),
        }
    }

    /// Returns the id of the record that had the name before, if one did.
    pub fn add_name(&mut self, kind: Kind, within: &str, name: &str, id: &str) -> Option<Box<str>> {
        let hash = self.hasher.hash_one((kind as u8, within, fold(name)));
        self.names.insert(hash, id.into())
    }
}

/// The form in which MySQL compares an id: without case, accents, or spaces at the end.
fn loose(id: &str) -> String {
    let folded = fold(id.trim_end());
    if id.is_ascii() {
        return folded;
    }
    folded.nfd().filter(|&c| !is_combining_mark(c)).collect()
}

/// Sorts a table in which `parent_column` names another row, so that each row follows its parent.
/// Rows in a circle come last, where the first of them finds no parent.
pub fn parents_first(mut rows: Vec<Row>, parent_column: &str) -> Vec<Row> {
    let mut parents = HashMap::new();
    for row in &rows {
        parents.insert(loose(row.str("id")), row.get(parent_column).map(loose));
    }

    let depth = |row: &Row| {
        let own_id = loose(row.str("id"));
        let ancestry = successors(Some(own_id), |id| parents.get(id)?.clone());
        ancestry.take(MAX_DEPTH).count()
    };
    rows.sort_by_cached_key(depth);
    rows
}
