//! Checking a secret against the hashes that Keystone has stored over the years. None is ever made.

use std::{num::NonZeroU32, str::FromStr};

use data_encoding::{BASE64, BASE64_NOPAD};
use hmac::Hmac;
use sha_crypt::{PasswordVerifier, ShaCrypt};
use sha2::Sha256;
use subtle::ConstantTimeEq;

use crate::model::mac;

/// A hash that asks for more is refused, since every core may work on one at once.
const MAX_SCRYPT_BYTES: u64 = 1 << 30;

pub enum KeystoneHash {
    Bcrypt(String),
    /// The inner hash, and the salt that keys the HMAC before it.
    BcryptSha256(String, String),
    Scrypt {
        params: scrypt::Params,
        salt: Vec<u8>,
        sum: Vec<u8>,
    },
    Pbkdf2 {
        rounds: NonZeroU32,
        salt: Vec<u8>,
        sum: Vec<u8>,
    },
    Sha512Crypt(String),
}

/// passlib wrote `.` for `+`.
fn decode(text: &str) -> Option<Vec<u8>> {
    BASE64_NOPAD
        .decode(text.replace('.', "+").trim_end_matches('=').as_bytes())
        .ok()
}

fn parameter<T: FromStr>(list: &str, name: &str) -> Option<T> {
    list.split(',')
        .find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='))?
        .parse()
        .ok()
}

impl KeystoneHash {
    pub fn parse(hash: &str) -> Option<Self> {
        let sound = |inner: String| inner.parse::<bcrypt::HashParts>().is_ok().then_some(inner);
        let whole = |sum| decode(sum).filter(|sum| sum.len() >= 16);
        Some(
            match hash.strip_prefix('$')?.split('$').collect::<Vec<_>>()[..] {
                ["2a" | "2b" | "2y", _, _] => Self::Bcrypt(sound(hash.into())?),
                ["bcrypt-sha256", list, salt, sum] if parameter(list, "v") == Some(2) => {
                    let rounds: u8 = parameter(list, "r")?;
                    Self::BcryptSha256(sound(format!("$2b${rounds:02}${salt}{sum}"))?, salt.into())
                }
                ["scrypt", list, salt, sum] => {
                    let params = scrypt::Params::new(
                        parameter(list, "ln")?,
                        parameter(list, "r")?,
                        parameter(list, "p")?,
                    )
                    .ok()?;
                    let bytes = params
                        .n()
                        .checked_add(params.p().into())?
                        .checked_mul(128 * u64::from(params.r()))?;
                    (bytes <= MAX_SCRYPT_BYTES).then_some(Self::Scrypt {
                        params,
                        salt: decode(salt)?,
                        sum: whole(sum)?,
                    })?
                }
                ["pbkdf2-sha512", rounds, salt, sum] => Self::Pbkdf2 {
                    rounds: rounds.parse().ok()?,
                    salt: decode(salt)?,
                    sum: whole(sum)?,
                },
                ["6", _, _] | ["6", _, _, _] => Self::Sha512Crypt(hash.into()),
                _ => return None,
            },
        )
    }

    /// Takes the bytes as they were sent. bcrypt reads only the first 72.
    pub fn accepts(&self, secret: &[u8]) -> bool {
        match self {
            Self::Bcrypt(hash) => bcrypt::verify(secret, hash).unwrap_or(false),
            Self::BcryptSha256(hash, salt) => bcrypt::verify(
                BASE64.encode(&mac::<Hmac<Sha256>>(salt.as_bytes(), secret)),
                hash,
            )
            .unwrap_or(false),
            Self::Scrypt { params, salt, sum } => {
                let mut derived = vec![0; sum.len()];
                scrypt::scrypt(secret, salt, params, &mut derived).is_ok()
                    && derived.ct_eq(sum).into()
            }
            Self::Pbkdf2 { rounds, salt, sum } => {
                ring::pbkdf2::verify(ring::pbkdf2::PBKDF2_HMAC_SHA512, *rounds, salt, secret, sum)
                    .is_ok()
            }
            Self::Sha512Crypt(hash) => ShaCrypt::default()
                .verify_password(secret, hash.as_str())
                .is_ok(),
        }
    }
}
