//! Rewrites a regular expression of Python's so that Triarch reads it as Python does.
//!
//! Clients read the pattern too, so only what the two read differently is changed, and the result
//! means the same in Python.

/// Python's `\Z`, the very end. Triarch's also matches before line breaks at the end.
const END_OF_TEXT: &str = r"(?![\s\S])";

pub fn translate(pattern: &str) -> String {
    let atoms = atoms_of(pattern);
    let mut translated = String::new();

    let mut rest = &atoms[..];
    while let [atom, after @ ..] = rest {
        rest = after;
        match *atom {
            "[" => rest = translate_class(rest, &mut translated),
            r"\Z" => translated.push_str(END_OF_TEXT),
            // Triarch would take these for the edges of a word.
            r"\<" => translated.push('<'),
            r"\>" => translated.push('>'),
            same => translated.push_str(same),
        }
    }
    translated
}

/// Each character, together with the backslash before it if there is one.
fn atoms_of(pattern: &str) -> Vec<&str> {
    let mut atoms = Vec::new();
    let mut rest = pattern;
    while !rest.is_empty() {
        let characters = if rest.starts_with('\\') { 2 } else { 1 };
        let length = rest.chars().take(characters).map(char::len_utf8).sum();

        let (atom, after) = rest.split_at(length);
        atoms.push(atom);
        rest = after;
    }
    atoms
}

/// `atoms` follow the opening bracket. Returns those that follow the closing one.
fn translate_class<'a>(atoms: &'a [&'a str], translated: &mut String) -> &'a [&'a str] {
    // A `]` is a member if it comes first.
    let start = usize::from(atoms.first() == Some(&"^"));
    let closing = (start + 1..atoms.len()).find(|&index| atoms[index] == "]");
    let members = &atoms[start..closing.unwrap_or(atoms.len())];

    translated.push('[');
    translated.extend(atoms[..start].iter().copied());

    let mut index = 0;
    while index < members.len() {
        translated.push_str(member(members, index));
        index += 1;

        let is_range = members.get(index) == Some(&"-") && index + 1 < members.len();
        if is_range {
            translated.push('-');
            translated.push_str(member(members, index + 1));
            index += 2;
        }
    }

    let Some(closing) = closing else {
        return &[];
    };
    translated.push(']');
    &atoms[closing + 1..]
}

/// In Triarch's classes, `[` opens an inner one, and `&&`, `~~` and `--` are operators.
fn member<'a>(members: &[&'a str], index: usize) -> &'a str {
    let atom = members[index];
    let is_doubled =
        members[..index].last() == Some(&atom) || members.get(index + 1) == Some(&atom);

    match atom {
        "[" => r"\[",
        "]" => r"\]",
        "&" if is_doubled => r"\&",
        "~" if is_doubled => r"\~",
        "-" if is_doubled => r"\-",
        same => same,
    }
}
