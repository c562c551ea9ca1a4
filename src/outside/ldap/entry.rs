//! What a directory's entries say of a user or a group.

use std::collections::HashMap;

use ldap3::{ResultEntry, asn1::StructureTag};

use crate::{
    model::{fold, parse_flag},
    outside::ldap::options::{LdapOptions, Tree},
};

/// Of an id or a name. An entry with a longer one cannot be indexed, and so does not exist.
const MAX_CHARS: usize = 255;

/// An entry as it came.
pub struct RawEntry {
    pub dn: String,
    /// By their names in lower case.
    pub attributes: HashMap<String, Vec<Vec<u8>>>,
}

#[derive(Clone)]
pub struct Entry {
    pub dn: String,
    pub local_id: String,
    pub name: String,
    pub email: Option<String>,
    pub description: Option<String>,
    pub default_project_id: Option<String>,
    pub enabled: bool,
}

impl RawEntry {
    /// `None` for a referral, and for a malformed entry, on which the crate's own reader would panic.
    pub fn read(result: ResultEntry) -> Option<Self> {
        let pair = |tag: StructureTag| {
            let [name, values] = <[_; 2]>::try_from(tag.expect_constructed()?).ok()?;
            Some((
                String::from_utf8(name.expect_primitive()?).ok()?,
                values.expect_constructed()?,
            ))
        };
        let attribute = |tag| {
            let (name, values) = pair(tag)?;
            Some((
                name.to_lowercase(),
                values
                    .into_iter()
                    .filter_map(StructureTag::expect_primitive)
                    .collect(),
            ))
        };
        let (dn, attributes) = pair(result.0.match_id(4)?)?;
        Some(Self {
            dn,
            attributes: attributes.into_iter().filter_map(attribute).collect(),
        })
    }

    fn values(&self, attribute: Option<&str>) -> &[Vec<u8>] {
        attribute
            .and_then(|name| self.attributes.get(&name.to_lowercase()))
            .map_or(&[], Vec::as_slice)
    }

    pub fn entry(&self, options: &LdapOptions, tree: Tree) -> Option<Entry> {
        let text = |field| {
            self.values(options.attribute(tree, field))
                .first()
                .and_then(|value| as_text(value))
        };
        let fits = |text: &String| (1..=MAX_CHARS).contains(&text.chars().count());
        let local_id = match self.values(options.attribute(tree, "id")) {
            [only] => as_text(only),
            [] => None,
            // As in Keystone, several ids are settled by the DN.
            _ => parts_of(&self.dn)
                .into_iter()
                .next()
                .map(|(_, value)| value),
        };
        Some(Entry {
            dn: self.dn.clone(),
            local_id: local_id.filter(fits)?,
            name: text("name").filter(fits)?,
            email: text("email"),
            description: text("description"),
            default_project_id: text("default_project_id").filter(fits),
            enabled: is_enabled(options, text("enabled").as_deref()),
        })
    }
}

/// Sixteen bytes that are not text are a GUID, as Active Directory stores it.
fn as_text(value: &[u8]) -> Option<String> {
    let text = std::str::from_utf8(value)
        .ok()
        .filter(|text| !text.contains('\0'));
    text.map(Into::into).or_else(|| {
        uuid::Uuid::from_slice_le(value)
            .ok()
            .map(|guid| guid.to_string())
    })
}

fn is_enabled(options: &LdapOptions, value: Option<&str>) -> bool {
    let (given, mask) = (
        value.unwrap_or(options.text("user_enabled_default")).trim(),
        i64::from(options.number("user_enabled_mask")),
    );
    if mask != 0 {
        return given
            .parse::<i64>()
            .map_or(value.is_none(), |bits| bits & mask != mask);
    }
    match options.flag("user_enabled_invert") {
        true => !given.eq_ignore_ascii_case("true") && given.parse().unwrap_or(0) == 0,
        false => parse_flag(given) != Some(false),
    }
}

/// A DN's attributes in lower case, each with its value unescaped (RFC 4514).
pub fn parts_of(dn: &str) -> Vec<(String, String)> {
    let (mut parts, mut bytes) = (vec![Vec::new()], dn.bytes());
    while let (Some(byte), Some(part)) = (bytes.next(), parts.last_mut()) {
        match byte {
            b',' => parts.push(Vec::new()),
            b'\\' => match bytes.next() {
                Some(high) if high.is_ascii_hexdigit() => {
                    part.extend(
                        data_encoding::HEXLOWER_PERMISSIVE
                            .decode(&[high, bytes.next().unwrap_or(0)])
                            .unwrap_or_default(),
                    );
                }
                plain => part.extend(plain),
            },
            _ => part.push(byte),
        }
    }
    let split = |part: &Vec<u8>| {
        let part = String::from_utf8_lossy(part);
        let (attribute, value) = part.split_once('=').unwrap_or_default();
        (attribute.trim().to_lowercase(), value.trim().to_owned())
    };
    parts.iter().map(split).collect()
}

/// The same for every spelling of one DN.
pub fn dn_key(dn: &str) -> String {
    parts_of(dn)
        .iter()
        .map(|(attribute, value)| format!("{attribute}={}\0", fold(value)))
        .collect()
}
