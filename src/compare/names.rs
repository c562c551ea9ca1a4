//! The records that have been seen so far, so that later lists can be asked for by their ids, and
//! lines can call them by their names.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Mutex,
};

use serde_json::Value;

use super::{canonical::text, kind::Kind, kinds::KINDS, lock, report::shortened};
use crate::model::Object;

/// The fields that hold another record's id, each with that record's noun.
const REFERENCES: [(&str, &str); 12] = [
    ("domain_id", "domain"),
    ("endpoint_id", "endpoint"),
    ("group_id", "group"),
    ("idp_id", "identity provider"),
    ("implied_role_id", "role"),
    ("project_id", "project"),
    ("protocol_id", "protocol"),
    ("role_id", "role"),
    ("service_id", "service"),
    ("trustee_user_id", "user"),
    ("trustor_user_id", "user"),
    ("user_id", "user"),
];

/// The first of these that a record has serves as its name.
const NAME_FIELDS: [&str; 5] = ["name", "resource_name", "type", "interface", "path"];

/// A record that both sides have, and whose own lists are compared.
pub struct Owner {
    pub noun: &'static str,
    pub id: Box<str>,
    /// The id of the owner's own owner.
    pub parent_id: Box<str>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Presence {
    BothSides,
    OneSide,
}

struct Seen {
    name: Box<str>,
    parent_id: Box<str>,
    presence: Presence,
}

type SeenById = BTreeMap<Box<str>, Seen>;

/// By noun.
#[derive(Default)]
pub struct Names(Mutex<HashMap<&'static str, SeenById>>);

pub fn noun_of_reference(field: &str) -> Option<&'static str> {
    let reference = REFERENCES.iter().find(|(name, _)| *name == field);
    reference.map(|(_, noun)| *noun)
}

/// Whether any other kind of record names those of this one.
pub fn is_named_by_others(kind: &Kind) -> bool {
    let is_referred_to = REFERENCES.iter().any(|(_, noun)| *noun == kind.noun);
    let mut owners = KINDS.iter().filter_map(|other| other.owner);
    is_referred_to || owners.any(|owner| owner.is(kind))
}

impl Names {
    pub fn remember(
        &self,
        kind: &Kind,
        owner: Option<&Owner>,
        record: &Object,
        presence: Presence,
    ) {
        let seen = Seen {
            name: name_of(record).into(),
            parent_id: owner.map(|owner| owner.id.clone()).unwrap_or_default(),
            presence,
        };

        let mut by_noun = lock(&self.0);
        let by_id = by_noun.entry(kind.noun).or_default();
        by_id.insert(text(record, "id").into(), seen);
    }

    /// `None` if no side has listed the record.
    pub fn name(&self, noun: &str, id: &str) -> Option<Box<str>> {
        let by_noun = lock(&self.0);
        Some(by_noun.get(noun)?.get(id)?.name.clone())
    }

    pub fn owners(&self, kind: &Kind) -> Vec<Owner> {
        let by_noun = lock(&self.0);
        let seen = by_noun.get(kind.noun).into_iter().flatten();

        seen.filter(|(_, seen)| seen.presence == Presence::BothSides)
            .map(|(id, seen)| Owner {
                noun: kind.noun,
                id: id.clone(),
                parent_id: seen.parent_id.clone(),
            })
            .collect()
    }

    /// Like `user "alice" (0a1b…)`.
    pub fn mention(&self, noun: &str, id: &str) -> String {
        mention(noun, &self.name(noun, id).unwrap_or_default(), id)
    }

    /// Fills in the kind's label. `{self}` and `{owner}` are mentions of the record and its owner.
    /// Any other word in braces is a field, and is left out if the record lacks it.
    pub fn label(&self, kind: &Kind, owner: Option<&Owner>, record: &Object) -> String {
        let fill = |word: &str| match word {
            "{self}" => Some(mention(kind.noun, name_of(record), text(record, "id"))),
            "{owner}" => owner.map(|owner| self.mention(owner.noun, &owner.id)),
            _ if word.starts_with('{') => self.field(word.trim_matches(['{', '}']), record),
            _ => Some(word.into()),
        };

        let words: Vec<_> = kind.label.split(' ').filter_map(fill).collect();
        words.join(" ")
    }

    fn field(&self, field: &str, record: &Object) -> Option<String> {
        Some(match (record.get(field)?, noun_of_reference(field)) {
            (Value::String(id), Some(noun)) => self.mention(noun, id),
            (Value::Object(inner), _) => mention(field, name_of(inner), text(inner, "id")),
            (Value::Bool(true), _) => field.into(),
            (value, _) => shortened(&value.to_string()),
        })
    }
}

fn name_of(record: &Object) -> &str {
    let mut names = NAME_FIELDS.iter().map(|field| text(record, field));
    names.find(|name| !name.is_empty()).unwrap_or_default()
}

fn mention(noun: &str, name: &str, id: &str) -> String {
    let quoted = Value::from(shortened(name));
    let id = shortened(id);

    match (name.is_empty(), id.is_empty()) {
        (_, true) => noun.into(),
        (true, false) => format!("{noun} {id}"),
        (false, false) => format!("{noun} {quoted} ({id})"),
    }
}
