//! A domain's `ldap` options, and the names that follow from them.

use std::collections::BTreeMap;

use ldap3::{DerefAliases, Scope};

use crate::model::{DomainConfig, PASSWORD_REFERENCE, Secret, parse_flag};

/// Where OpenLDAP, Active Directory and 389 keep what identifies an entry.
pub const UUID_ATTRIBUTES: [&str; 3] = ["entryUUID", "objectGUID", "nsUniqueId"];

const MAX_PAGE_SIZE: i32 = 1000;

/// Keystone's fields that an entry's attributes can hold.
const FIELDS: [&str; 6] = [
    "id",
    "name",
    "email",
    "description",
    "enabled",
    "default_project_id",
];

/// Keystone uses the default for these also when they are set to nothing.
const NEVER_EMPTY: [&str; 5] = [
    "user_objectclass",
    "user_id_attribute",
    "group_objectclass",
    "group_id_attribute",
    "group_member_attribute",
];

/// Whom a connection binds as. Both parts are empty for an anonymous bind.
#[derive(Default)]
pub struct Bind<'a> {
    pub dn: &'a str,
    pub password: &'a str,
}

/// The two places where entries are looked for.
#[derive(Clone, Copy, PartialEq)]
pub enum Tree {
    Users,
    Groups,
}

impl Tree {
    /// The prefix of the tree's options. Keystone also hashes it into the ids that it makes.
    pub fn word(self) -> &'static str {
        match self {
            Self::Users => "user",
            Self::Groups => "group",
        }
    }
}

/// Each option as text, with Keystone's defaults filled in.
pub struct LdapOptions(BTreeMap<String, String>);

impl LdapOptions {
    pub fn new(config: &DomainConfig, password: Option<Secret>) -> Self {
        let password = password.unwrap_or_default();

        let mut options = config.ldap_options();
        for (name, default) in DomainConfig::default().ldap_options() {
            if NEVER_EMPTY.contains(&name.as_str())
                && let Some(value) = options.get_mut(&name)
                && value.trim().is_empty()
            {
                *value = default;
            }
        }

        for value in options.values_mut() {
            *value = value.replace(PASSWORD_REFERENCE, password.expose());
        }
        options.insert("password".into(), password.expose().into());

        Self(options)
    }

    /// It is empty if the option is unset.
    pub fn text(&self, name: &str) -> &str {
        self.0.get(name).map_or("", String::as_str)
    }

    /// It is `None` if the option is unset or blank.
    pub fn given(&self, name: &str) -> Option<&str> {
        let text = self.text(name).trim();
        (!text.is_empty()).then_some(text)
    }

    pub fn flag(&self, name: &str) -> bool {
        parse_flag(self.text(name)) == Some(true)
    }

    /// It is 0 if the option is unset or no number.
    pub fn number(&self, name: &str) -> i32 {
        self.text(name).trim().parse().unwrap_or_default()
    }

    /// The option `user_NAME` or `group_NAME`.
    pub fn of(&self, tree: Tree, name: &str) -> &str {
        self.text(&format!("{}_{name}", tree.word())).trim()
    }

    pub fn urls(&self) -> Vec<String> {
        let list = self.text("url").replace(',', " ");
        list.split_whitespace().map(String::from).collect()
    }

    /// As in Keystone, the bind is anonymous unless both the user and the password are set.
    pub fn service_account(&self) -> Bind<'_> {
        match (self.given("user"), self.text("password")) {
            (None, _) | (_, "") => Bind::default(),
            (Some(dn), password) => Bind { dn, password },
        }
    }

    /// `default` leaves it to libldap, which follows no aliases.
    pub fn alias_dereferencing(&self) -> DerefAliases {
        match self.text("alias_dereferencing") {
            "always" => DerefAliases::Always,
            "finding" => DerefAliases::Finding,
            "searching" => DerefAliases::Searching,
            _ => DerefAliases::Never,
        }
    }

    pub fn scope(&self) -> Scope {
        match self.text("query_scope") {
            "sub" => Scope::Subtree,
            _ => Scope::OneLevel,
        }
    }

    /// It is `None` if paging is off.
    pub fn page_size(&self) -> Option<i32> {
        let size = self.number("page_size");
        (size > 0).then_some(size.min(MAX_PAGE_SIZE))
    }

    /// The DN under which the tree's entries are.
    pub fn base(&self, tree: Tree) -> String {
        let configured = self.of(tree, "tree_dn");
        if !configured.is_empty() {
            return configured.into();
        }

        let suffix = self.text("suffix");
        match tree {
            Tree::Users => format!("ou=Users,{suffix}"),
            Tree::Groups => format!("ou=UserGroups,{suffix}"),
        }
    }

    /// The attribute that holds one of Keystone's fields, unless that field is to be ignored.
    pub fn attribute(&self, tree: Tree, field: &str) -> Option<&str> {
        // Two of the options are not named after their field.
        let option = match (tree, field) {
            (_, "email") => "mail",
            (Tree::Groups, "description") => "desc",
            _ => field,
        };
        let attribute = self.of(tree, &format!("{option}_attribute"));

        let is_used = !attribute.is_empty() && !self.ignores(tree, field);
        is_used.then_some(attribute)
    }

    pub fn ignores(&self, tree: Tree, field: &str) -> bool {
        self.of(tree, "attribute_ignore")
            .split(',')
            .any(|ignored| ignored.trim() == field)
    }

    /// The attributes that a search of this tree asks for.
    pub fn attributes(&self, tree: Tree) -> Vec<&str> {
        FIELDS
            .into_iter()
            .filter_map(|field| self.attribute(tree, field))
            .chain(UUID_ATTRIBUTES)
            .collect()
    }
}

#[cfg(test)]
impl LdapOptions {
    pub fn for_test(ldap: serde_json::Value) -> Self {
        let config = serde_json::from_value(serde_json::json!({"ldap": ldap})).unwrap();
        Self::new(&config, Some(Secret::new(" hunter22 ")))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn the_defaults_are_keystones() {
        let options = LdapOptions::for_test(json!({"suffix": "o=acme"}));

        assert_eq!(options.base(Tree::Users), "ou=Users,o=acme");
        assert_eq!(options.base(Tree::Groups), "ou=UserGroups,o=acme");
        assert_eq!(options.scope(), Scope::OneLevel);
        assert_eq!(options.page_size(), None);
        assert_eq!(
            options.attributes(Tree::Users),
            [
                &["cn", "sn", "mail", "description", "enabled"][..],
                &UUID_ATTRIBUTES
            ]
            .concat()
        );
        assert_eq!(
            options.attributes(Tree::Groups),
            [["cn", "ou", "description"], UUID_ATTRIBUTES].concat()
        );
    }

    #[test]
    fn a_value_may_come_as_text_as_it_does_from_keystones_files() {
        let options = LdapOptions::for_test(json!({
            "url": "ldap://one, ldap://two ldap://three",
            "use_tls": "True",
            "page_size": " 50 ",
            "query_scope": "sub",
            "user_tree_dn": " ou=People ",
            "tls_cacertfile": " ",
        }));

        assert_eq!(options.urls(), ["ldap://one", "ldap://two", "ldap://three"]);
        assert!(options.flag("use_tls"));
        assert_eq!(options.page_size(), Some(50));
        assert_eq!(options.scope(), Scope::Subtree);
        assert_eq!(options.base(Tree::Users), "ou=People");
        assert_eq!(options.given("tls_cacertfile"), None);
    }

    #[test]
    fn an_empty_class_id_or_member_attribute_is_the_default_one() {
        let defaults = LdapOptions::for_test(json!({}));

        for name in NEVER_EMPTY {
            let options = LdapOptions::for_test(json!({name: " "}));
            assert!(options.given(name).is_some(), "{name}");
            assert_eq!(options.text(name), defaults.text(name));
        }
    }

    #[test]
    fn half_a_service_account_binds_anonymously() {
        let config = serde_json::from_value(json!({"ldap": {"user": "cn=reader"}})).unwrap();
        let without_password = LdapOptions::new(&config, None);
        let without_user = LdapOptions::for_test(json!({}));

        for options in [without_password, without_user] {
            let Bind { dn, password } = options.service_account();
            assert_eq!([dn, password], ["", ""]);
        }
    }

    #[test]
    fn the_page_size_is_bounded() {
        for (size, expected) in [(-1, None), (5000, Some(1000))] {
            let options = LdapOptions::for_test(json!({"page_size": size}));
            assert_eq!(options.page_size(), expected);
        }
    }

    #[test]
    fn an_ignored_or_unmapped_field_is_not_asked_for() {
        let options = LdapOptions::for_test(json!({
            "user_attribute_ignore": "email, enabled",
            "user_description_attribute": "",
            "user_default_project_id_attribute": "project",
        }));

        assert_eq!(
            options.attributes(Tree::Users),
            [["cn", "sn", "project"], UUID_ATTRIBUTES].concat()
        );
    }

    #[test]
    fn the_password_is_kept_as_it_is_and_can_be_referred_to() {
        let options = LdapOptions::for_test(json!({"user": "<%(password)s>"}));

        assert_eq!(options.text("password"), " hunter22 ");
        assert_eq!(options.text("user"), "< hunter22 >");
    }
}
