//! A settings file in the making.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::json;

use crate::{Failure, Settings};

/// Stands for the keys that come before any section. It sorts first.
pub const TOP_LEVEL: &str = "";

/// The lines of each section.
#[derive(Default)]
pub struct SettingsFile(BTreeMap<&'static str, String>);

impl SettingsFile {
    /// Writes the value as JSON, whose strings, numbers and lists are TOML too. `None` is skipped.
    pub fn set(&mut self, section: &'static str, key: &str, value: impl Serialize) {
        let value = json!(value);
        if !value.is_null() {
            self.add_line(section, &format!("{key} = {value}"));
        }
    }

    /// Writes a setting that the operator has to complete, as a comment.
    pub fn suggest(&mut self, section: &'static str, key: &str, value: impl Serialize) {
        self.add_line(section, &format!("# {key} = {}", json!(value)));
    }

    pub fn comment(&mut self, section: &'static str, text: &'static str) {
        self.add_line(section, &format!("# {text}"));
    }

    fn add_line(&mut self, section: &'static str, line: &str) {
        let lines = self.0.entry(section).or_default();
        lines.push_str(line);
        lines.push('\n');
    }

    pub fn into_toml(self) -> String {
        let mut toml = String::new();
        for (section, lines) in self.0 {
            if section != TOP_LEVEL {
                toml += &format!("\n[{section}]\n");
            }
            toml += &lines;
        }
        toml
    }
}

/// Whether Triarch starts with this one setting.
pub fn check(section: &'static str, key: &str, value: impl Serialize) -> Result<(), Failure> {
    let mut file = SettingsFile::default();
    file.set(section, key, value);
    Settings::from_toml(&file.into_toml()).map(drop)
}
