//! Reads `options.toml`, the table of what becomes of each of Keystone's options.

use std::{collections::BTreeMap, sync::LazyLock};

use serde::Deserialize;

use super::{OptionName, parse_number};
use crate::{import::source::Release, model::parse_flag};

/// A unit test shows that it parses.
pub static OPTIONS: LazyLock<Table> = LazyLock::new(|| Table::parse().unwrap_or_default());

/// By section, and then by key.
type ByName<T> = BTreeMap<String, BTreeMap<String, T>>;
/// The keys of each section.
type Names = BTreeMap<String, Vec<String>>;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Table {
    carried: ByName<Literal>,
    former_names: ByName<Vec<OptionName>>,
    named: Vec<Named>,
    harmless: Vec<Harmless>,
}

/// A value in the table. Its type is the option's.
#[derive(Deserialize)]
#[serde(untagged)]
pub enum Literal {
    Flag(bool),
    Number(i64),
    Text(String),
}

/// Options with which a site behaves otherwise than Triarch will.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Named {
    options: Names,
    default: Option<Literal>,
    earlier: Option<EarlierDefault>,
    alike: Option<Vec<Literal>>,
    pub needs: Option<OptionName>,
    pub effect: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct EarlierDefault {
    until: Release,
    default: Literal,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Harmless {
    options: Names,
    because: String,
}

#[derive(Clone, Copy)]
pub enum Fate<'a> {
    Carried,
    Named(&'a Named),
    /// With the reason.
    Harmless(&'a str),
}

/// One option of the table, or one pattern.
struct Entry<'a> {
    section: &'a str,
    key: &'a str,
    fate: Fate<'a>,
}

impl Table {
    pub fn parse() -> Result<Self, toml::de::Error> {
        toml::from_str(include_str!("options.toml"))
    }

    /// `None` for an option that no release of Keystone has.
    pub fn fate_of(&self, name: &OptionName) -> Option<Fate<'_>> {
        let name = self.current_name(name);
        let fitting = self
            .entries()
            .filter(|entry| fits(entry.section, &name.section) && fits(entry.key, &name.key));

        let closest = fitting.max_by_key(|entry| entry.section.len() + entry.key.len());
        closest.map(|entry| entry.fate)
    }

    /// The options that are named, without the patterns.
    pub fn named(&self) -> impl Iterator<Item = OptionName> {
        self.entries()
            .filter(|entry| matches!(entry.fate, Fate::Named(_)) && !entry.key.ends_with('*'))
            .map(|entry| OptionName::new(entry.section, entry.key))
    }

    /// The options that are carried over, each with its default.
    pub fn carried(&self) -> impl Iterator<Item = (OptionName, &Literal)> {
        each(&self.carried).map(|(section, key, default)| (OptionName::new(section, key), default))
    }

    /// Of an option that is carried over.
    pub fn default_of(&self, section: &str, key: &str) -> Option<&Literal> {
        self.carried.get(section)?.get(key)
    }

    pub fn former_names(&self, section: &str, key: &str) -> &[OptionName] {
        let names = self.former_names.get(section);
        let names = names.and_then(|by_key| by_key.get(key));
        names.map(Vec::as_slice).unwrap_or_default()
    }

    pub fn current_name(&self, name: &OptionName) -> OptionName {
        match each(&self.former_names).find(|(_, _, former)| former.contains(name)) {
            Some((section, key, _)) => OptionName::new(section, key),
            None => name.clone(),
        }
    }

    fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        let carried = each(&self.carried).map(|(section, key, _)| Entry {
            section,
            key,
            fate: Fate::Carried,
        });
        let named = self.named.iter();
        let named = named.flat_map(|row| entries_of(&row.options, Fate::Named(row)));
        let harmless = self.harmless.iter();
        let harmless =
            harmless.flat_map(|row| entries_of(&row.options, Fate::Harmless(&row.because)));

        carried.chain(named).chain(harmless)
    }
}

fn each<T>(by_name: &ByName<T>) -> impl Iterator<Item = (&str, &str, &T)> {
    by_name.iter().flat_map(|(section, by_key)| {
        by_key
            .iter()
            .map(move |(key, value)| (section.as_str(), key.as_str(), value))
    })
}

fn entries_of<'a>(names: &'a Names, fate: Fate<'a>) -> impl Iterator<Item = Entry<'a>> {
    names
        .iter()
        .flat_map(move |(section, keys)| keys.iter().map(move |key| Entry { section, key, fate }))
}

/// A `*` at the end of the pattern stands for any text.
fn fits(pattern: &str, text: &str) -> bool {
    match pattern.strip_suffix('*') {
        Some(start) => text.starts_with(start),
        None => text == pattern,
    }
}

impl Named {
    /// Whether a site that has this value behaves otherwise than Triarch.
    pub fn differs_with(&self, value: &str) -> bool {
        let alike = self.alike.as_deref().unwrap_or(self.default.as_slice());
        !alike.iter().any(|literal| literal.is(value))
    }

    pub fn default_text(&self) -> Option<String> {
        self.default.as_ref().map(Literal::text)
    }

    /// The default that a site with this schema may have, if that is not today's.
    pub fn earlier_default(&self, release: Release) -> Option<String> {
        let earlier = self.earlier.as_ref()?;
        (release <= earlier.until).then(|| earlier.default.text())
    }
}

impl Literal {
    /// As `keystone.conf` would have it.
    pub fn text(&self) -> String {
        match self {
            Self::Flag(flag) => flag.to_string(),
            Self::Number(number) => number.to_string(),
            Self::Text(text) => text.clone(),
        }
    }

    /// Whether `value` is a spelling of it. The spaces in a list do not count.
    pub fn is(&self, value: &str) -> bool {
        match self {
            Self::Flag(flag) => parse_flag(value) == Some(*flag),
            Self::Number(number) => parse_number(value) == Some(*number),
            Self::Text(text) => fits(text, &value.replace(char::is_whitespace, "")),
        }
    }
}
