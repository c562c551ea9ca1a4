//! Writes an answer's JSON shape as v2.0's XML: scalars become attributes, and the rest child elements.

use std::fmt::Write;

use serde_json::Value;

pub struct Extension {
    pub json_prefix: &'static str,
    pub namespace: &'static str,
}

/// In XML, each prefix is in lower case.
pub const EXTENSIONS: [Extension; 3] = [
    Extension {
        json_prefix: "OS-KSADM",
        namespace: "http://docs.openstack.org/identity/api/ext/OS-KSADM/v1.0",
    },
    Extension {
        json_prefix: "RAX-AUTH",
        namespace: "http://docs.rackspace.com/identity/api/ext/RAX-AUTH/v1.0",
    },
    Extension {
        json_prefix: "RAX-KSKEY",
        namespace: "http://docs.rackspace.com/identity/api/ext/RAX-KSKEY/v1.0",
    },
];

const PROLOG: &str = r#"<?xml version="1.0" encoding="UTF-8"?>"#;

/// `body` is an object whose first key names the root element.
pub fn document(body: &Value) -> String {
    let mut out = String::from(PROLOG);
    if let Some((name, value)) = body.as_object().and_then(|object| object.iter().next()) {
        element(&mut out, name, value, &namespaces());
    }
    out
}

/// The start of a document whose root's children follow as fragments.
pub fn opening(root: &str) -> String {
    format!("{PROLOG}<{root}{}>", namespaces())
}

pub fn fragment(name: &str, value: &Value) -> String {
    let mut out = String::new();
    element(&mut out, name, value, "");
    out
}

fn namespaces() -> String {
    let mut text = String::from(
        r#" xmlns="http://docs.openstack.org/identity/api/v2.0" xmlns:atom="http://www.w3.org/2005/Atom""#,
    );
    for Extension {
        json_prefix,
        namespace,
    } in EXTENSIONS
    {
        let _ = write!(
            text,
            r#" xmlns:{}="{namespace}""#,
            json_prefix.to_lowercase()
        );
    }
    text
}

pub fn xml_name(key: &str) -> String {
    key.split_once(':').map_or(key.into(), |(prefix, local)| {
        format!("{}:{local}", prefix.to_lowercase())
    })
}

/// What the items of the list `name` are called.
fn item_name(name: &str) -> &str {
    match name {
        "serviceCatalog" => "service",
        "RAX-AUTH:authenticatedBy" => "RAX-AUTH:credential",
        "links" => "atom:link",
        plural => plural.trim_end_matches('s'),
    }
}

/// Names come from wire types alone. Users' text only ever goes through [`escape`].
fn element(out: &mut String, name: &str, value: &Value, declarations: &str) {
    let tag = xml_name(name);
    let _ = write!(out, "<{tag}{declarations}");
    let mut content = String::new();
    match value {
        Value::Object(object) => {
            for (key, value) in object {
                match (name, key.as_str(), value) {
                    (_, _, Value::Null) => {}
                    ("service", "endpoints", Value::Array(items))
                    | (_, "links", Value::Array(items)) => {
                        items
                            .iter()
                            .for_each(|item| element(&mut content, item_name(key), item, ""));
                    }
                    ("extensions", "values", Value::Array(items)) => {
                        items
                            .iter()
                            .for_each(|item| element(&mut content, "extension", item, ""));
                    }
                    ("RAX-AUTH:domain", "description", _) => {
                        element(&mut content, "RAX-AUTH:description", value, "")
                    }
                    (_, _, Value::Object(_) | Value::Array(_))
                    | (_, "message", _)
                    | ("tenant" | "extension", "description", _) => {
                        element(&mut content, key, value, "");
                    }
                    _ => drop(write!(out, r#" {}="{}""#, xml_name(key), escape(value))),
                }
            }
        }
        // Each is an object whose one key names its kind.
        Value::Array(items) if name == "credentials" => {
            items
                .iter()
                .filter_map(Value::as_object)
                .flatten()
                .for_each(|(kind, item)| element(&mut content, kind, item, ""));
        }
        Value::Array(items) => items
            .iter()
            .for_each(|item| element(&mut content, item_name(name), item, "")),
        scalar => content = escape(scalar),
    }
    let _ = if content.is_empty() {
        write!(out, "/>")
    } else {
        write!(out, ">{content}</{tag}>")
    };
}

/// Line breaks survive only as references, and XML has no way at all to say the other controls.
fn escape(scalar: &Value) -> String {
    let text = scalar
        .as_str()
        .map_or_else(|| scalar.to_string(), Into::into);
    let unsayable =
        |c: char| c < ' ' && !"\t\n\r".contains(c) || matches!(c, '\u{FFFE}' | '\u{FFFF}');
    quick_xml::escape::escape(text.replace(unsayable, "\u{FFFD}"))
        .replace('\t', "&#9;")
        .replace('\n', "&#10;")
        .replace('\r', "&#13;")
}
