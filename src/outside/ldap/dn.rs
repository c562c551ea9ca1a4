//! Reading and comparing distinguished names (RFC 4514).

use data_encoding::HEXLOWER_PERMISSIVE;
use unicode_normalization::UnicodeNormalization;

/// One `attribute=value` of a DN, with the attribute in lower case and the value unescaped.
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Part {
    attribute: String,
    value: String,
}

/// A DN in a form that is the same for all its spellings.
#[derive(PartialEq, Eq, Hash)]
pub struct DnKey(Vec<Vec<Part>>);

impl DnKey {
    /// It is `None` for a DN that cannot be read.
    pub fn of(dn: &str) -> Option<Self> {
        let mut rdns = parse(dn)?;

        for rdn in &mut rdns {
            for part in rdn.iter_mut() {
                // Full case folding would take `straße` for `strasse`, which OpenLDAP keeps apart.
                part.value = part.value.to_lowercase().nfc().collect();
            }
            rdn.sort();
        }
        Some(Self(rdns))
    }
}

/// The value that the DN starts with, if it starts with this attribute.
pub fn leading_value(dn: &str, attribute: &str) -> Option<String> {
    let first = parse(dn)?.into_iter().flatten().next()?;
    let is_wanted = first.attribute.eq_ignore_ascii_case(attribute);
    is_wanted.then_some(first.value)
}

/// As [`leading_value`], but not for a DN like `cn=Pat+uid=pat,…`. Its parts may come in any order,
/// so the entry's own DN may start otherwise.
pub fn sole_leading_value(dn: &str, attribute: &str) -> Option<String> {
    let has_one_part = parse(dn)?.first()?.len() == 1;
    leading_value(dn, attribute).filter(|_| has_one_part)
}

/// The DN's RDNs, each with its parts. Only an RDN like `cn=Pat+uid=pat` has several.
fn parse(dn: &str) -> Option<Vec<Vec<Part>>> {
    let mut rdns = Vec::new();
    let mut rdn = Vec::new();
    let mut text = Vec::new();

    let mut bytes = dn.bytes();
    while let Some(byte) = bytes.next() {
        match byte {
            b'+' => rdn.push(take_part(&mut text)?),
            b',' => {
                rdn.push(take_part(&mut text)?);
                rdns.push(std::mem::take(&mut rdn));
            }
            // A backslash is followed by two hex digits, or by the character that it escapes.
            b'\\' => match bytes.next()? {
                high if high.is_ascii_hexdigit() => {
                    let digits = [high, bytes.next()?];
                    text.extend(HEXLOWER_PERMISSIVE.decode(&digits).ok()?);
                }
                plain => text.push(plain),
            },
            _ => text.push(byte),
        }
    }

    rdn.push(take_part(&mut text)?);
    rdns.push(rdn);
    Some(rdns)
}

fn take_part(text: &mut Vec<u8>) -> Option<Part> {
    let text = String::from_utf8(std::mem::take(text)).ok()?;
    let (attribute, value) = text.split_once('=')?;

    Some(Part {
        attribute: attribute.trim().to_lowercase(),
        value: value.trim().to_owned(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn are_same(one: &str, other: &str) -> bool {
        DnKey::of(one).unwrap() == DnKey::of(other).unwrap()
    }

    #[test]
    fn the_spellings_of_one_dn_are_equal() {
        for (one, other) in [
            ("cn=Kim,o=Acme", "CN = kim , O=ACME"),
            (r"cn=Lee\, Kim,o=acme", r"cn=Lee\2c Kim,o=acme"),
            ("cn=Pat+uid=pat,o=acme", "uid=pat+cn=Pat,o=acme"),
            (r"cn=Ren\C3\A9", "cn=Rene\u{301}"),
        ] {
            assert!(are_same(one, other), "{one}");
        }
    }

    #[test]
    fn different_dns_are_not() {
        for (one, other) in [
            ("cn=kim,o=acme", "o=acme,cn=kim"),
            ("cn=kim,o=acme", "cn=kim+o=acme"),
            ("cn=kim,o=acme", r"cn=kim\,o=acme"),
            ("cn=kim,o=acme", "uid=kim,o=acme"),
            ("cn=straße", "cn=strasse"),
        ] {
            assert!(!are_same(one, other), "{other}");
        }
    }

    #[test]
    fn a_malformed_dn_has_no_key() {
        for dn in [
            "", "kim", "cn=kim,", r"cn=kim\", r"cn=\4", r"cn=\4x", r"cn=\ff",
        ] {
            assert!(DnKey::of(dn).is_none(), "{dn}");
        }
    }

    #[test]
    fn the_leading_value_is_unescaped_and_keeps_its_case() {
        let dn = r"CN=Lee\, Kim=1,uid=kim";

        assert_eq!(leading_value(dn, "cn").unwrap(), "Lee, Kim=1");
        assert_eq!(leading_value(dn, "uid"), None);
    }

    #[test]
    fn a_leading_value_is_the_sole_one_only_without_a_second_part() {
        let escaped = sole_leading_value(r"cn=C\+\+,o=a+l=b", "cn");

        assert_eq!(escaped.unwrap(), "C++");
        assert_eq!(sole_leading_value("cn=Pat+uid=pat,o=acme", "cn"), None);
    }
}
