//! A domain's configuration, under Keystone's keys: where its users and groups come from.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::config_options::{GROUPS, as_text, invalid_config, known_group, known_option};
use crate::model::{Error, Kind, Object, Patch, Result, Secret};

/// The values by group and option, as they were sent.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct DomainConfig(pub BTreeMap<String, Object>);

/// The service account's password, which no answer holds.
#[derive(Clone, Debug)]
pub struct DirectoryPassword {
    /// The domain's id.
    pub id: String,
    pub sealed: String,
}

/// The whole of a configuration, a group, or one option.
#[derive(Clone, Default, Deserialize)]
pub struct ConfigPart {
    pub group: Option<String>,
    pub option: Option<String>,
}

impl ConfigPart {
    pub fn check(&self) -> Result<()> {
        match (&self.group, &self.option) {
            (Some(group), Some(option)) => known_option(group, option).map(drop),
            (Some(group), None) => known_group(group).map(drop),
            _ => Ok(()),
        }
    }

    pub fn covers(&self, group: &str, option: &str) -> bool {
        self.group.as_ref().is_none_or(|own| own == group)
            && self.option.as_ref().is_none_or(|own| own == option)
    }

    /// The error for a part that the configuration does not have.
    pub fn absent(&self) -> Error {
        let part = match (&self.group, &self.option) {
            (Some(group), Some(option)) => format!("option {option} in group {group}"),
            (Some(group), None) => format!("group {group}"),
            _ => "any options".into(),
        };
        Error::not_found(Kind::DomainConfig, part)
    }
}

impl DomainConfig {
    pub fn parse(groups: Object) -> Result<Self> {
        if groups.is_empty() {
            return Err(invalid_config("No options specified"));
        }

        let mut config = Self::default();
        for (group, options) in groups {
            let options = match options {
                Value::Object(options) if !options.is_empty() => options,
                _ => return Err(invalid_config(format!("Group {group} must hold options"))),
            };

            for (option, value) in &options {
                let field = format!("config.{group}.{option}");
                known_option(&group, option)?.check(&field, value)?;
            }
            config.0.insert(group, options);
        }
        Ok(config)
    }

    pub fn defaults() -> Self {
        let mut defaults = Self::default();
        for (group, options) in GROUPS {
            let values = defaults.0.entry(group.into()).or_default();
            for option in options {
                values.insert(option.name.into(), option.default_value());
            }
        }

        defaults.take_password();
        defaults
    }

    /// `keep` gets the names of a group and an option. Groups that end up empty are dropped.
    pub fn retain(&mut self, keep: impl Fn(&str, &str) -> bool) {
        self.0.retain(|group, options| {
            options.retain(|option, _| keep(group, option));
            !options.is_empty()
        });
    }

    /// What a read of `part` shows, or `None` if the configuration has nothing of it.
    pub fn part(mut self, part: &ConfigPart) -> Option<Value> {
        self.retain(|group, option| part.covers(group, option));
        let options = self.0.values().next()?;

        // One option is shown without its group around it.
        match part.option {
            Some(_) => Some(json!(options)),
            None => Some(json!(self)),
        }
    }

    pub fn merge(&mut self, more: Self) {
        for (group, options) in more.0 {
            self.0.entry(group).or_default().extend(options);
        }
    }

    /// Removes the LDAP password, which is stored separately as a [`DirectoryPassword`].
    pub fn take_password(&mut self) -> Patch<Option<Secret>> {
        let ldap = self.0.get_mut("ldap");
        let removed = ldap.and_then(|options| options.remove("password"));
        self.0.retain(|_, options| !options.is_empty());

        let Some(value) = removed else {
            return Patch::Keep;
        };
        let password = as_text(&value).map(Secret::new);
        Patch::Set(password.and_then(Secret::non_empty))
    }

    fn get(&self, group: &str, option: &str) -> Option<&Value> {
        self.0.get(group)?.get(option)
    }

    pub fn has_directory(&self) -> bool {
        let driver = self.get("identity", "driver");
        driver.is_some_and(|driver| driver == "ldap")
    }

    pub fn list_limit(&self) -> Option<usize> {
        let text = as_text(self.get("identity", "list_limit")?)?;
        let limit: usize = text.trim().parse().ok()?;
        (limit > 0).then_some(limit)
    }

    /// The `ldap` options that have a value, their own or the default, as text.
    pub fn ldap_options(&self) -> BTreeMap<String, String> {
        let mut options = BTreeMap::new();
        for config in [&Self::defaults(), self] {
            for (name, value) in config.0.get("ldap").into_iter().flatten() {
                if let Some(text) = as_text(value) {
                    options.insert(name.clone(), text);
                }
            }
        }
        options
    }
}
