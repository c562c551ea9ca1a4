//! Decrypting Fernet messages: Keystone's tokens and its credential blobs. Triarch makes none.
//!
//! A message is `version | time | IV | AES-128-CBC ciphertext | HMAC-SHA256`, in URL-safe base64.

use aes::cipher::{BlockModeDecrypt, KeyIvInit, block_padding::Pkcs7};
use data_encoding::BASE64URL_NOPAD;
use hmac::Hmac;
use sha2::Sha256;
use subtle::ConstantTimeEq;

use crate::model::{Time, mac};

const VERSION: u8 = 0x80;
const IV_BYTES: usize = 16;
const SIGNATURE_BYTES: usize = 32;

/// The keys of one of Keystone's key repositories.
pub struct Fernet {
    keys: Vec<Key>,
}

struct Key {
    signing: [u8; 16],
    encryption: [u8; 16],
}

impl Fernet {
    /// Keystone encrypts credentials with this key if the site has no credential keys.
    pub const NULL_KEY: &str = "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=";

    /// Takes keys as their files hold them, with white space between them. Returns `None` if any
    /// of them is malformed.
    pub fn new(keys: &str) -> Option<Self> {
        let keys: Option<_> = keys.split_whitespace().map(Key::parse).collect();
        Some(Self { keys: keys? })
    }

    /// Every message starts so, since the version is fixed and the time's first bytes are zero.
    pub fn looks_like(text: &str) -> bool {
        text.starts_with("gAAAAA")
    }

    /// Returns when the message was made, and its plaintext, if one of the keys has signed it.
    pub fn open(&self, message: &str) -> Option<(Time, Vec<u8>)> {
        let bytes = decode(message)?;
        let (signed, signature) = bytes.split_last_chunk::<SIGNATURE_BYTES>()?;
        let key = self.keys.iter().find(|key| key.signed(signed, signature))?;

        let rest = signed.strip_prefix(&[VERSION])?;
        let (seconds, rest) = rest.split_first_chunk()?;
        let (iv, ciphertext) = rest.split_at_checked(IV_BYTES)?;

        let made_at = Time::from_timestamp_secs(i64::from_be_bytes(*seconds))?;
        let plaintext = key.decrypt(iv, ciphertext)?;
        Some((made_at, plaintext))
    }
}

impl Key {
    fn parse(text: &str) -> Option<Self> {
        let bytes = decode(text)?;
        let (signing, encryption) = bytes.split_first_chunk()?;

        Some(Self {
            signing: *signing,
            encryption: encryption.try_into().ok()?,
        })
    }

    fn signed(&self, bytes: &[u8], signature: &[u8]) -> bool {
        let expected = mac::<Hmac<Sha256>>(&self.signing, bytes);
        expected.ct_eq(signature).into()
    }

    fn decrypt(&self, iv: &[u8], ciphertext: &[u8]) -> Option<Vec<u8>> {
        let cipher = cbc::Decryptor::<aes::Aes128>::new_from_slices(&self.encryption, iv).ok()?;

        let mut buffer = ciphertext.to_vec();
        let plaintext = cipher.decrypt_padded::<Pkcs7>(&mut buffer).ok()?;
        Some(plaintext.to_vec())
    }
}

/// Keystone strips the padding from its tokens, and leaves it on its keys.
fn decode(text: &str) -> Option<Vec<u8>> {
    let unpadded = text.trim().trim_end_matches('=');
    BASE64URL_NOPAD.decode(unpadded.as_bytes()).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Python's `cryptography`, which Keystone uses, made the message with this key.
    const KEY: &str = "AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8=";
    const MESSAGE: &str = "gAAAAABlU_EAPByxfwa5BtPE047cQFRAsDwh9G8_O-wXeY1EpeWxmrKuE5zvOpOKll4J0gyD\
                           HOdQ7-pMHdeFNG08SgelX8P39A==";

    #[test]
    fn any_of_the_keys_opens_a_message_with_or_without_padding() {
        let keys = Fernet::new(&format!("{}\n{KEY}\n", Fernet::NULL_KEY)).unwrap();

        for message in [MESSAGE, MESSAGE.trim_end_matches('=')] {
            let (made_at, plaintext) = keys.open(message).unwrap();

            assert!(Fernet::looks_like(message));
            assert_eq!(made_at.timestamp(), 1_700_000_000);
            assert_eq!(plaintext, b"hello");
        }
    }

    #[test]
    fn other_keys_do_not_open_it() {
        for keys in [Fernet::NULL_KEY, ""] {
            assert_eq!(Fernet::new(keys).unwrap().open(MESSAGE), None);
        }
    }

    #[test]
    fn a_message_that_is_changed_or_cut_anywhere_is_refused() {
        let keys = Fernet::new(KEY).unwrap();
        let bytes = decode(MESSAGE).unwrap();

        for index in 0..bytes.len() {
            let mut changed = bytes.clone();
            changed[index] ^= 1;

            assert_eq!(keys.open(&BASE64URL_NOPAD.encode(&changed)), None);
            assert_eq!(keys.open(&BASE64URL_NOPAD.encode(&bytes[..index])), None);
        }
    }

    #[test]
    fn a_well_signed_message_of_another_version_is_refused() {
        let keys = Fernet::new(KEY).unwrap();

        for (version, opens) in [(VERSION, true), (VERSION + 1, false)] {
            let mut bytes = decode(MESSAGE).unwrap();
            bytes.truncate(bytes.len() - SIGNATURE_BYTES);
            bytes[0] = version;
            bytes.extend(mac::<Hmac<Sha256>>(&keys.keys[0].signing, &bytes));

            assert_eq!(keys.open(&BASE64URL_NOPAD.encode(&bytes)).is_some(), opens);
        }
    }

    #[test]
    fn one_malformed_key_spoils_the_set() {
        let too_short = BASE64URL_NOPAD.encode(&[0; 31]);
        let too_long = BASE64URL_NOPAD.encode(&[0; 33]);

        for key in ["not/base64", &too_short, &too_long] {
            assert!(Fernet::new(&format!("{KEY} {key}")).is_none(), "{key}");
        }
    }
}
