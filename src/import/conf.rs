//! Reads configuration files as oslo.config does.

use std::{
    cell::RefCell,
    collections::{BTreeMap, BTreeSet},
    fs,
    path::{Path, PathBuf},
};

use crate::{Failure, model::parse_flag, text};

/// Of `$name` within `$name`.
const MAX_SUBSTITUTIONS: usize = 16;

#[derive(Default)]
pub struct Conf {
    /// Where relative paths start.
    pub folder: PathBuf,
    /// Every value of each section and key, in order.
    values: BTreeMap<(String, String), Vec<String>>,
    /// What has been asked for, so that the rest can be named.
    read: RefCell<BTreeSet<(String, String)>>,
}

fn unquoted(value: &str) -> &str {
    ['"', '\'']
        .into_iter()
        .find_map(|quote| value.strip_prefix(quote)?.strip_suffix(quote))
        .unwrap_or(value)
}

/// In order of name.
pub fn files_in(folder: &Path) -> Result<Vec<PathBuf>, Failure> {
    let unreadable = |error| Failure(format!("cannot read {}: {error}", folder.display()));
    let entries = folder
        .is_dir()
        .then(|| fs::read_dir(folder))
        .transpose()
        .map_err(unreadable)?
        .into_iter()
        .flatten();
    let mut paths = entries
        .map(|entry| Ok(entry?.path()))
        .collect::<Result<Vec<_>, _>>()
        .map_err(unreadable)?;
    paths.sort();
    Ok(paths)
}

impl Conf {
    /// `keystone.conf`, and then the files of `keystone.conf.d`.
    pub fn with_folder(path: &Path) -> Result<Self, Failure> {
        let mut conf = Self::of(path)?;
        for more in files_in(&path.with_added_extension("d"))? {
            if more
                .extension()
                .is_some_and(|extension| extension == "conf")
            {
                conf.add(&more)?;
            }
        }
        Ok(conf)
    }

    pub fn of(path: &Path) -> Result<Self, Failure> {
        let mut conf = Self {
            folder: std::path::absolute(path)?.with_file_name(""),
            ..Self::default()
        };
        conf.add(path).map(|()| conf)
    }

    fn add(&mut self, path: &Path) -> Result<(), Failure> {
        let text = text::read_file(path)
            .map_err(|problem| Failure(format!("{} {problem}", path.display())))?;
        let (mut section, mut last) = (None, None::<&mut String>);
        for (line, number) in text.lines().map(str::trim_end).zip(1..) {
            let broken = || {
                Failure(format!(
                    "{}, line {number}, is neither a [section] nor a key with a value in one",
                    path.display()
                ))
            };
            if line.starts_with([' ', '\t'])
                && let Some(value) = &mut last
            {
                value.extend(["\n", line.trim()]);
                continue;
            }
            last = None;
            if let Some(name) = line.strip_prefix('[') {
                let name = name.strip_suffix(']').ok_or_else(broken)?;
                section = Some(if name.eq_ignore_ascii_case("default") {
                    "DEFAULT".into()
                } else {
                    name.to_lowercase()
                });
            } else if !line.is_empty() && !line.trim_start().starts_with(['#', ';', '!']) {
                // MySQL's own files have keys without a value.
                let (key, value) = line
                    .split_once(['=', ':'])
                    .or((!line.contains(' ')).then_some((line, "")))
                    .ok_or_else(broken)?;
                let values = self
                    .values
                    .entry((section.clone().ok_or_else(broken)?, key.trim().into()))
                    .or_default();
                last = Some(values.push_mut(unquoted(value.trim()).into()));
            }
        }
        Ok(())
    }

    /// Every value, as it is written.
    pub fn raw(&self, section: &str, key: &str) -> &[String] {
        let name = (section.into(), key.into());
        let values = self.values.get(&name).map_or(&[][..], Vec::as_slice);
        self.read.borrow_mut().insert(name);
        values
    }

    /// For a key that may repeat.
    pub fn all(&self, section: &str, key: &str) -> Vec<String> {
        let values = self
            .raw(section, key)
            .iter()
            .map(|value| self.substitute(section, value, 0));
        let in_environment = std::env::var(format!("OS_{section}__{key}").to_uppercase());
        in_environment.map_or_else(|_| values.collect(), |value| vec![value])
    }

    /// `None` also if it is empty.
    pub fn get(&self, section: &str, key: &str) -> Option<String> {
        self.all(section, key)
            .pop()
            .filter(|value| !value.is_empty())
    }

    pub fn flag(&self, section: &str, key: &str) -> bool {
        self.get(section, key)
            .is_some_and(|value| parse_flag(&value) == Some(true))
    }

    /// An empty value is 0, which turns things off.
    pub fn number(&self, section: &str, key: &str, usual: u32) -> u32 {
        self.all(section, key)
            .pop()
            .map_or(usual, |value| value.trim().parse().unwrap_or(0))
    }

    pub fn list(&self, section: &str, key: &str) -> Option<Vec<String>> {
        let items = |text: String| {
            text.split(',')
                .map(str::trim)
                .filter(|item| !item.is_empty())
                .map(Into::into)
                .collect()
        };
        self.get(section, key).map(items)
    }

    pub fn path(&self, section: &str, key: &str, usual: &str) -> PathBuf {
        self.folder
            .join(self.get(section, key).as_deref().unwrap_or(usual))
    }

    pub fn keys_of(&self, section: &str) -> Vec<String> {
        self.values
            .keys()
            .filter(|(own, _)| own == section)
            .map(|(_, key)| key.clone())
            .collect()
    }

    /// The keys that are set, and that nothing has asked for.
    pub fn unread(&self) -> Vec<(String, String)> {
        self.values
            .keys()
            .filter(|name| !self.read.borrow().contains(name))
            .cloned()
            .collect()
    }

    /// `$name` and `${section.name}` are other keys, and `$$` is a dollar. One that is not set stays as it is.
    fn substitute(&self, section: &str, text: &str, depth: usize) -> String {
        let text = text.replace(r"\$", "$$");
        let (mut done, mut rest) = (String::new(), text.as_str());
        while let Some((before, after)) = rest.split_once('$') {
            let bare = || {
                after.split_at(
                    after
                        .find(|c: char| !c.is_ascii_alphanumeric() && c != '_')
                        .unwrap_or(after.len()),
                )
            };
            let (name, beyond) = after
                .strip_prefix('{')
                .and_then(|inner| inner.split_once('}'))
                .unwrap_or_else(bare);
            let (section, key) = name.split_once('.').unwrap_or((section, name));
            let value = [section, "DEFAULT"]
                .into_iter()
                .find_map(|section| self.raw(section, key).last());
            let value = value
                .filter(|_| depth < MAX_SUBSTITUTIONS)
                .map(|value| self.substitute(section, value, depth + 1));
            rest = if value.is_some() {
                beyond
            } else {
                after.strip_prefix('$').unwrap_or(after)
            };
            done.extend([before, value.as_deref().unwrap_or("$")]);
        }
        done + rest
    }
}
