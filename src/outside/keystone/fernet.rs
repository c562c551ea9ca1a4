//! Opening Fernet messages. Nothing is ever sealed with these keys.

use aes::cipher::{BlockModeDecrypt, KeyIvInit, block_padding::Pkcs7};
use data_encoding::BASE64URL_NOPAD;
use hmac::Hmac;
use sha2::Sha256;
use subtle::ConstantTimeEq;

use crate::model::{Time, mac};

const VERSION: u8 = 0x80;

pub struct Fernet(Vec<[u8; 32]>);

fn decode(text: &str) -> Option<Vec<u8>> {
    BASE64URL_NOPAD
        .decode(text.trim().trim_end_matches('=').as_bytes())
        .ok()
}

impl Fernet {
    /// What sites without credential keys encrypt with.
    pub const NULL_KEY: &str = "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=";

    /// From keys as their files hold them, with white space between. `None` if one is malformed.
    pub fn new(keys: &str) -> Option<Self> {
        keys.split_whitespace()
            .map(|key| decode(key)?.try_into().ok())
            .collect::<Option<_>>()
            .map(Self)
    }

    /// The version and the first bytes of the time are always written so.
    pub fn looks_like(text: &str) -> bool {
        text.starts_with("gAAAAA")
    }

    /// When the message was sealed, and its text.
    pub fn open(&self, message: &str) -> Option<(Time, Vec<u8>)> {
        let bytes = decode(message)?;
        let (signed, signature) = bytes.split_last_chunk::<32>()?;
        let key = self.0.iter().find(|key| {
            mac::<Hmac<Sha256>>(&key[..16], signed)
                .ct_eq(signature)
                .into()
        })?;
        let (seconds, rest) = signed.strip_prefix(&[VERSION])?.split_first_chunk()?;
        let (start, sealed) = rest.split_at_checked(16)?;
        let cipher = cbc::Decryptor::<aes::Aes128>::new_from_slices(&key[16..], start).ok()?;
        let text = cipher
            .decrypt_padded::<Pkcs7>(&mut sealed.to_vec())
            .ok()?
            .to_vec();
        Some((
            Time::from_timestamp_secs(i64::from_be_bytes(*seconds))?,
            text,
        ))
    }
}
