//! Matches the records of one list of Keystone's with those of Triarch's.
//!
//! Records are kept as JSON text, which takes a tenth of the memory of a parsed one. One that is
//! the same on both sides is kept once.

use std::collections::BTreeMap;

use serde_json::Value;

use super::{
    canonical::text,
    client::{Problem, Side},
    kind::Identity,
};
use crate::model::Object;

/// This ends a list that a faulty server never would.
const MAX_RECORDS: usize = 10_000_000;

pub enum Pair<R> {
    Only(Side, R),
    Same(R),
    Different(Box<Versions<R>>),
}

pub struct Versions<R> {
    pub keystone: R,
    pub triarch: R,
}

pub struct Pairs {
    /// A documented difference that was met while reading.
    pub left_out: Option<&'static str>,
    identity: Identity,
    /// A link is all in its key, so its text is empty.
    by_key: BTreeMap<Box<str>, Pair<Box<str>>>,
}

impl Pairs {
    pub fn new(identity: Identity) -> Self {
        Self {
            left_out: None,
            identity,
            by_key: BTreeMap::new(),
        }
    }

    /// All of Keystone's records must be added first. Of one that is added twice, the later
    /// version counts: in a list that it has cut short, Keystone may leave out a role's options.
    pub fn add(&mut self, side: Side, record: Object) -> Result<(), Problem> {
        if self.by_key.len() >= MAX_RECORDS {
            return Err(Problem::TooLarge);
        }

        let id = text(&record, "id").to_owned();
        let is_unidentified = match self.identity {
            Identity::Id => id.is_empty(),
            Identity::AllFields => record.is_empty(),
            Identity::Single => false,
        };
        if is_unidentified {
            return Err(Problem::NotV3);
        }

        let json = Value::from(record).to_string();
        match self.identity {
            Identity::Id => self.insert(side, &id, &json),
            Identity::AllFields => self.insert(side, &json, ""),
            Identity::Single => self.insert(side, "", &json),
        }
        Ok(())
    }

    fn insert(&mut self, side: Side, key: &str, json: &str) {
        let in_keystone = match self.by_key.remove(key) {
            Some(Pair::Only(Side::Keystone, keystone) | Pair::Same(keystone)) => Some(keystone),
            Some(Pair::Different(versions)) => Some(versions.keystone),
            Some(Pair::Only(Side::Triarch, _)) | None => None,
        };

        let pair = match in_keystone.filter(|_| side == Side::Triarch) {
            None => Pair::Only(side, json.into()),
            Some(keystone) if *keystone == *json => Pair::Same(keystone),
            Some(keystone) => Pair::Different(Box::new(Versions {
                keystone,
                triarch: json.into(),
            })),
        };
        self.by_key.insert(key.into(), pair);
    }

    /// In the order of their ids.
    pub fn into_records(self) -> impl Iterator<Item = Pair<Object>> {
        self.by_key.into_iter().map(|(key, pair)| {
            let parse = |json: &str| -> Object {
                let json = if json.is_empty() { &key } else { json };
                serde_json::from_str(json).unwrap_or_default()
            };

            match pair {
                Pair::Only(side, json) => Pair::Only(side, parse(&json)),
                Pair::Same(json) => Pair::Same(parse(&json)),
                Pair::Different(versions) => Pair::Different(Box::new(Versions {
                    keystone: parse(&versions.keystone),
                    triarch: parse(&versions.triarch),
                })),
            }
        })
    }
}
