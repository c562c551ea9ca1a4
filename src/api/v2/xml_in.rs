//! Reads an XML body into the shape that the same request has in JSON. Attributes and child
//! elements both become keys.

use std::borrow::Cow;

use roxmltree::{Attribute, Document, Node, ParsingOptions};
use serde_json::{Map, Value, json};

use super::xml_out::EXTENSIONS;
use crate::{
    api::http::{body::decode, json::MAX_DEPTH},
    model::{Error, Result},
    text,
};

/// This is far more than any request has. It also bounds how deep the parser recurses.
const MAX_NODES: u32 = 200;

/// The parser compares each attribute of an element with every other, which takes quadratic time.
const MAX_ATTRIBUTES: usize = 500;

fn malformed(problem: impl std::fmt::Display) -> Error {
    Error::Malformed(format!("The body is not acceptable XML: {problem}."))
}

pub fn parse(bytes: &[u8], charset: Option<&str>) -> Result<Value> {
    let text = decode(bytes, encoding_of(bytes, charset)?)?;

    if count_attributes(&text) > MAX_ATTRIBUTES {
        let problem = format!("it has more than {MAX_ATTRIBUTES} attributes");
        return Err(malformed(problem));
    }

    let text = blank_misplaced_declaration(&text);
    let options = ParsingOptions {
        allow_dtd: false,
        nodes_limit: MAX_NODES,
        ..ParsingOptions::default()
    };
    let document = Document::parse_with_options(&text, options).map_err(explain)?;

    let root = document.root_element();
    Ok(json!({root.tag_name().name(): read_element(root, 1)?}))
}

/// Both `Content-Type` and the XML declaration can name the encoding. They must agree, unless the
/// body is ASCII, which reads the same either way.
fn encoding_of<'a>(bytes: &'a [u8], charset: Option<&'a str>) -> Result<Option<&'a str>> {
    let declared = declared_encoding(bytes);
    let encoding = |name| text::by_name(name).map(|encoding| encoding.output_encoding());

    if let Some(charset) = charset
        && let Some(declared) = declared
        && !bytes.is_ascii()
        && encoding(charset) != encoding(declared)
    {
        return Err(malformed(format!(
            "Content-Type names the charset {charset}, \
             but the declaration in line 1 names {declared}"
        )));
    }
    Ok(charset.or(declared))
}

/// The encoding that an XML declaration names, if the declaration can be read as UTF-8.
fn declared_encoding(bytes: &[u8]) -> Option<&str> {
    let rest = bytes.trim_ascii_start().strip_prefix(b"<?xml")?;
    let declaration = rest.split(|&byte| byte == b'>').next()?;

    let (_, after_name) = str::from_utf8(declaration).ok()?.split_once("encoding")?;
    after_name.split(['"', '\'']).nth(1)
}

/// Counts each `=` that a quote follows, which is at least once for each attribute.
fn count_attributes(text: &str) -> usize {
    text.split('=')
        .skip(1)
        .filter(|rest| rest.trim_start().starts_with(['"', '\'']))
        .count()
}

/// Editors and templates leave blank lines before the declaration, which XML does not allow. Such
/// a declaration is replaced with spaces, so that the positions in error messages stay true.
fn blank_misplaced_declaration(text: &str) -> Cow<'_, str> {
    let start = text.len() - text.trim_start().len();
    let is_misplaced = start > 0 && text[start..].starts_with("<?xml ");
    let Some(closing) = text.find("?>").filter(|_| is_misplaced) else {
        return text.into();
    };

    let end = closing + "?>".len();
    let mut blanked = text.to_owned();
    blanked.replace_range(start..end, &" ".repeat(end - start));
    blanked.into()
}

/// Says what is wrong and where. The parser's own message is left out, because the text that it
/// quotes may be part of a password.
fn explain(error: roxmltree::Error) -> Error {
    use roxmltree::Error::*;

    let problem = match error {
        DtdDetected => return malformed("a DOCTYPE is not allowed"),
        NodesLimitReached => return malformed(format!("it has more than {MAX_NODES} nodes")),
        NoRootNode | UnclosedRootNode | UnexpectedEndOfStream => {
            return malformed("it ends too early");
        }
        UnknownNamespace(..) => "a prefix has no xmlns declaration",
        DuplicatedAttribute(..) => "an attribute is given twice",
        UnknownEntityReference(..) | MalformedEntityReference(..) => {
            "an & must be written as &amp;"
        }
        InvalidAttributeValue(..) => "a < must be written as &lt;",
        NonXmlChar(..) => "a control character is not allowed",
        UnexpectedCloseTag(..) => "a closing tag does not match",
        _ => "it is not well-formed",
    };

    let at = error.pos();
    malformed(format!("{problem} at line {}, column {}", at.row, at.col))
}

/// An element is known by its local name alone, whatever its namespace.
fn read_element(element: Node, depth: usize) -> Result<Value> {
    if depth > MAX_DEPTH {
        let problem = format!("it is nested more than {MAX_DEPTH} levels deep");
        return Err(malformed(problem));
    }

    // This is the only element of a request that holds text.
    if element.tag_name().name() == "description" {
        let pieces = element.children().filter(Node::is_text);
        let text: String = pieces.filter_map(|piece| piece.text()).collect();
        return Ok(text.into());
    }

    let mut object = Map::new();
    for attribute in element.attributes() {
        if let Some(key) = json_key(&attribute) {
            let value = json_value(&key, attribute.value());
            object.insert(key, value);
        }
    }

    for child in element.children().filter(Node::is_element) {
        let name = child.tag_name().name();
        let value = read_element(child, depth + 1)?;
        if object.insert(name.into(), value).is_some() {
            return Err(malformed(format!("{name} is given twice")));
        }
    }
    Ok(object.into())
}

/// An attribute is known by its namespace, whatever prefix the client has chosen for that. One in
/// an unknown namespace has no key, and is ignored.
fn json_key(attribute: &Attribute) -> Option<String> {
    let Some(namespace) = attribute.namespace() else {
        return Some(attribute.name().into());
    };

    let extension = EXTENSIONS
        .iter()
        .find(|known| known.namespace == namespace)?;
    Some(format!("{}:{}", extension.json_prefix, attribute.name()))
}

/// Attributes are all text in XML, and `enabled` is the only one that is not text in JSON.
fn json_value(key: &str, text: &str) -> Value {
    if key != "enabled" {
        return text.into();
    }

    match text.trim().to_ascii_lowercase().as_str() {
        "true" | "1" => true.into(),
        "false" | "0" => false.into(),
        _ => text.into(),
    }
}
