//! Encrypts the secrets that the server has to read back, under `secret_key`.

use chacha20poly1305::{
    XChaCha20Poly1305, XNonce,
    aead::{Aead, KeyInit, Payload},
};
use data_encoding::{BASE64, HEXLOWER_PERMISSIVE};

use crate::model::{Error, Result, Secret};

const NONCE_BYTES: usize = 24;

pub struct Keys {
    current: Option<XChaCha20Poly1305>,
    /// The keys of `old_secret_keys`. They only decrypt.
    old: Vec<XChaCha20Poly1305>,
}

fn open_with(cipher: &XChaCha20Poly1305, sealed: &str, owner: &str) -> Option<Secret> {
    let bytes = BASE64.decode(sealed.as_bytes()).ok()?;
    let (nonce, msg) = bytes.split_first_chunk::<NONCE_BYTES>()?;

    let payload = Payload {
        msg,
        aad: owner.as_bytes(),
    };
    let text = cipher.decrypt(&XNonce::from(*nonce), payload).ok()?;
    String::from_utf8(text).ok().map(Secret::new)
}

impl Keys {
    pub fn new(key: Option<&Secret>, old_keys: &[Secret]) -> Result<Self> {
        let cipher = |key: &Secret| {
            let key = HEXLOWER_PERMISSIVE.decode(key.expose().as_bytes()).ok();
            let cipher = key.and_then(|key| XChaCha20Poly1305::new_from_slice(&key).ok());
            cipher.ok_or_else(|| Error::invalid("secret_key", "must be 64 hex digits"))
        };

        Ok(Self {
            current: key.map(cipher).transpose()?,
            old: old_keys.iter().map(cipher).collect::<Result<_>>()?,
        })
    }

    /// Whether this was encrypted under `secret_key`, and not under an old key.
    pub fn is_current(&self, sealed: &str, owner: &str) -> bool {
        self.current
            .iter()
            .any(|cipher| open_with(cipher, sealed, owner).is_some())
    }

    /// Encrypts a secret. It decrypts only with the same `owner`, so it is useless if it is copied
    /// into another user's row.
    pub fn seal(&self, secret: &Secret, owner: &str) -> Result<String> {
        let nonce: [u8; NONCE_BYTES] = rand::random();
        let payload = Payload {
            msg: secret.expose().as_bytes(),
            aad: owner.as_bytes(),
        };

        let cipher = self.cipher()?;
        let sealed = cipher
            .encrypt(&XNonce::from(nonce), payload)
            .map_err(Error::internal)?;
        Ok(BASE64.encode(&[&nonce[..], &sealed].concat()))
    }

    /// Decrypts a secret, with the current key or an old one.
    pub fn open(&self, sealed: &str, owner: &str) -> Result<Secret> {
        let mut ciphers = std::iter::once(self.cipher()?).chain(&self.old);
        let opened = ciphers.find_map(|cipher| open_with(cipher, sealed, owner));
        opened.ok_or_else(|| {
            Error::internal("a stored secret opens with neither secret_key nor old_secret_keys")
        })
    }

    fn cipher(&self) -> Result<&XChaCha20Poly1305> {
        self.current.as_ref().ok_or_else(|| Error::Unavailable {
            message: "Credentials, keys and a directory's password need the setting \
                 secret_key, which this server lacks."
                .into(),
            cause: "secret_key is not set".into(),
        })
    }
}
