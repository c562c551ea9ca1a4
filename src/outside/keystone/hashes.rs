//! Checking a secret against the hashes that Keystone has stored over the years. None is ever made.

use std::{num::NonZeroU32, str::FromStr};

use data_encoding::{BASE64, BASE64_NOPAD};
use hmac::Hmac;
use ring::pbkdf2::{self, PBKDF2_HMAC_SHA512};
use sha_crypt::{PasswordVerifier, ShaCrypt};
use sha2::Sha256;
use subtle::ConstantTimeEq;

use crate::model::mac;

/// A hash that needs more memory is refused, since every core may work on one at once.
const MAX_SCRYPT_BYTES: u64 = 1 << 30;
/// A shorter checksum could match a wrong secret by chance.
const MIN_CHECKSUM_BYTES: usize = 16;

pub enum KeystoneHash {
    Bcrypt(String),
    /// This is bcrypt of the secret's HMAC, whose key is the salt.
    BcryptSha256 {
        bcrypt_hash: String,
        salt: String,
    },
    Scrypt {
        params: scrypt::Params,
        salt: Vec<u8>,
        checksum: Vec<u8>,
    },
    Pbkdf2 {
        rounds: NonZeroU32,
        salt: Vec<u8>,
        checksum: Vec<u8>,
    },
    Sha512Crypt(String),
}

impl KeystoneHash {
    /// Reads passlib's `$scheme$settings$salt$checksum`.
    pub fn parse(hash: &str) -> Option<Self> {
        let fields: Vec<_> = hash.strip_prefix('$')?.split('$').collect();

        match fields[..] {
            ["2a" | "2b" | "2y", _, _] => is_bcrypt(hash).then(|| Self::Bcrypt(hash.into())),
            ["bcrypt-sha256", settings, salt, checksum] => {
                Self::bcrypt_sha256(settings, salt, checksum)
            }
            ["scrypt", settings, salt, checksum] => Some(Self::Scrypt {
                params: scrypt_params(settings)?,
                salt: decode(salt)?,
                checksum: decode_checksum(checksum)?,
            }),
            ["pbkdf2-sha512", rounds, salt, checksum] => Some(Self::Pbkdf2 {
                rounds: rounds.parse().ok()?,
                salt: decode(salt)?,
                checksum: decode_checksum(checksum)?,
            }),
            // The number of rounds is optional.
            ["6", _, _] | ["6", _, _, _] => Some(Self::Sha512Crypt(hash.into())),
            _ => None,
        }
    }

    fn bcrypt_sha256(settings: &str, salt: &str, checksum: &str) -> Option<Self> {
        if setting(settings, "v") != Some(2) {
            return None;
        }

        let cost: u8 = setting(settings, "r")?;
        let bcrypt_hash = format!("$2b${cost:02}${salt}{checksum}");
        is_bcrypt(&bcrypt_hash).then(|| Self::BcryptSha256 {
            bcrypt_hash,
            salt: salt.into(),
        })
    }

    /// Takes the secret's bytes as they were sent. bcrypt reads only the first 72.
    pub fn accepts(&self, secret: &[u8]) -> bool {
        match self {
            Self::Bcrypt(hash) => bcrypt::verify(secret, hash).unwrap_or(false),
            Self::BcryptSha256 { bcrypt_hash, salt } => {
                let digest = mac::<Hmac<Sha256>>(salt.as_bytes(), secret);
                bcrypt::verify(BASE64.encode(&digest), bcrypt_hash).unwrap_or(false)
            }
            Self::Scrypt {
                params,
                salt,
                checksum,
            } => {
                let mut derived = vec![0; checksum.len()];
                let outcome = scrypt::scrypt(secret, salt, params, &mut derived);
                outcome.is_ok() && derived.ct_eq(checksum).into()
            }
            Self::Pbkdf2 {
                rounds,
                salt,
                checksum,
            } => pbkdf2::verify(PBKDF2_HMAC_SHA512, *rounds, salt, secret, checksum).is_ok(),
            Self::Sha512Crypt(hash) => ShaCrypt::default()
                .verify_password(secret, hash.as_str())
                .is_ok(),
        }
    }
}

fn is_bcrypt(hash: &str) -> bool {
    hash.parse::<bcrypt::HashParts>().is_ok()
}

fn scrypt_params(settings: &str) -> Option<scrypt::Params> {
    let log_cost = setting(settings, "ln")?;
    let block_size = setting(settings, "r")?;
    let parallelism = setting(settings, "p")?;
    let params = scrypt::Params::new(log_cost, block_size, parallelism).ok()?;

    let blocks = params.n().checked_add(params.p().into())?;
    let memory = blocks.checked_mul(128 * u64::from(params.r()))?;
    (memory <= MAX_SCRYPT_BYTES).then_some(params)
}

/// Finds one value in a list like `ln=16,r=8,p=1`.
fn setting<T: FromStr>(settings: &str, name: &str) -> Option<T> {
    let value = settings
        .split(',')
        .find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='))?;
    value.parse().ok()
}

/// passlib wrote `.` where base64 has `+`.
fn decode(text: &str) -> Option<Vec<u8>> {
    let standard = text.trim_end_matches('=').replace('.', "+");
    BASE64_NOPAD.decode(standard.as_bytes()).ok()
}

fn decode_checksum(text: &str) -> Option<Vec<u8>> {
    decode(text).filter(|checksum| checksum.len() >= MIN_CHECKSUM_BYTES)
}

#[cfg(test)]
mod tests {
    use super::*;

    const CHECKSUM: &str = "mp01G4JgpFEGswP4uHMgGA";

    #[test]
    fn each_scheme_accepts_its_secret_and_no_other() {
        // Python's `hashlib` and `crypt` made these, of "secret".
        for text in [
            "$2b$04$abcdefghijklmnopqrstuu2r9OfJnfCsdneAXAGHnS4UpFFP8WIrW",
            "$2y$04$abcdefghijklmnopqrstuu2r9OfJnfCsdneAXAGHnS4UpFFP8WIrW",
            "$bcrypt-sha256$v=2,t=2b,r=4$abcdefghijklmnopqrstuu$m8phM5HLiIEvmH7mK6Z5Wd.AC8vC0.y",
            "$scrypt$ln=4,r=8,p=1$++++c2FsdCE$PgyQdvw8nfsuNZSDZLtgZ8UFZZpGF3lXgAEGxgRCOVI",
            "$pbkdf2-sha512$10$....c2FsdCE$mp01G4JgpFEGswP4uHMgGA",
            "$pbkdf2-sha512$10$++++c2FsdCE=$mp01G4JgpFEGswP4uHMgGA==",
            "$6$rounds=1000$salt$HNxBeBnDfSfUrTj6KiLnmd7tGCvHEmcExh8kl/S0cZ5WrCciNZgfhbpkeFQ4JfkHX\
             .8vPq45lY0iINnCx1Lkm.",
        ] {
            let hash = KeystoneHash::parse(text).unwrap();

            assert!(hash.accepts(b"secret"), "{text}");
            assert!(!hash.accepts(b"Secret"), "{text}");
            assert!(!hash.accepts(b""), "{text}");
        }
    }

    #[test]
    fn a_hash_that_is_unknown_or_damaged_is_not_read() {
        for text in [
            "",
            "secret",
            "$1$salt$checksum",
            "$2b$04$short",
            "$bcrypt-sha256$v=1,t=2b,r=4$abcdefghijklmnopqrstuu$m8phM5HLiIEvmH7mK6Z5Wd.AC8vC0.y",
            "$pbkdf2-sha512$10$c2FsdA$",
            "$pbkdf2-sha512$10$c2FsdA$c2hvcnQ",
            "$scrypt$ln=4,r=8,p=1$c2FsdA$c2hvcnQ",
            &format!("$pbkdf2-sha512$0$c2FsdA${CHECKSUM}"),
            &format!("$scrypt$ln=4,r=8$c2FsdA${CHECKSUM}"),
        ] {
            assert!(KeystoneHash::parse(text).is_none(), "{text}");
        }
    }

    #[test]
    fn scrypt_may_not_ask_for_more_than_a_gibibyte() {
        let parse =
            |settings| KeystoneHash::parse(&format!("$scrypt${settings}$c2FsdA${CHECKSUM}"));

        assert!(parse("ln=19,r=8,p=1").is_some());
        assert!(parse("ln=20,r=8,p=1").is_none());
        assert!(parse("ln=1,r=8,p=2000000").is_none());
    }
}
