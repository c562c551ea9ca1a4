//! Reads an XML body into the shape that its JSON twin has: attributes and child elements become keys.

use roxmltree::{Document, Node, ParsingOptions};
use serde_json::{Map, Value, json};

use super::xml_out::EXTENSIONS;
use crate::{
    api::http::{body::decode, json::MAX_DEPTH},
    model::{Error, Result},
    text,
};

/// Far more than any request has. It also bounds how deep the parser recurses.
const MAX_NODES: u32 = 200;

/// The parser compares each attribute of an element with every other.
const MAX_ATTRIBUTES: usize = 500;

fn malformed(problem: impl std::fmt::Display) -> Error {
    Error::Malformed(format!("The body is not acceptable XML: {problem}."))
}

pub fn parse(bytes: &[u8], charset: Option<&str>) -> Result<Value> {
    let declared = declared_encoding(bytes);
    if let (Some(outer), Some(inner), false) = (charset, declared, bytes.is_ascii()) {
        let encoding = |name| text::by_name(name).map(|encoding| encoding.output_encoding());
        if encoding(outer) != encoding(inner) {
            return Err(malformed(format!(
                "Content-Type names the charset {outer}, but the declaration in line 1 names {inner}"
            )));
        }
    }
    let text = decode(bytes, charset.or(declared))?;
    if text
        .split('=')
        .skip(1)
        .filter(|rest| rest.trim_start().starts_with(['"', '\'']))
        .count()
        > MAX_ATTRIBUTES
    {
        return Err(malformed(format!(
            "it has more than {MAX_ATTRIBUTES} attributes"
        )));
    }
    let options = ParsingOptions {
        allow_dtd: false,
        nodes_limit: MAX_NODES,
        ..ParsingOptions::default()
    };
    // Editors and templates leave blank lines before the declaration. Blanking it keeps positions true.
    let text = match (text.len() - text.trim_start().len(), text.find("?>")) {
        (start @ 1.., Some(end)) if text[start..].starts_with("<?xml ") => format!(
            "{}{}{}",
            &text[..start],
            " ".repeat(end + 2 - start),
            &text[end + 2..]
        )
        .into(),
        _ => text,
    };
    let document = Document::parse_with_options(&text, options).map_err(describe)?;
    let root = document.root_element();
    Ok(json!({root.tag_name().name(): element(root, 1)?}))
}

/// Says where and what, but leaves out what the parser quotes: it may be part of a password.
fn describe(error: roxmltree::Error) -> Error {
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

/// The encoding that an XML declaration names, if the bytes are ASCII that far.
fn declared_encoding(bytes: &[u8]) -> Option<&str> {
    let declaration = bytes
        .trim_ascii_start()
        .strip_prefix(b"<?xml")?
        .split(|&byte| byte == b'>')
        .next()?;
    let (_, rest) = std::str::from_utf8(declaration)
        .ok()?
        .split_once("encoding")?;
    rest.split(['"', '\'']).nth(1)
}

/// An element is known by its local name, an attribute by its namespace too, whatever the prefix.
fn element(node: Node, depth: usize) -> Result<Value> {
    if depth > MAX_DEPTH {
        return Err(malformed(format!(
            "it is nested more than {MAX_DEPTH} levels deep"
        )));
    }
    if node.tag_name().name() == "description" {
        return Ok(node
            .children()
            .filter(Node::is_text)
            .filter_map(|text| text.text())
            .collect::<String>()
            .into());
    }
    let mut object = Map::new();
    for attribute in node.attributes() {
        let key = match attribute.namespace() {
            None => attribute.name().into(),
            Some(namespace) => match EXTENSIONS
                .iter()
                .find(|extension| extension.namespace == namespace)
            {
                Some(extension) => format!("{}:{}", extension.json_prefix, attribute.name()),
                None => continue,
            },
        };
        let value = match (
            key.as_str(),
            attribute.value().trim().to_ascii_lowercase().as_str(),
        ) {
            ("enabled", "true" | "1") => true.into(),
            ("enabled", "false" | "0") => false.into(),
            _ => attribute.value().into(),
        };
        object.insert(key, value);
    }
    for child in node.children().filter(Node::is_element) {
        let name = child.tag_name().name();
        if object
            .insert(name.into(), element(child, depth + 1)?)
            .is_some()
        {
            return Err(malformed(format!("{name} is given twice")));
        }
    }
    Ok(object.into())
}
