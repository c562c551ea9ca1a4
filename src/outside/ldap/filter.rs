//! Writing search filters (RFC 4515). Every value goes through [`equals`], which escapes it.

use ldap3::ldap_escape;
use uuid::{Uuid, fmt::Hyphenated};

use super::{
    entry::Entry,
    options::{LdapOptions, Tree},
};
use crate::model::{BadFilter, object_class_filter, strict_filters};

pub const ANY_ENTRY: &str = "(objectClass=*)";

/// How many ids or names one filter holds at most.
pub const VALUES_PER_FILTER: usize = 100;

/// Active Directory's matching rule that also follows groups within groups.
const IN_CHAIN: &str = ":1.2.840.113556.1.4.1941:";

pub fn equals(attribute: &str, value: &str) -> String {
    format!("({attribute}={})", ldap_escape(value))
}

/// Joins the conditions with "or", into as many filters as [`VALUES_PER_FILTER`] requires.
pub fn any_of(conditions: impl Iterator<Item = String>) -> Vec<String> {
    let conditions: Vec<_> = conditions.collect();

    conditions
        .chunks(VALUES_PER_FILTER)
        .map(|batch| format!("(|{})", batch.concat()))
        .collect()
}

/// Matches those of the tree's entries that meet `condition`, or all of them if it is empty.
///
/// It fails only for an option that was saved before such options were checked, or that refers to
/// a password which does not fit into a filter.
pub fn in_tree(options: &LdapOptions, tree: Tree, condition: &str) -> Result<String, BadFilter> {
    let has_class = object_class_filter(options.of(tree, "objectclass"))?;
    let id_attribute = options.of(tree, "id_attribute");
    let configured = strict_filters(options.of(tree, "filter"))?;

    Ok(format!(
        "(&{has_class}({id_attribute}=*){configured}{condition})"
    ))
}

/// An id that looks like a GUID may be stored as text, or as Active Directory's 16 bytes.
pub fn has_id(options: &LdapOptions, tree: Tree, id: &str) -> String {
    let attribute = options.of(tree, "id_attribute");
    let as_text = equals(attribute, id);

    match Uuid::try_parse(id) {
        Ok(guid) if id.len() == Hyphenated::LENGTH => {
            let escaped = guid.to_bytes_le().map(|byte| format!(r"\{byte:02x}"));
            format!("(|({attribute}={}){as_text})", escaped.concat())
        }
        _ => as_text,
    }
}

/// Matches the groups that a user is in.
pub fn has_member(options: &LdapOptions, user: &Entry) -> String {
    let mut attribute = options.of(Tree::Groups, "member_attribute").to_owned();
    if options.flag("group_ad_nesting") {
        attribute.push_str(IN_CHAIN);
    }

    if options.flag("group_members_are_ids") {
        equals(&attribute, &user.local_id)
    } else {
        equals(&attribute, &user.dn)
    }
}

/// Matches the users in a group or in any group within it. Only Active Directory knows this.
pub fn is_nested_member_of(group: &Entry) -> String {
    equals(&format!("memberOf{IN_CHAIN}"), &group.dn)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_value_cannot_change_the_filter() {
        assert_eq!(equals("cn", "*)(cn=\\\0"), r"(cn=\2a\29\28cn=\5c\00)");

        let options = LdapOptions::for_test(json!({}));
        assert_eq!(has_id(&options, Tree::Users, "k*"), r"(cn=k\2a)");
    }

    #[test]
    fn many_conditions_are_split_and_none_give_no_filter() {
        let filters = |count| any_of((0..count).map(|number| format!("(n={number})")));

        assert_eq!(filters(0), [""; 0]);
        assert_eq!(filters(2), ["(|(n=0)(n=1))"]);
        assert_eq!(filters(100).len(), 1);
        assert_eq!(filters(101)[1..], ["(|(n=100))"]);
    }

    #[test]
    fn the_configured_filter_applies_with_or_without_its_parentheses() {
        for configured in ["o=acme", "(o=acme)", " (o=acme) "] {
            let options = LdapOptions::for_test(json!({"user_filter": configured}));

            assert_eq!(
                in_tree(&options, Tree::Users, "(sn=kim)").unwrap(),
                "(&(objectClass=inetOrgPerson)(cn=*)(o=acme)(sn=kim))"
            );
            assert_eq!(
                in_tree(&options, Tree::Groups, "").unwrap(),
                "(&(objectClass=groupOfNames)(cn=*))"
            );
        }
    }

    #[test]
    fn a_stored_filter_that_is_malformed_gives_no_search() {
        let options = LdapOptions::for_test(json!({"user_filter": "(o=acme"}));
        assert!(in_tree(&options, Tree::Users, "").is_err());
    }

    #[test]
    fn a_guid_is_looked_for_as_bytes_and_as_text() {
        let options = LdapOptions::for_test(json!({"user_id_attribute": "id"}));
        let guid = "03020100-0504-0706-0809-0a0b0c0d0e0f";
        let bytes = r"\00\01\02\03\04\05\06\07\08\09\0a\0b\0c\0d\0e\0f";

        let filter = has_id(&options, Tree::Users, guid);
        assert_eq!(filter, format!("(|(id={bytes})(id={guid}))"));

        let hex = guid.replace('-', "");
        assert_eq!(has_id(&options, Tree::Users, &hex), format!("(id={hex})"));
    }

    #[test]
    fn a_member_is_named_as_the_options_say() {
        let kim = Entry::for_test("cn=kim,o=acme", "kim");

        for (options, expected) in [
            (json!({}), "(member=cn=kim,o=acme)"),
            (json!({"group_members_are_ids": true}), "(member=kim)"),
            (
                json!({"group_ad_nesting": true}),
                "(member:1.2.840.113556.1.4.1941:=cn=kim,o=acme)",
            ),
        ] {
            assert_eq!(has_member(&LdapOptions::for_test(options), &kim), expected);
        }
    }
}
