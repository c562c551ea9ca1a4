//! Writes an answer's JSON shape as v2.0's XML. As a rule, a scalar becomes an attribute, and an
//! object or a list becomes a child element.

use serde_json::{Map, Value};

pub struct Extension {
    pub json_prefix: &'static str,
    pub namespace: &'static str,
}

/// Each has the same prefix in XML as in JSON, but in lower case.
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
const IDENTITY_NAMESPACE: &str = "http://docs.openstack.org/identity/api/v2.0";
const ATOM_NAMESPACE: &str = "http://www.w3.org/2005/Atom";

/// `body` is an object whose first key names the root element.
pub fn document(body: &Value) -> String {
    let mut out = String::from(PROLOG);
    if let Some(object) = body.as_object()
        && let Some((name, value)) = object.iter().next()
    {
        let mut root = Element::of(name, value);
        root.attributes.insert_str(0, &namespace_declarations());
        root.write_to(&mut out);
    }
    out
}

/// The start of a document whose root's children follow as fragments.
pub fn opening(root: &str) -> String {
    format!("{PROLOG}<{root}{}>", namespace_declarations())
}

pub fn fragment(name: &str, value: &Value) -> String {
    let mut out = String::new();
    Element::of(name, value).write_to(&mut out);
    out
}

fn namespace_declarations() -> String {
    let mut text = format!(r#" xmlns="{IDENTITY_NAMESPACE}" xmlns:atom="{ATOM_NAMESPACE}""#);
    for extension in EXTENSIONS {
        let prefix = extension.json_prefix.to_lowercase();
        text += &format!(r#" xmlns:{prefix}="{}""#, extension.namespace);
    }
    text
}

/// For example, the key `RAX-AUTH:domainId` is `rax-auth:domainId` in XML.
pub fn xml_name(key: &str) -> String {
    match key.split_once(':') {
        Some((prefix, local)) => format!("{}:{local}", prefix.to_lowercase()),
        None => key.into(),
    }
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

/// An element that is being put together.
///
/// Names come from wire types alone, so they need no escaping. What users have written is only
/// ever a value, and every value goes through [`escape`].
struct Element<'a> {
    /// Its key in the JSON shape.
    name: &'a str,
    attributes: String,
    content: String,
}

impl<'a> Element<'a> {
    fn of(name: &'a str, value: &Value) -> Self {
        let mut element = Self {
            name,
            attributes: String::new(),
            content: String::new(),
        };

        match value {
            Value::Object(fields) => element.add_fields(fields),
            // Each of these is an object whose one key names the kind of credential.
            Value::Array(items) if name == "credentials" => {
                for (kind, credential) in items.iter().filter_map(Value::as_object).flatten() {
                    element.add_child(kind, credential);
                }
            }
            Value::Array(items) => element.add_children(item_name(name), items),
            scalar => element.content = escape(scalar),
        }
        element
    }

    fn add_fields(&mut self, fields: &Map<String, Value>) {
        for (key, value) in fields {
            match (self.name, key.as_str(), value) {
                (_, _, Value::Null) => {}

                // The items of these lists have no element around them.
                ("service", "endpoints", Value::Array(items))
                | (_, "links", Value::Array(items)) => self.add_children(item_name(key), items),
                ("extensions", "values", Value::Array(items)) => {
                    self.add_children("extension", items);
                }

                // These texts are elements, where other scalars are attributes.
                ("RAX-AUTH:domain", "description", _) => {
                    self.add_child("RAX-AUTH:description", value);
                }
                ("tenant" | "extension", "description", _) | (_, "message", _) => {
                    self.add_child(key, value);
                }

                (_, _, Value::Object(_) | Value::Array(_)) => self.add_child(key, value),
                _ => self.add_attribute(key, value),
            }
        }
    }

    fn add_attribute(&mut self, key: &str, scalar: &Value) {
        let name = xml_name(key);
        let text = escape(scalar);
        self.attributes.extend([" ", &name, "=\"", &text, "\""]);
    }

    fn add_child(&mut self, name: &str, value: &Value) {
        Element::of(name, value).write_to(&mut self.content);
    }

    fn add_children(&mut self, name: &str, items: &[Value]) {
        for item in items {
            self.add_child(name, item);
        }
    }

    fn write_to(&self, out: &mut String) {
        let tag = xml_name(self.name);
        out.extend(["<", &tag, &self.attributes]);

        if self.content.is_empty() {
            out.push_str("/>");
        } else {
            out.extend([">", &self.content, "</", &tag, ">"]);
        }
    }
}

fn escape(scalar: &Value) -> String {
    let text = match scalar {
        Value::String(text) => text.replace(is_forbidden_in_xml, "\u{FFFD}"),
        other => other.to_string(),
    };

    // A parser turns tabs and line breaks in an attribute into spaces, unless they are references.
    quick_xml::escape::escape(text)
        .replace('\t', "&#9;")
        .replace('\n', "&#10;")
        .replace('\r', "&#13;")
}

/// XML 1.0 cannot hold these characters, not even as references.
fn is_forbidden_in_xml(character: char) -> bool {
    match character {
        '\t' | '\n' | '\r' => false,
        '\u{FFFE}' | '\u{FFFF}' => true,
        other => other < ' ',
    }
}
