//! Encrypts the secrets that the server has to read back, under `secret_key`.

use chacha20poly1305::{
    XChaCha20Poly1305, XNonce,
    aead::{Aead, KeyInit, Payload},
};
use data_encoding::{BASE64, HEXLOWER_PERMISSIVE};

use crate::model::{Error, Result, Secret};

const NONCE_BYTES: usize = 24;

pub struct Vault(Option<XChaCha20Poly1305>);

impl Vault {
    pub fn new(key: Option<&Secret>) -> Result<Self> {
        let cipher = |key: &Secret| {
            let key = HEXLOWER_PERMISSIVE.decode(key.expose().as_bytes()).ok()?;
            XChaCha20Poly1305::new_from_slice(&key).ok()
        };
        let malformed = || Error::invalid("secret_key", "must be 64 hex digits");
        key.map(|key| cipher(key).ok_or_else(malformed)).transpose().map(Self)
    }

    /// The result opens only for the same `owner`, so it is worthless in another user's row.
    pub fn seal(&self, secret: &Secret, owner: &str) -> Result<String> {
        let nonce: [u8; NONCE_BYTES] = rand::random();
        let payload = Payload { msg: secret.expose().as_bytes(), aad: owner.as_bytes() };
        let sealed = self.cipher()?.encrypt(&XNonce::from(nonce), payload).map_err(Error::internal)?;
        Ok(BASE64.encode(&[&nonce[..], &sealed].concat()))
    }

    pub fn open(&self, sealed: &str, owner: &str) -> Result<Secret> {
        let cipher = self.cipher()?;
        let open = || {
            let bytes = BASE64.decode(sealed.as_bytes()).ok()?;
            let (nonce, msg) = bytes.split_first_chunk::<NONCE_BYTES>()?;
            String::from_utf8(cipher.decrypt(&XNonce::from(*nonce), Payload { msg, aad: owner.as_bytes() }).ok()?).ok()
        };
        open().map(Secret::new).ok_or_else(|| Error::internal("a stored secret does not open with secret_key"))
    }

    fn cipher(&self) -> Result<&XChaCha20Poly1305> {
        self.0.as_ref().ok_or_else(|| Error::Unavailable {
            message: "Credentials and API keys need the setting secret_key, which this server lacks.",
            cause: "secret_key is not set".into(),
        })
    }
}
