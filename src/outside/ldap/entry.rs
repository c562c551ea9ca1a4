//! What a directory's entries say of a user or a group.

use std::collections::HashMap;

use ldap3::{ResultEntry, asn1::StructureTag};
use unicode_normalization::UnicodeNormalization;
use uuid::Uuid;

use super::{
    dn::leading_value,
    enabled::is_enabled,
    options::{LdapOptions, Tree, UUID_ATTRIBUTES},
};
use crate::model::{digest, fold};

/// The longest id or name that can be stored. An entry with a longer one is skipped.
const MAX_CHARS: usize = 255;

/// The ASN.1 tag of a search result that is an entry, and not a referral (RFC 4511, 4.5.2).
const SEARCH_RESULT_ENTRY: u64 = 4;

/// An entry as the directory sent it.
pub struct RawEntry {
    pub dn: String,
    /// The values of each attribute, by its name in lower case.
    pub attributes: HashMap<String, Vec<Vec<u8>>>,
}

/// A user or a group.
#[derive(Clone)]
pub struct Entry {
    pub dn: String,
    /// Its id in the directory, from which its public id is derived.
    pub local_id: String,
    pub name: String,
    pub email: Option<String>,
    pub description: Option<String>,
    pub default_project_id: Option<String>,
    pub enabled: bool,
    /// A digest of the server's own name for it, which no later entry gets.
    pub uuid: Option<String>,
}

/// An entry is a DN with a list of attributes, and an attribute is a name with a list of values.
struct NamedList {
    name: String,
    items: Vec<StructureTag>,
}

impl NamedList {
    fn read(tag: StructureTag) -> Option<Self> {
        let [name, items] = <[_; 2]>::try_from(tag.expect_constructed()?).ok()?;

        Some(Self {
            name: String::from_utf8(name.expect_primitive()?).ok()?,
            items: items.expect_constructed()?,
        })
    }
}

impl RawEntry {
    /// Returns `None` for a referral, and for a malformed entry. ldap3's own reader would panic.
    pub fn read(result: ResultEntry) -> Option<Self> {
        let entry = NamedList::read(result.0.match_id(SEARCH_RESULT_ENTRY)?)?;

        // One malformed attribute spoils the entry, since it might be the one that disables it.
        let mut attributes = HashMap::new();
        for tag in entry.items {
            let NamedList { name, items } = NamedList::read(tag)?;
            let values = items.into_iter().map(StructureTag::expect_primitive);
            attributes.insert(name.to_lowercase(), values.collect::<Option<_>>()?);
        }

        Some(Self {
            dn: entry.name,
            attributes,
        })
    }

    /// Returns `None` if the entry has no usable id or name.
    pub fn to_entry(&self, options: &LdapOptions, tree: Tree) -> Option<Entry> {
        let values_of = |field| match options.attribute(tree, field) {
            Some(attribute) => self.values(attribute),
            None => &[],
        };
        let text_of = |field| as_text(values_of(field).first()?);
        let fits = |text: &String| (1..=MAX_CHARS).contains(&text.chars().count());
        let is_not_blank = |text: &String| !text.trim().is_empty();

        Some(Entry {
            dn: self.dn.clone(),
            local_id: self.local_id(options, tree).filter(fits)?,
            name: text_of("name").filter(fits).filter(is_not_blank)?,
            email: text_of("email"),
            description: text_of("description"),
            default_project_id: text_of("default_project_id").filter(fits),
            enabled: is_enabled(options, values_of("enabled")),
            uuid: self.uuid(),
        })
    }

    /// As in Keystone, of several values the one that starts the DN counts, or else the first.
    fn local_id(&self, options: &LdapOptions, tree: Tree) -> Option<String> {
        let attribute = options.attribute(tree, "id")?;

        match self.values(attribute) {
            [] => None,
            [only] => as_text(only),
            [first, ..] => leading_value(&self.dn, attribute).or_else(|| as_text(first)),
        }
    }

    fn uuid(&self) -> Option<String> {
        let mut values = UUID_ATTRIBUTES.iter().flat_map(|name| self.values(name));
        values.next().map(digest)
    }

    fn values(&self, attribute: &str) -> &[Vec<u8>] {
        let values = self.attributes.get(&attribute.to_lowercase());
        values.map_or(&[], Vec::as_slice)
    }
}

/// Two ids or names have the same key if a directory, or Triarch, might take them for equal.
pub fn match_key(text: &str) -> String {
    let normalized: String = text.nfkc().collect();
    let folded = fold(&normalized);

    let words: Vec<_> = folded.split_whitespace().collect();
    words.join(" ")
}

/// Sixteen bytes that are not text are a GUID, as Active Directory stores it.
pub fn as_text(value: &[u8]) -> Option<String> {
    if let Ok(text) = std::str::from_utf8(value)
        && !text.contains('\0')
    {
        return Some(text.into());
    }

    let guid = Uuid::from_slice_le(value).ok()?;
    Some(guid.to_string())
}

#[cfg(test)]
impl Entry {
    pub fn for_test(dn: &str, local_id: &str) -> Self {
        Self {
            uuid: None,
            dn: dn.into(),
            local_id: local_id.into(),
            name: local_id.into(),
            email: None,
            description: None,
            default_project_id: None,
            enabled: true,
        }
    }
}

#[cfg(test)]
mod tests {
    use ldap3::asn1::{PL, TagClass};
    use serde_json::json;

    use super::*;

    const REFERRAL: u64 = 19;

    fn tag(payload: PL) -> StructureTag {
        StructureTag {
            class: TagClass::Universal,
            id: 0,
            payload,
        }
    }

    fn string(text: &str) -> StructureTag {
        tag(PL::P(text.into()))
    }

    fn named_list(name: &str, items: Vec<StructureTag>) -> StructureTag {
        tag(PL::C(vec![string(name), tag(PL::C(items))]))
    }

    fn attribute(name: &str, values: &[&str]) -> StructureTag {
        named_list(name, values.iter().copied().map(string).collect())
    }

    fn read(id: u64, dn: &str, attributes: Vec<StructureTag>) -> Option<RawEntry> {
        let mut result = named_list(dn, attributes);
        result.id = id;
        RawEntry::read(ResultEntry::new(result))
    }

    fn user(dn: &str, attributes: &[(&str, &[&str])]) -> Option<Entry> {
        let attributes = attributes
            .iter()
            .map(|(name, values)| attribute(name, values));
        let raw = read(SEARCH_RESULT_ENTRY, dn, attributes.collect()).unwrap();

        raw.to_entry(&LdapOptions::for_test(json!({})), Tree::Users)
    }

    #[test]
    fn attributes_become_fields_whatever_the_case_of_their_names() {
        let attributes: &[(&str, &[&str])] = &[
            ("CN", &["k1"]),
            ("sn", &["Kim"]),
            ("Mail", &["kim@example.org", "k@example.org"]),
            ("enabled", &["FALSE"]),
        ];
        let kim = user("cn=k1,o=acme", attributes).unwrap();

        assert_eq!(kim.dn, "cn=k1,o=acme");
        assert_eq!(kim.local_id, "k1");
        assert_eq!(kim.name, "Kim");
        assert_eq!(kim.email.unwrap(), "kim@example.org");
        assert_eq!(kim.description, None);
        assert!(!kim.enabled);
    }

    #[test]
    fn of_several_ids_the_one_in_the_dn_counts_or_else_the_first() {
        for (dn, id) in [("cn=two,o=acme", "two"), ("sn=Kim,o=acme", "one")] {
            let kim = user(dn, &[("cn", &["one", "two"]), ("sn", &["Kim"])]);
            assert_eq!(kim.unwrap().local_id, id);
        }
    }

    #[test]
    fn an_entry_needs_an_id_and_a_name_that_can_be_stored() {
        let exists =
            |ids: &[&str], names: &[&str]| user("o=acme", &[("cn", ids), ("sn", names)]).is_some();
        let longest = "é".repeat(255);
        let too_long = "e".repeat(256);

        assert!(exists(&[&longest], &[&longest]));
        assert!(!exists(&["k1"], &[" "]));
        for unusable in [&[][..], &[""], &["a\0b"], &[&too_long]] {
            assert!(!exists(unusable, &["Kim"]), "{unusable:?}");
            assert!(!exists(&["k1"], unusable), "{unusable:?}");
        }
    }

    #[test]
    fn a_referral_or_an_entry_with_a_malformed_attribute_is_skipped() {
        let sound = || attribute("cn", &["k1"]);
        assert!(read(REFERRAL, "o=acme", vec![sound()]).is_none());

        for malformed in [
            string("enabled"),
            tag(PL::C(vec![string("enabled")])),
            named_list("enabled", vec![sound()]),
        ] {
            assert!(read(SEARCH_RESULT_ENTRY, "o=acme", vec![sound(), malformed]).is_none());
        }
    }

    #[test]
    fn sixteen_bytes_are_a_guid_unless_they_are_text() {
        let bytes: Vec<u8> = (0..16).collect();
        let guid = "03020100-0504-0706-0809-0a0b0c0d0e0f";

        assert_eq!(as_text(&bytes).unwrap(), guid);
        assert_eq!(as_text(b"sixteen-letters!").unwrap(), "sixteen-letters!");
        assert_eq!(as_text(&[0xff; 15]), None);
    }

    #[test]
    fn a_match_key_ignores_case_width_and_spacing_but_not_accents() {
        assert_eq!(match_key("  Ｋim   LEE "), match_key("kim lee"));
        assert_eq!(match_key("Rene\u{301}"), match_key("rené"));
        assert_ne!(match_key("rené"), match_key("rene"));
    }
}
