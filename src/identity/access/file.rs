//! Reads a policy file: YAML or JSON, with a rule under each name.

use std::collections::HashMap;

use serde_json::Value;
use yaml_rust2::{
    parser::{Event, Parser},
    scanner::{Marker, TScalarStyle},
};

/// In the file's order. Of a name that is given twice the later one counts, as in Keystone.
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
            (_, at) => {
                return Err(format!(
                    "line {}: it must be one map from names to rules",
                    at.line()
                ));
            }
        }
    }
}

fn is_null(plain: &str) -> bool {
    ["", "~", "null", "Null", "NULL"].contains(&plain)
}

struct Reader<'a> {
    parser: Parser<std::str::Chars<'a>>,
    anchors: HashMap<usize, Value>,
}

impl Reader<'_> {
    fn next(&mut self) -> Result<(Event, Marker), String> {
        let broken =
            |at: &Marker, cause| format!("line {}, column {}: {cause}", at.line(), at.col() + 1);
        self.parser
            .next_token()
            .map_err(|error| broken(error.marker(), error.info().to_owned()))
    }

    fn rules(&mut self, entries: &mut Vec<(String, Value)>) -> Result<(), String> {
        loop {
            let name = match self.next()? {
                (Event::MappingEnd, _) => return Ok(()),
                (Event::Scalar(name, ..), _) => name,
                (_, at) => return Err(format!("line {}: a rule's name must be text", at.line())),
            };
            let rule = self
                .value(0)
                .map_err(|cause| format!("the rule {name:?}, {cause}"))?;
            entries.push((name, rule.unwrap_or_default()));
        }
    }

    /// `None` at the end of a list.
    fn value(&mut self, depth: usize) -> Result<Option<Value>, String> {
        let (anchor, value) = match self.next()? {
            (Event::SequenceEnd, _) => return Ok(None),
            (Event::Alias(anchor), _)
                if depth == 0 || !self.anchors.get(&anchor).is_some_and(Value::is_array) =>
            {
                (
                    0,
                    self.anchors.get(&anchor).cloned().unwrap_or(false.into()),
                )
            }
            // YAML takes a bare ! for a tag on nothing, which would allow what was meant to be denied.
            (Event::Scalar(.., Some(_)), at) => {
                return Err(format!("line {}: a ! must be in quotes", at.line()));
            }
            (Event::Scalar(text, TScalarStyle::Plain, anchor, _), _) if is_null(&text) => {
                (anchor, Value::Null)
            }
            (Event::Scalar(text, _, anchor, _), _) => (anchor, text.into()),
            (Event::SequenceStart(anchor, _), _) if depth < 2 => (
                anchor,
                std::iter::from_fn(|| self.value(depth + 1).transpose())
                    .collect::<Result<_, _>>()?,
            ),
            (_, at) => {
                return Err(format!(
                    "line {}: it must be text, or a list of lists",
                    at.line()
                ));
            }
        };
        self.anchors.insert(anchor, value.clone());
        Ok(Some(value))
    }
}
