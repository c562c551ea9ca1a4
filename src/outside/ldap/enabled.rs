//! Whether an entry's enabled attribute lets its user in.
//!
//! Nothing enables a user here that would not in Keystone, and neither does a value that is not
//! understood.

use crate::outside::ldap::options::{LdapOptions, Tree};

/// What a lock attribute says of an account that is not locked.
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
