//! `tests/interop/test_directory.py` compares these rules with libldap itself.

use proptest::prelude::*;

use super::*;

fn is_taken_by_the_client(strict: &str) -> bool {
    ldap3::parse_filter(format!("(&{strict})")).is_ok()
}

#[test]
fn a_strict_filter_stays_as_it_is() {
    for filter in [
        "",
        "(&(o=acme)(|(cn=a*b*)(!(sn=*))))",
        "(o=acme)(ou= two words )",
        "(&)(|)(cn=)",
        r"(cn;lang-en~=Zoë\2A)(2.5.4.3<=a=b)(n>=1)",
        "(memberOf:1.2.840.113556.1.4.1941:=cn=ops,o=acme)",
        "(cn:=a)(ou:dn:=a)(:caseExactMatch:=a)(:dn:2.5.13.5:=a)",
    ] {
        assert_eq!(strict_filters(filter).unwrap(), filter);
        assert!(is_taken_by_the_client(filter), "{filter}");
    }
}

#[test]
fn what_only_libldap_takes_is_written_strictly() {
    for (filter, strict) in [
        ("(| (uid=a) (uid=b) )", "(|(uid=a)(uid=b))"),
        ("( &\n\t( a=1)\n\t(! (b=2))\n)\n", "(&(a=1)(!(b=2)))"),
        ("(a=1) (b=2)", "(a=1)(b=2)"),
        (r"(cn=\(a\)\*\\*)", r"(cn=\28a\29\2a\5c*)"),
        (
            "(ou:DN:=a)(ou::=a)(ou:dn::=a)",
            "(ou:dn:=a)(ou:=a)(ou:dn:=a)",
        ),
        (
            "(entryDN:dnSubtreeMatch:=o=acme)",
            "(entryDN:DNSubtreeMatch:=o=acme)",
        ),
        ("(2.05.00=a)", "(2.5.0=a)"),
        (" o=acme ", "(o=acme)"),
        ("|(a=1) (b=2)", "(|(a=1)(b=2))"),
    ] {
        assert_eq!(strict_filters(filter).unwrap(), strict);
        assert!(is_taken_by_the_client(strict), "{strict}");
    }
}

#[test]
fn a_refusal_says_what_is_missing_and_where() {
    for (filter, expected) in [
        ("(cn=é", "a closing parenthesis at the end"),
        ("(cn=é))", "an opening parenthesis at character 7"),
        ("(a=1))(|(b=2)", "an opening parenthesis at character 6"),
        ("((cn=a))", "an attribute's name at character 2"),
        ("()", "an attribute's name at character 2"),
        ("(cn =a)", "an equals sign at character 4"),
        ("cn a", "an equals sign at character 3"),
        ("cn", "an equals sign at the end"),
        ("(cn;=a)", "an attribute's option at character 5"),
        ("(1..2=a)", "an attribute's name at character 4"),
        ("(cn=a(b))", "a closing parenthesis at character 6"),
        ("(cn=a\0)", "a closing parenthesis at character 6"),
        ("(cn>=a*)", "a closing parenthesis at character 7"),
        (
            "(cn=a**b)",
            "some text between two asterisks at character 7",
        ),
        (r"(cn=Doe\, Jane)", r"an escape like \5c at character 8"),
        ("(:dn:=a)", "a matching rule at character 5"),
        ("(cn:a:b:=c)", "the sign := at character 6"),
        ("(!)", "an opening parenthesis at character 3"),
        ("(!(a=1)(b=2))", "a closing parenthesis at character 8"),
    ] {
        let refusal = strict_filters(filter).unwrap_err().to_string();
        assert_eq!(refusal, format!("expected {expected}"), "{filter}");
    }
}

#[test]
fn nesting_is_limited() {
    let nested = |depth: usize| format!("{}(a=1){}", "(!".repeat(depth), ")".repeat(depth));

    assert!(is_taken_by_the_client(
        &strict_filters(&nested(63)).unwrap()
    ));
    for depth in [64, 100_000] {
        let refusal = strict_filters(&nested(depth)).unwrap_err().to_string();
        assert!(refusal.contains("at most 64 levels"), "{refusal}");
    }
}

#[test]
fn an_object_class_may_be_any_but_cannot_leave_its_filter() {
    assert_eq!(object_class_filter(" * ").unwrap(), "(objectClass=*)");

    let refusal = object_class_filter("a))(|(b=c").unwrap_err().to_string();
    assert_eq!(refusal, "expected an opening parenthesis at character 3");
}

proptest! {
    #[test]
    fn the_client_takes_whatever_is_accepted(
        filter in r"(\( ?[&|!]? ?\(?(cn|dn|01|é)?(;x|:dn|:DN|:dnX|:){0,2}[<:]?=(a|é|\*|\\|\\2a|\\\(){0,3}\){1,2}){1,2}"
    ) {
        if let Ok(strict) = strict_filters(&filter) {
            prop_assert!(is_taken_by_the_client(&strict), "{}", strict);
        }
    }
}
