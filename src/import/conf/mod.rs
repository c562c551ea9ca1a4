//! Reads configuration files as oslo.config does.

mod ini;
mod keystone;
mod options;
mod paths;
mod substitution;
#[cfg(test)]
mod tests;

use std::{
    collections::BTreeMap,
    fmt, fs,
    path::{Path, PathBuf},
};

use serde::Deserialize;

use self::options::Literal;
pub use self::{
    ini::Syntax,
    options::{Fate, Named, OPTIONS},
    paths::{KEYSTONE_FOLDER, Paths},
};
use crate::{Failure, model::parse_flag, text};

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(from = "String")]
pub struct OptionName {
    pub section: String,
    pub key: String,
}

impl OptionName {
    pub fn new(section: &str, key: &str) -> Self {
        Self {
            section: section.into(),
            key: key.into(),
        }
    }
}

/// From a text like `token.expiration`.
impl From<String> for OptionName {
    fn from(dotted: String) -> Self {
        let (section, key) = dotted.split_once('.').unwrap_or(("DEFAULT", &dotted));
        Self::new(section, key)
    }
}

impl fmt::Display for OptionName {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "[{}] {}", self.section, self.key)
    }
}

#[derive(Default)]
pub struct Conf {
    pub paths: Paths,
    /// Every value of each option, in the order of the files and their lines.
    values: BTreeMap<OptionName, Vec<String>>,
    /// A variable like `OS_TOKEN__EXPIRATION` overrides the files.
    environment: BTreeMap<String, String>,
}

impl Conf {
    /// Reads `keystone.conf`, and then the files `keystone.conf.d/*.conf`. `mappings` are the
    /// values of `--keystone-path`.
    pub fn read_with_folder(path: &Path, mappings: &[String]) -> Result<Self, Failure> {
        let mut conf = Self::read(path, Syntax::Oslo)?;
        conf.paths = Paths::new(path, mappings)?;

        for file in visible_files_in(&path.with_added_extension("d"))? {
            if file.extension().is_some_and(|ending| ending == "conf") {
                conf.add_file(&file, Syntax::Oslo)?;
            }
        }
        Ok(conf)
    }

    pub fn read(path: &Path, syntax: Syntax) -> Result<Self, Failure> {
        let mut conf = Self {
            environment: oslo_variables(),
            ..Self::default()
        };
        conf.add_file(path, syntax)?;
        Ok(conf)
    }

    fn add_file(&mut self, path: &Path, syntax: Syntax) -> Result<(), Failure> {
        let text = text::read_file(path)
            .map_err(|problem| Failure(format!("{} {problem}", path.display())))?;
        self.add_text(path, &text, syntax)
    }

    /// `path` is only for the error, which never quotes the line: that may hold a password.
    pub fn add_text(&mut self, path: &Path, text: &str, syntax: Syntax) -> Result<(), Failure> {
        let assignments = ini::parse(text, syntax).map_err(|ini::BrokenLine(number)| {
            Failure(format!(
                "{}, line {number}, is neither a [section] nor a key with a value in one",
                path.display()
            ))
        })?;

        for ini::Assignment { name, value } in assignments {
            self.values.entry(name).or_default().push(value);
        }
        Ok(())
    }

    /// Every value in the files, as it is written there. A deprecated name counts if the current
    /// one is unset.
    pub fn raw(&self, section: &str, key: &str) -> &[String] {
        let name = OptionName::new(section, key);
        let mut names = [&name]
            .into_iter()
            .chain(OPTIONS.former_names(section, key));

        let values = names.find_map(|name| self.values.get(name));
        values.map(Vec::as_slice).unwrap_or_default()
    }

    fn variable(&self, section: &str, key: &str) -> Option<&String> {
        let name = format!("OS_{section}__{key}").to_uppercase();
        self.environment.get(&name)
    }

    /// Every value of an option that may repeat.
    pub fn all(&self, section: &str, key: &str) -> Vec<String> {
        if let Some(value) = self.variable(section, key) {
            return vec![value.clone()];
        }
        self.raw(section, key)
            .iter()
            .map(|value| substitution::expand(self, section, value))
            .collect()
    }

    /// The last value. An empty one counts as unset.
    pub fn get(&self, section: &str, key: &str) -> Option<String> {
        let last = self.all(section, key).pop();
        last.filter(|value| !value.is_empty())
    }

    /// The last value, or else Keystone's default.
    pub fn text(&self, section: &str, key: &str) -> String {
        let default = || OPTIONS.default_of(section, key).map(Literal::text);
        self.get(section, key).or_else(default).unwrap_or_default()
    }

    /// The last value, unless that is the same as Keystone's default.
    pub fn changed(&self, section: &str, key: &str) -> Option<String> {
        let default = OPTIONS.default_of(section, key);
        self.get(section, key)
            .filter(|value| !default.is_some_and(|default| default.is(value)))
    }

    /// A value that is no flag is among the [`Self::mistakes`].
    pub fn flag(&self, section: &str, key: &str) -> bool {
        parse_flag(&self.text(section, key)) == Some(true)
    }

    /// oslo.config reads an empty number as `None`, which turns a feature off. Here 0 does that.
    /// A value that is no number is among the [`Self::mistakes`], and reads as the default.
    pub fn number(&self, section: &str, key: &str) -> u32 {
        let default = || parse_count(&OPTIONS.default_of(section, key)?.text());
        let last = self.all(section, key).pop();

        let own = last.and_then(|value| parse_count(&value));
        own.or_else(default).unwrap_or(0)
    }

    /// The items of a value that has commas between them, or else those of Keystone's default.
    pub fn list(&self, section: &str, key: &str) -> Vec<String> {
        let text = self.text(section, key);
        let items = text.split(',').map(str::trim);
        let items = items.filter(|item| !item.is_empty());
        items.map(Into::into).collect()
    }

    /// Says which options that are carried over have a value of the wrong type. It quotes none,
    /// since a stray indent can make a password part of any value.
    pub fn mistakes(&self) -> Vec<String> {
        let mut mistakes = Vec::new();
        for (name, default) in OPTIONS.carried() {
            let Some(value) = self.get(&name.section, &name.key) else {
                continue;
            };

            let rule = match default {
                Literal::Flag(_) if parse_flag(&value).is_none() => "true or false",
                Literal::Number(_) if parse_count(&value).is_none() => {
                    "a whole number from 0 to 4294967295"
                }
                _ => continue,
            };
            mistakes.push(format!("{name} must be {rule}, with nothing after it"));
        }
        mistakes
    }

    /// The options that the files set.
    pub fn names(&self) -> impl Iterator<Item = &OptionName> {
        self.values.keys()
    }

    pub fn keys_of(&self, section: &str) -> Vec<String> {
        self.names()
            .filter(|name| name.section == section)
            .map(|name| name.key.clone())
            .collect()
    }
}

/// As Python's `int` does, it takes underscores between the digits.
fn parse_number(text: &str) -> Option<i64> {
    text.trim().replace('_', "").parse().ok()
}

fn parse_count(text: &str) -> Option<u32> {
    if text.trim().is_empty() {
        return Some(0);
    }
    parse_number(text)?.try_into().ok()
}

fn oslo_variables() -> BTreeMap<String, String> {
    std::env::vars_os()
        .filter_map(|(name, value)| Some((name.into_string().ok()?, value.into_string().ok()?)))
        .filter(|(name, _)| name.starts_with("OS_"))
        .collect()
}

/// The entries of a folder, sorted by name. There are none if it is no folder.
pub fn files_in(folder: &Path) -> Result<Vec<PathBuf>, Failure> {
    if !folder.is_dir() {
        return Ok(Vec::new());
    }
    let unreadable = |error| Failure(format!("cannot read {}: {error}", folder.display()));

    let mut paths = Vec::new();
    for entry in fs::read_dir(folder).map_err(unreadable)? {
        paths.push(entry.map_err(unreadable)?.path());
    }
    paths.sort();
    Ok(paths)
}

/// As [`files_in`], without folders and without the names that start with a dot.
pub fn visible_files_in(folder: &Path) -> Result<Vec<PathBuf>, Failure> {
    let is_hidden = |path: &Path| {
        let name = path.file_name().unwrap_or_default();
        name.as_encoded_bytes().starts_with(b".")
    };

    let mut paths = files_in(folder)?;
    paths.retain(|path| !path.is_dir() && !is_hidden(path));
    Ok(paths)
}
