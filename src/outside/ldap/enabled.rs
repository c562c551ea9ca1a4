//! Whether an entry's enabled attribute lets its user in.
//!
//! A value enables a user only if it would in Keystone too. One that is not understood disables.

use super::options::{LdapOptions, Tree};

/// With `user_enabled_invert`, the attribute is a lock. These values say that it is not set.
const UNLOCKED: [&str; 6] = ["false", "f", "no", "n", "off", "0"];

/// `values` are those of the enabled attribute. If there are several, all must agree.
pub fn is_enabled(options: &LdapOptions, values: &[Vec<u8>]) -> bool {
    let has_mask = options.number("user_enabled_mask") != 0;
    if options.ignores(Tree::Users, "enabled") && !has_mask {
        return true;
    }
    if values.is_empty() {
        return enables(options, options.text("user_enabled_default").trim());
    }

    values.iter().all(|value| {
        std::str::from_utf8(value)
            .is_ok_and(|text| enables(options, text) || enables_as_number(options, text))
    })
}

/// With a mask, the value is a set of flags, like Active Directory's `userAccountControl`.
fn enables(options: &LdapOptions, text: &str) -> bool {
    let mask = i64::from(options.number("user_enabled_mask"));
    if mask != 0 {
        return number(text).is_some_and(|bits| bits & mask != mask);
    }
    if options.flag("user_enabled_invert") {
        return UNLOCKED.iter().any(|word| text.eq_ignore_ascii_case(word));
    }

    text.eq_ignore_ascii_case("true")
}

/// Keystone takes a number other than 0 for true, but only in an attribute named `enabled`.
fn enables_as_number(options: &LdapOptions, text: &str) -> bool {
    let is_plain = options.number("user_enabled_mask") == 0 && !options.flag("user_enabled_invert");
    let attribute = options.of(Tree::Users, "enabled_attribute");

    is_plain
        && attribute.eq_ignore_ascii_case("enabled")
        && number(text).is_some_and(|number| number != 0)
}

fn number(text: &str) -> Option<i64> {
    text.trim().parse().ok()
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    /// Each inner list is the values of one entry's attribute.
    fn check(options: Value, enabled: &[&[&str]], disabled: &[&[&str]]) {
        let options = LdapOptions::for_test(options);
        let judge = |values: &[&str]| {
            let values: Vec<_> = values.iter().map(|value| Vec::from(*value)).collect();
            is_enabled(&options, &values)
        };

        for values in enabled {
            assert!(judge(values), "{values:?} should enable");
        }
        for values in disabled {
            assert!(!judge(values), "{values:?} should disable");
        }
    }

    #[test]
    fn only_true_or_a_number_other_than_zero_enables() {
        check(
            json!({}),
            &[&["TRUE"], &["true"], &["1"], &["-1"], &["TRUE", "1"]],
            &[&["FALSE"], &["0"], &["yes"], &[""], &["TRUE", "FALSE"]],
        );
    }

    #[test]
    fn a_number_enables_only_in_an_attribute_named_enabled() {
        let options = json!({"user_enabled_attribute": "active"});
        check(options, &[&["TRUE"]], &[&["1"]]);
    }

    #[test]
    fn without_a_value_the_default_decides() {
        check(json!({}), &[&[]], &[]);
        check(json!({"user_enabled_default": "False"}), &[], &[&[]]);
    }

    #[test]
    fn an_inverted_attribute_enables_only_if_it_plainly_says_unlocked() {
        check(
            json!({"user_enabled_invert": true, "user_enabled_default": "False"}),
            &[&[], &["FALSE"], &["no"], &["0"]],
            &[&["TRUE"], &["1"], &["20240101000000Z"], &[""]],
        );
    }

    #[test]
    fn a_mask_disables_if_all_its_bits_are_set() {
        check(
            json!({"user_enabled_mask": 2, "user_enabled_default": "512"}),
            &[&[], &["512"], &["66048"]],
            &[&["514"], &["TRUE"], &["512", "514"]],
        );
        check(json!({"user_enabled_mask": 6}), &[&["2"]], &[&["7"], &[]]);
    }

    #[test]
    fn an_ignored_attribute_enables_everyone_unless_there_is_a_mask() {
        let mut options = json!({"user_attribute_ignore": "enabled"});
        options["user_enabled_default"] = json!("514");
        check(options.clone(), &[&[], &["FALSE"]], &[]);

        options["user_enabled_mask"] = json!(2);
        check(options, &[], &[&[]]);
    }

    #[test]
    fn a_value_that_is_not_text_disables() {
        let options = LdapOptions::for_test(json!({}));
        assert!(!is_enabled(&options, &[vec![0xff]]));
    }
}
