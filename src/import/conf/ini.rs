//! The syntax of oslo.config's files. It also takes MySQL's option files, which a database URL
//! may name.

use super::OptionName;

#[derive(Clone, Copy, PartialEq)]
pub enum Syntax {
    Oslo,
    /// It also has keys without a value, and directives such as `!includedir`.
    MySql,
}

pub struct Assignment {
    pub name: OptionName,
    pub value: String,
}

/// The line's number, from 1.
pub struct BrokenLine(pub usize);

pub fn parse(text: &str, syntax: Syntax) -> Result<Vec<Assignment>, BrokenLine> {
    let mut assignments = Vec::<Assignment>::new();
    let mut section = None;
    let mut follows_value = false;

    // Python also ends a line at a carriage return alone.
    let text = text.replace("\r\n", "\n").replace('\r', "\n");

    for (index, line) in text.lines().enumerate() {
        let line = line.trim_end();
        let broken = || BrokenLine(index + 1);

        // An indented line continues the value above it.
        if follows_value
            && line.starts_with([' ', '\t'])
            && let Some(above) = assignments.last_mut()
        {
            above.value.push('\n');
            above.value.push_str(line.trim());
            continue;
        }
        follows_value = false;

        let is_directive = syntax == Syntax::MySql && line.starts_with('!');
        if line.is_empty() || line.trim_start().starts_with(['#', ';']) || is_directive {
            continue;
        }
        if let Some(header) = line.strip_prefix('[') {
            let name = header.strip_suffix(']').ok_or_else(broken)?;
            section = Some(normalize_section(name));
            continue;
        }

        let section = section.as_deref().ok_or_else(broken)?;
        assignments.push(assignment(section, line, syntax).ok_or_else(broken)?);
        follows_value = true;
    }
    Ok(assignments)
}

/// Any other spelling of `DEFAULT` is an ordinary section, which has no options.
fn normalize_section(name: &str) -> String {
    if name == "DEFAULT" {
        name.into()
    } else {
        name.to_lowercase()
    }
}

fn assignment(section: &str, line: &str, syntax: Syntax) -> Option<Assignment> {
    let (key, value) = match line.split_once(['=', ':']) {
        Some(parts) => parts,
        None if syntax == Syntax::MySql && !line.contains(' ') => (line, ""),
        None => return None,
    };
    Some(Assignment {
        name: OptionName::new(section, key.trim()),
        value: unquote(value.trim()).into(),
    })
}

fn unquote(value: &str) -> &str {
    ['"', '\'']
        .into_iter()
        .find_map(|quote| value.strip_prefix(quote)?.strip_suffix(quote))
        .unwrap_or(value)
}
