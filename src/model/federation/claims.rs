//! What a provider says of a person, as a mapping reads it.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::model::Object;

/// Each attribute's values. They are never joined into text, so no value can pose as several.
#[derive(Debug, Default)]
pub struct Claims(pub BTreeMap<String, Vec<String>>);

/// It names a user that no rule names.
pub const REMOTE_USER: &str = "REMOTE_USER";

impl Claims {
    /// Under the names that Apache's mod_auth_openidc gives them, for which sites' mappings were written.
    pub fn from_oidc(claims: &Object, in_browser: bool) -> Self {
        let mut all = BTreeMap::new();
        let mut ambiguous = Vec::new();
        for (name, value) in claims {
            let Some(values) = values_of(value) else {
                continue;
            };
            if name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-') {
                let header = format!("HTTP_OIDC_{}", name.to_ascii_uppercase().replace('-', "_"));
                let earlier = all.insert(header.clone(), values.clone());
                if earlier.is_some_and(|earlier| earlier != values) {
                    ambiguous.push(header);
                }
            }
            all.insert(format!("OIDC_CLAIM_{name}"), values.clone());
            all.insert(format!("OIDC-{name}"), values);
        }

        // The claims `email` and `Email` share one such name, and neither may pass for the other.
        for header in ambiguous {
            all.remove(&header);
        }

        let text = |name| claims.get(name).and_then(Value::as_str);
        let remote_user = text("sub").map(|subject| match text("iss").filter(|_| in_browser) {
            Some(issuer) => format!(
                "{subject}@{}",
                issuer.strip_prefix("https://").unwrap_or(issuer)
            ),
            None => subject.into(),
        });
        all.extend(remote_user.map(|user| (REMOTE_USER.into(), vec![user])));
        Self(all)
    }

    /// As SAML modules pass them: with `;` between values, and `\;` within one.
    pub fn from_attributes<'a>(attributes: impl Iterator<Item = (&'a str, &'a str)>) -> Self {
        let split = |text: &str| {
            text.replace(r"\;", "\0")
                .split(';')
                .map(|value| value.replace('\0', ";"))
                .collect()
        };
        Self(
            attributes
                .map(|(name, text)| (name.into(), split(text)))
                .collect(),
        )
    }

    pub fn single(&self, name: &str) -> Option<&str> {
        self.0
            .get(name)
            .filter(|values| values.len() == 1)
            .map(|values| values[0].as_str())
    }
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
