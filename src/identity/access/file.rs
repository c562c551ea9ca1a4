//! Reads a policy file: YAML or JSON, with a rule under each name.

use std::collections::HashMap;

use serde_json::Value;
use yaml_rust2::{
    parser::{Event, Parser},
    scanner::{Marker, TScalarStyle},
};

/// The parser's anchor number for a value that has no anchor.
const NO_ANCHOR: usize = 0;

/// The name and the text of each rule, in the file's order. If a name is given twice, the later
/// rule counts, as in Keystone.
pub fn entries(text: &str) -> Result<Vec<(String, Value)>, String> {
    // JSON may be indented with tabs, which YAML forbids.
    if let Ok(Value::Object(rules)) = serde_json::from_str(text) {
        return Ok(rules.into_iter().collect());
    }

    let mut reader = Reader {
        parser: Parser::new_from_str(text),
        anchors: HashMap::new(),
    };
    let mut entries = Vec::new();

    loop {
        match reader.next()? {
            (Event::StreamEnd, _) => return Ok(entries),
            (Event::MappingStart(..), _) if entries.is_empty() => reader.rules(&mut entries)?,
            (Event::StreamStart | Event::DocumentStart | Event::DocumentEnd, _) => {}
            (Event::Scalar(text, TScalarStyle::Plain, ..), _) if is_null(&text) => {}
            (_, at) => return Err(error_at(at, "it must be one map from names to rules")),
        }
    }
}

fn error_at(at: Marker, problem: &str) -> String {
    format!("line {}: {problem}", at.line())
}

fn is_null(plain: &str) -> bool {
    ["", "~", "null", "Null", "NULL"].contains(&plain)
}

struct Reader<'a> {
    parser: Parser<std::str::Chars<'a>>,
    /// The values that have a YAML anchor, by the parser's number for that anchor.
    anchors: HashMap<usize, Value>,
}

impl Reader<'_> {
    fn next(&mut self) -> Result<(Event, Marker), String> {
        self.parser.next_token().map_err(|error| {
            let line = error.marker().line();
            let column = error.marker().col() + 1;
            format!("line {line}, column {column}: {}", error.info())
        })
    }

    fn rules(&mut self, entries: &mut Vec<(String, Value)>) -> Result<(), String> {
        loop {
            let name = match self.next()? {
                (Event::MappingEnd, _) => return Ok(()),
                (Event::Scalar(name, ..), _) => name,
                (_, at) => return Err(error_at(at, "a rule's name must be text")),
            };

            let rule = self
                .value(0)
                .map_err(|cause| format!("the rule {name:?}, {cause}"))?;
            entries.push((name, rule.unwrap_or_default()));
        }
    }

    /// Reads the next value, or gives `None` at the end of a list. `depth` is the number of lists
    /// that the value is inside.
    fn value(&mut self, depth: usize) -> Result<Option<Value>, String> {
        let (anchor, value) = match self.next()? {
            (Event::SequenceEnd, _) => return Ok(None),
            (Event::Alias(anchor), _) if depth == 0 || !self.is_list(anchor) => {
                let value = self.anchors.get(&anchor).cloned();
                (NO_ANCHOR, value.unwrap_or(false.into()))
            }
            // YAML reads a bare `!` as a tag on an empty value. An empty rule allows everyone,
            // while `!` was meant to deny everyone.
            (Event::Scalar(.., Some(_)), at) => return Err(error_at(at, "a ! must be in quotes")),
            (Event::Scalar(text, TScalarStyle::Plain, anchor, _), _) if is_null(&text) => {
                (anchor, Value::Null)
            }
            (Event::Scalar(text, _, anchor, _), _) => (anchor, text.into()),
            (Event::SequenceStart(anchor, _), _) if depth < 2 => (anchor, self.list(depth + 1)?),
            (_, at) => return Err(error_at(at, "it must be text, or a list of lists")),
        };

        self.anchors.insert(anchor, value.clone());
        Ok(Some(value))
    }

    fn list(&mut self, depth: usize) -> Result<Value, String> {
        let mut items = Vec::new();
        while let Some(item) = self.value(depth)? {
            items.push(item);
        }
        Ok(Value::Array(items))
    }

    fn is_list(&self, anchor: usize) -> bool {
        self.anchors.get(&anchor).is_some_and(Value::is_array)
    }
}
