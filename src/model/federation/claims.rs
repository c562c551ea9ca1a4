//! What a provider says of a person, as a mapping reads it.

use std::collections::BTreeMap;

use serde_json::Value;

use super::claim_names::ClaimNames;
use crate::model::Object;

/// Each attribute's values. They are never joined into text, so no value can pose as several.
#[derive(Debug, Default)]
pub struct Claims(pub BTreeMap<String, Vec<String>>);

/// The attribute that names the user, if no rule of the mapping does.
pub const REMOTE_USER: &str = "REMOTE_USER";

/// How a login through an OpenID provider has brought its claims.
#[derive(Clone, Copy, PartialEq)]
pub enum OidcFlow {
    Bearer,
    Browser,
}

impl Claims {
    /// Gives the claims the names that Apache's mod_auth_openidc gives them, and its default
    /// `REMOTE_USER`: `subject@issuer` in a browser, and the subject alone for a bearer token.
    pub fn from_oidc(claims: &Object, flow: OidcFlow) -> Self {
        let mut names = ClaimNames::default();
        for (name, value) in claims {
            names.add(name, values_of(value).as_deref());
        }
        let mut all = Self(names.into_attributes());

        let text = |name| claims.get(name).and_then(Value::as_str);
        if let Some(subject) = text("sub") {
            all.set_remote_user(match text("iss") {
                Some(issuer) if flow == OidcFlow::Browser => with_issuer(subject, issuer),
                _ => subject.into(),
            });
        }
        all
    }

    pub fn set_remote_user(&mut self, user: String) {
        self.0.insert(REMOTE_USER.into(), vec![user]);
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

pub(super) fn with_issuer(user: &str, issuer: &str) -> String {
    let issuer = issuer.strip_prefix("https://").unwrap_or(issuer);
    format!("{user}@{issuer}")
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
