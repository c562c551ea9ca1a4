//! What a directory's entries say of a user or a group.

use std::collections::HashMap;

use ldap3::{ResultEntry, asn1::StructureTag};
use unicode_normalization::UnicodeNormalization;

use crate::{
    model::{digest, fold},
    outside::ldap::{
        dn::leading_value,
        enabled::is_enabled,
        options::{LdapOptions, Tree, UUID_ATTRIBUTES},
    },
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
    /// The server's own name for it, which no later entry gets.
    pub uuid: Option<String>,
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
            let values = values.into_iter().map(StructureTag::expect_primitive);
            Some((name.to_lowercase(), values.collect::<Option<_>>()?))
        };
        let (dn, attributes) = pair(result.0.match_id(4)?)?;
        Some(Self {
            dn,
            // An attribute that is passed over might be the one that disables the user.
            attributes: attributes
                .into_iter()
                .map(attribute)
                .collect::<Option<_>>()?,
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
        let enabled = self.values(options.attribute(tree, "enabled"));

        Some(Entry {
            dn: self.dn.clone(),
            local_id: self.local_id(options, tree).filter(fits)?,
            name: text("name").filter(fits)?,
            email: text("email"),
            description: text("description"),
            default_project_id: text("default_project_id").filter(fits),
            enabled: is_enabled(options, enabled),
            uuid: self.uuid(),
        })
    }

    fn uuid(&self) -> Option<String> {
        let mut values = UUID_ATTRIBUTES
            .iter()
            .flat_map(|name| self.values(Some(name)));
        values.next().map(digest)
    }

    /// As in Keystone, of several values the one that starts the DN counts, or else the first.
    fn local_id(&self, options: &LdapOptions, tree: Tree) -> Option<String> {
        let attribute = options.attribute(tree, "id")?;
        match self.values(Some(attribute)) {
            [] => None,
            [only] => as_text(only),
            [first, ..] => leading_value(&self.dn, attribute).or_else(|| as_text(first)),
        }
    }
}

/// It is the same for all ids or names that a directory, or a look-up here, may take for equal.
pub fn match_key(text: &str) -> String {
    let folded = fold(&text.nfkc().collect::<String>());
    folded.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Sixteen bytes that are not text are a GUID, as Active Directory stores it.
pub fn as_text(value: &[u8]) -> Option<String> {
    let text = std::str::from_utf8(value)
        .ok()
        .filter(|text| !text.contains('\0'));
    text.map(Into::into).or_else(|| {
        uuid::Uuid::from_slice_le(value)
            .ok()
            .map(|guid| guid.to_string())
    })
}
