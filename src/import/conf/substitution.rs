//! References to other options within a value.
//!
//! `$name` is an option of the same section, or else of `[DEFAULT]`. `${section.name}` is one of
//! another section. `$$` and `\$` are a dollar sign. A reference to an option that is not set
//! stays as it is written.

use super::Conf;

/// How deep references may nest. Without a limit, a circle of them would never end.
const MAX_DEPTH: usize = 16;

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

        let ends_name = |c: char| !c.is_ascii_alphanumeric() && c != '_';
        let length = text.find(ends_name).unwrap_or(text.len());
        let (name, rest) = text.split_at(length);
        Self { name, rest }
    }
}

pub fn expand(conf: &Conf, section: &str, text: &str) -> String {
    expand_nested(conf, section, text, 0)
}

fn expand_nested(conf: &Conf, section: &str, text: &str, depth: usize) -> String {
    let text = text.replace(r"\$", "$$");
    let mut expanded = String::new();
    let mut rest = text.as_str();

    while let Some((before, after)) = rest.split_once('$') {
        expanded.push_str(before);

        let reference = Reference::at_start_of(after);
        match look_up(conf, section, reference.name, depth) {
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

fn look_up(conf: &Conf, section: &str, name: &str, depth: usize) -> Option<String> {
    let (section, key) = name.split_once('.').unwrap_or((section, name));
    let in_section = conf.raw(section, key).last();
    let value = in_section.or_else(|| conf.raw("DEFAULT", key).last())?;

    (depth < MAX_DEPTH).then(|| expand_nested(conf, section, value, depth + 1))
}
