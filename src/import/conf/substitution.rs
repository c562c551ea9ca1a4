//! References to other options within a value.
//!
//! `$name` is an option of the same section, or else of `[DEFAULT]`. `$section.name` is one of
//! another section. Either may be in braces. `$$` and `\$` are a dollar sign. A reference to an
//! option that is not set, and whose default is not known, stays as it is written.

use super::{Conf, OPTIONS};

/// How many references are followed for one value. Without a limit, a circle would never end.
const MAX_REFERENCES: usize = 64;

struct Reference<'a> {
    name: &'a str,
    /// The text that follows the reference.
    rest: &'a str,
}

impl<'a> Reference<'a> {
    /// `text` is what follows a dollar sign.
    fn at_start_of(text: &'a str) -> Self {
        let in_braces = text.strip_prefix('{');
        if let Some((name, rest)) = in_braces.and_then(|inner| inner.split_once('}')) {
            return Self { name, rest };
        }

        let ends_name = |c: char| !c.is_ascii_alphanumeric() && c != '_' && c != '.';
        let length = text.find(ends_name).unwrap_or(text.len());
        let (name, rest) = text.split_at(length);
        Self { name, rest }
    }
}

pub fn expand(conf: &Conf, section: &str, text: &str) -> String {
    let mut expansion = Expansion {
        conf,
        references_left: MAX_REFERENCES,
    };
    expansion.expand(section, text)
}

struct Expansion<'a> {
    conf: &'a Conf,
    references_left: usize,
}

impl Expansion<'_> {
    fn expand(&mut self, section: &str, text: &str) -> String {
        let text = text.replace(r"\$", "$$");
        let mut expanded = String::new();
        let mut rest = text.as_str();

        while let Some((before, after)) = rest.split_once('$') {
            expanded.push_str(before);

            let reference = Reference::at_start_of(after);
            match self.look_up(section, reference.name) {
                Some(value) => {
                    expanded.push_str(&value);
                    rest = reference.rest;
                }
                None => {
                    expanded.push('$');
                    rest = after.strip_prefix('$').unwrap_or(after);
                }
            }
        }
        expanded + rest
    }

    fn look_up(&mut self, own_section: &str, name: &str) -> Option<String> {
        let (section, key) = name.split_once('.').unwrap_or((own_section, name));

        for section in [section, "DEFAULT"] {
            let set = self.conf.variable(section, key);
            if let Some(value) = set.or(self.conf.raw(section, key).last()) {
                self.references_left = self.references_left.checked_sub(1)?;
                return Some(self.expand(section, value));
            }
            if let Some(default) = OPTIONS.default_of(section, key) {
                return Some(default.text());
            }
        }
        None
    }
}
