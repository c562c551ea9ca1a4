//! What a provider says of a person, as a mapping reads it.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::model::Object;

/// Each attribute's values. They are never joined into text, so no value can pose as several.
#[derive(Debug, Default)]
pub struct Claims(pub BTreeMap<String, Vec<String>>);

/// The attribute that names the user, if no rule of the mapping does.
pub const REMOTE_USER: &str = "REMOTE_USER";

impl Claims {
    /// Gives the claims the names that Apache's mod_auth_openidc gives them, because existing
    /// mappings were written for those. `email` becomes `OIDC-email`, `OIDC_CLAIM_email` and
    /// `HTTP_OIDC_EMAIL`.
    pub fn from_oidc(claims: &Object, in_browser: bool) -> Self {
        let mut all = BTreeMap::new();
        let mut ambiguous = Vec::new();

        for (name, value) in claims {
            let Some(values) = values_of(value) else {
                continue;
            };

            if let Some(header) = header_name(name) {
                let earlier = all.insert(header.clone(), values.clone());
                if earlier.is_some_and(|earlier| earlier != values) {
                    ambiguous.push(header);
                }
            }
            all.insert(format!("OIDC_CLAIM_{name}"), values.clone());
            all.insert(format!("OIDC-{name}"), values);
        }

        // The claims `email` and `Email` share one header name, and neither may pass for the other.
        for header in ambiguous {
            all.remove(&header);
        }

        // A login in a browser is `subject@issuer`. One with a bearer token is the subject alone.
        let text = |name| claims.get(name).and_then(Value::as_str);
        if let Some(subject) = text("sub") {
            let user = match text("iss") {
                Some(issuer) if in_browser => qualified_subject(subject, issuer),
                _ => subject.into(),
            };
            all.insert(REMOTE_USER.into(), vec![user]);
        }
        Self(all)
    }

    /// Reads attributes as SAML modules pass them: with `;` between values, and `\;` within one.
    pub fn from_attributes<'a>(attributes: impl Iterator<Item = (&'a str, &'a str)>) -> Self {
        let mut all = BTreeMap::new();
        for (name, text) in attributes {
            all.insert(name.into(), split_values(text));
        }
        Self(all)
    }

    /// The attribute's value, if it has exactly one.
    pub fn single(&self, name: &str) -> Option<&str> {
        match self.0.get(name)?.as_slice() {
            [only] => Some(only),
            _ => None,
        }
    }
}

/// The variable that Apache makes of a claim's header. It drops headers with other characters.
fn header_name(claim: &str) -> Option<String> {
    if !claim.chars().all(|c| c.is_ascii_alphanumeric() || c == '-') {
        return None;
    }

    let name = claim.to_ascii_uppercase().replace('-', "_");
    Some(format!("HTTP_OIDC_{name}"))
}

fn qualified_subject(subject: &str, issuer: &str) -> String {
    let issuer = issuer.strip_prefix("https://").unwrap_or(issuer);
    format!("{subject}@{issuer}")
}

fn split_values(text: &str) -> Vec<String> {
    // A NUL stands in for each escaped semicolon while the text is split.
    text.replace(r"\;", "\0")
        .split(';')
        .map(|value| value.replace('\0', ";"))
        .collect()
}

/// It is `None` for a claim that says nothing, or that cannot be read exactly.
fn values_of(claim: &Value) -> Option<Vec<String>> {
    let items = match claim {
        Value::Null => return None,
        Value::Array(items) => items.as_slice(),
        one => std::slice::from_ref(one),
    };
    if items.iter().any(is_rounded) {
        return None;
    }

    let given = items.iter().filter(|item| !item.is_null());
    Some(given.map(as_text).collect())
}

/// A whole number beyond 64 bits is read as a float, which several people's numbers would share.
fn is_rounded(value: &Value) -> bool {
    const EXACT_BELOW: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;

    value.is_f64()
        && value
            .as_f64()
            .is_some_and(|number| number.abs() >= EXACT_BELOW)
}

pub(super) fn as_text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Bool(flag) => u8::from(*flag).to_string(),
        other => other.to_string(),
    }
}
