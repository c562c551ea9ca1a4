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
        for (name, value) in claims.iter().filter(|(_, value)| !value.is_null()) {
            let values: Vec<_> = value.as_array().map_or_else(
                || vec![as_text(value)],
                |items| items.iter().map(as_text).collect(),
            );
            if name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-') {
                all.insert(
                    format!("HTTP_OIDC_{}", name.to_ascii_uppercase().replace('-', "_")),
                    values.clone(),
                );
            }
            all.insert(format!("OIDC_CLAIM_{name}"), values.clone());
            all.insert(format!("OIDC-{name}"), values);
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

fn as_text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Bool(flag) => u8::from(*flag).to_string(),
        other => other.to_string(),
    }
}
