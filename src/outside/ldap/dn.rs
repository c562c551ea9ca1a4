//! Reading and comparing distinguished names (RFC 4514).

use data_encoding::HEXLOWER_PERMISSIVE;
use unicode_normalization::UnicodeNormalization;

/// One `attribute=value` of a DN, with the attribute in lower case and the value unescaped.
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Part {
    attribute: String,
    value: String,
}

/// It is equal for the spellings of one DN.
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
