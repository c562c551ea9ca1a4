//! A domain's `ldap` options, and the names and filters that follow from them.

use std::collections::BTreeMap;

use ldap3::ldap_escape;

use crate::model::{DomainConfig, Secret, parse_flag};

/// Where OpenLDAP, Active Directory and 389 keep what identifies an entry.
pub const UUID_ATTRIBUTES: [&str; 3] = ["entryUUID", "objectGUID", "nsUniqueId"];

/// The two places where entries are looked for.
#[derive(Clone, Copy, PartialEq)]
pub enum Tree {
    Users,
    Groups,
}

impl Tree {
    /// What its options start with, and what Keystone hashes into its ids.
    pub fn word(self) -> &'static str {
        match self {
            Self::Users => "user",
            Self::Groups => "group",
        }
    }
}

pub struct LdapOptions(BTreeMap<String, String>);

impl LdapOptions {
    pub fn new(config: &DomainConfig, password: Option<Secret>) -> Self {
        let (mut options, password) = (config.ldap_options(), password.unwrap_or_default());
        options
            .values_mut()
            .for_each(|value| *value = value.replace("%(password)s", password.expose()));
        options.insert("password".into(), password.expose().into());
        Self(options)
    }

    /// Empty if it is unset.
    pub fn text(&self, name: &str) -> &str {
        self.0.get(name).map_or("", String::as_str)
    }

    pub fn given(&self, name: &str) -> Option<&str> {
        Some(self.text(name).trim()).filter(|text| !text.is_empty())
    }

    pub fn flag(&self, name: &str) -> bool {
        parse_flag(self.text(name)) == Some(true)
    }

    pub fn number(&self, name: &str) -> i32 {
        self.text(name).trim().parse().unwrap_or_default()
    }

    /// The option `user_NAME` or `group_NAME`.
    pub fn of(&self, tree: Tree, name: &str) -> &str {
        self.text(&format!("{}_{name}", tree.word())).trim()
    }

    /// The attribute that holds one of Keystone's fields, unless that field is to be ignored.
    pub fn attribute(&self, tree: Tree, field: &str) -> Option<&str> {
        let option = match (tree, field) {
            (_, "email") => "mail",
            (Tree::Groups, "description") => "desc",
            _ => field,
        };
        Some(self.of(tree, &format!("{option}_attribute")))
            .filter(|name| !name.is_empty() && !self.ignores(tree, field))
    }

    pub fn ignores(&self, tree: Tree, field: &str) -> bool {
        self.of(tree, "attribute_ignore")
            .split(',')
            .any(|ignored| ignored.trim() == field)
    }

    pub fn attributes(&self, tree: Tree) -> Vec<&str> {
        let fields = [
            "id",
            "name",
            "email",
            "description",
            "enabled",
            "default_project_id",
        ];
        fields
            .into_iter()
            .filter_map(|field| self.attribute(tree, field))
            .chain(UUID_ATTRIBUTES)
            .collect()
    }

    pub fn base(&self, tree: Tree) -> String {
        match (self.of(tree, "tree_dn"), tree) {
            ("", Tree::Users) => format!("ou=Users,{}", self.text("suffix")),
            ("", Tree::Groups) => format!("ou=UserGroups,{}", self.text("suffix")),
            (dn, _) => dn.into(),
        }
    }

    /// Matches the tree's entries that also pass `test`.
    pub fn filter(&self, tree: Tree, test: &str) -> String {
        let own = match self.of(tree, "filter") {
            bare if !bare.is_empty() && !bare.starts_with('(') => format!("({bare})"),
            whole => whole.into(),
        };
        let (class, id) = (
            ldap_escape(self.of(tree, "objectclass")),
            self.of(tree, "id_attribute"),
        );
        format!("(&(objectClass={class})({id}=*){own}{test})")
    }

    /// An id that looks like a GUID may stand for 16 bytes.
    pub fn has_id(&self, tree: Tree, id: &str) -> String {
        let attribute = self.of(tree, "id_attribute");
        match uuid::Uuid::try_parse(id).ok().filter(|_| id.len() == 36) {
            Some(guid) => {
                let bytes = guid
                    .to_bytes_le()
                    .map(|byte| format!(r"\{byte:02x}"))
                    .concat();
                format!("(|({attribute}={bytes}){})", equals(attribute, id))
            }
            None => equals(attribute, id),
        }
    }
}

pub fn equals(attribute: &str, value: &str) -> String {
    format!("({attribute}={})", ldap_escape(value))
}
