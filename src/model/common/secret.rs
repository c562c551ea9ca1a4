//! Text that must not be printed by accident.

use std::borrow::Cow;

use data_encoding::HEXLOWER;
use hmac::{Hmac, KeyInit, Mac};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Deserializer, de};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

const MAX_CHARS: usize = 4096;

/// A password, key or token. It cannot be serialized, and `Debug` hides it.
#[derive(Clone, Debug, Default)]
pub struct Secret(SecretString);

impl Secret {
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into().into())
    }

    /// `BYTES` random bytes in hex.
    pub fn random<const BYTES: usize>() -> Self {
        let bytes: [u8; BYTES] = rand::random();
        Self::new(HEXLOWER.encode(&bytes))
    }

    /// `length` random characters of `alphabet`.
    pub fn random_of(alphabet: &[u8], length: usize) -> Self {
        let mut text = String::with_capacity(length);
        for _ in 0..length {
            let index = rand::random_range(..alphabet.len());
            text.push(alphabet[index].into());
        }
        Self::new(text)
    }

    pub fn expose(&self) -> &str {
        self.0.expose_secret()
    }

    pub fn non_empty(self) -> Option<Self> {
        (!self.expose().is_empty()).then_some(self)
    }

    /// Compares in constant time.
    pub fn matches(&self, other: &str) -> bool {
        self.expose().as_bytes().ct_eq(other.as_bytes()).into()
    }
}

/// SHA-256 in hex: how tokens, receipts and access keys are looked up.
pub fn digest(text: &(impl AsRef<[u8]> + ?Sized)) -> String {
    HEXLOWER.encode(&Sha256::digest(text))
}

pub fn mac<M: Mac + KeyInit>(key: &[u8], text: &[u8]) -> Vec<u8> {
    #[expect(clippy::expect_used, reason = "HMAC takes a key of any length")]
    let mac = M::new_from_slice(key).expect("any key length");
    mac.chain_update(text).finalize().into_bytes().to_vec()
}

/// Signs each step with HMAC-SHA256, using the result as the key for the next, as AWS's version 4
/// signatures do. Returns the last result in hex.
pub fn chained_mac<'a>(key: &str, steps: impl Iterator<Item = &'a str>) -> String {
    let mut key = key.as_bytes().to_vec();
    for step in steps {
        key = mac::<Hmac<Sha256>>(&key, step.as_bytes());
    }
    HEXLOWER.encode(&key)
}

impl<'de> Deserialize<'de> for Secret {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        if text.chars().count() > MAX_CHARS {
            let rule = format!("must have at most {MAX_CHARS} characters");
            return Err(de::Error::custom(rule));
        }
        Ok(Self::new(text))
    }
}

impl JsonSchema for Secret {
    fn schema_name() -> Cow<'static, str> {
        "Secret".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"type": "string", "format": "password", "maxLength": MAX_CHARS})
    }
}
