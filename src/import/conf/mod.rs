//! Reads configuration files as oslo.config does.

mod ini;
mod keystone;
mod substitution;
#[cfg(test)]
mod tests;

use std::{
    cell::RefCell,
    collections::{BTreeMap, BTreeSet},
    fs,
    path::{Path, PathBuf},
};

use crate::{Failure, model::parse_flag, text};

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct OptionName {
    pub section: String,
    pub key: String,
}

impl OptionName {
    fn new(section: &str, key: &str) -> Self {
        Self {
            section: section.into(),
            key: key.into(),
        }
    }
}

#[derive(Default)]
pub struct Conf {
    /// Where relative paths start.
    pub folder: PathBuf,
    /// Every value of each option, in the order of the files and their lines.
    values: BTreeMap<OptionName, Vec<String>>,
    /// A variable like `OS_TOKEN__EXPIRATION` overrides the files.
    environment: BTreeMap<String, String>,
    /// The options that the import has looked at. The report names the others.
    asked_for: RefCell<BTreeSet<OptionName>>,
}

impl Conf {
    /// Reads `keystone.conf`, and then the files `keystone.conf.d/*.conf`.
    pub fn read_with_folder(path: &Path) -> Result<Self, Failure> {
        let mut conf = Self::read(path)?;
        for file in files_in(&path.with_added_extension("d"))? {
            if file.extension().is_some_and(|ending| ending == "conf") {
                conf.add_file(&file)?;
            }
        }
        Ok(conf)
    }

    pub fn read(path: &Path) -> Result<Self, Failure> {
        let mut conf = Self {
            folder: std::path::absolute(path)?.with_file_name(""),
            environment: oslo_variables(),
            ..Self::default()
        };
        conf.add_file(path)?;
        Ok(conf)
    }

    fn add_file(&mut self, path: &Path) -> Result<(), Failure> {
        let text = text::read_file(path)
            .map_err(|problem| Failure(format!("{} {problem}", path.display())))?;
        self.add_text(path, &text)
    }

    /// `path` is only for the error, which never quotes the line: that may hold a password.
    pub fn add_text(&mut self, path: &Path, text: &str) -> Result<(), Failure> {
        let assignments = ini::parse(text).map_err(|ini::BrokenLine(number)| {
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

    /// Every value in the files, as it is written there.
    pub fn raw(&self, section: &str, key: &str) -> &[String] {
        let name = OptionName::new(section, key);
        let values = self.values.get(&name);
        self.asked_for.borrow_mut().insert(name);
        values.map(Vec::as_slice).unwrap_or_default()
    }

    /// Every value of an option that may repeat.
    pub fn all(&self, section: &str, key: &str) -> Vec<String> {
        let in_files = self.raw(section, key);

        let variable = format!("OS_{section}__{key}").to_uppercase();
        if let Some(value) = self.environment.get(&variable) {
            return vec![value.clone()];
        }
        in_files
            .iter()
            .map(|value| substitution::expand(self, section, value))
            .collect()
    }

    /// The last value. An empty one counts as unset.
    pub fn get(&self, section: &str, key: &str) -> Option<String> {
        let last = self.all(section, key).pop();
        last.filter(|value| !value.is_empty())
    }

    /// An option that is unset is false.
    pub fn flag(&self, section: &str, key: &str) -> bool {
        self.get(section, key)
            .is_some_and(|value| parse_flag(&value) == Some(true))
    }

    /// oslo.config reads an empty number as `None`, which turns a feature off. Here 0 does that.
    pub fn number(&self, section: &str, key: &str, default: u32) -> u32 {
        match self.all(section, key).pop() {
            Some(value) => value.trim().parse().unwrap_or(0),
            None => default,
        }
    }

    /// The items of a value that has commas between them.
    pub fn list(&self, section: &str, key: &str) -> Option<Vec<String>> {
        let text = self.get(section, key)?;
        let items = text.split(',').map(str::trim);
        let items = items.filter(|item| !item.is_empty());
        Some(items.map(Into::into).collect())
    }

    pub fn path(&self, section: &str, key: &str, default: &str) -> PathBuf {
        let path = self.get(section, key);
        self.folder.join(path.as_deref().unwrap_or(default))
    }

    pub fn keys_of(&self, section: &str) -> Vec<String> {
        self.values
            .keys()
            .filter(|name| name.section == section)
            .map(|name| name.key.clone())
            .collect()
    }

    /// The options that are set, and that nothing has asked for.
    pub fn unread(&self) -> Vec<OptionName> {
        let asked_for = self.asked_for.borrow();
        self.values
            .keys()
            .filter(|name| !asked_for.contains(name))
            .cloned()
            .collect()
    }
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
