//! How an application credential's secret is stored. One that a server generated cannot be guessed,
//! so SHA-256 is enough for it.

use std::collections::HashSet;

use data_encoding::{BASE64URL_NOPAD, HEXLOWER};

use crate::{
    identity::secrets::{BCRYPT_BYTES, Hasher},
    model::{ApplicationCredential, Result, Secret, digest},
};

const FAST: &str = "$sha256$";

/// Keystone's secrets are longer than the 72 bytes that bcrypt reads, so its hashes cover only
/// their start. This form hashes the same start, and so accepts exactly the same secrets.
const FAST_OF_START: &str = "$sha256-72$";

pub fn fast_hash(secret: &Secret) -> String {
    format!("{FAST}{}", digest(secret.expose()))
}

fn fast_hash_of_start(secret: &Secret) -> String {
    let bytes = secret.expose().as_bytes();
    let start = bytes.get(..BCRYPT_BYTES).unwrap_or(bytes);
    format!("{FAST_OF_START}{}", digest(start))
}

/// Whether the secret is right, or `None` if the hash is a slow one.
pub fn check_fast(hash: &str, secret: &Secret) -> Option<bool> {
    let expected = match hash {
        _ if hash.starts_with(FAST) => fast_hash(secret),
        _ if hash.starts_with(FAST_OF_START) => fast_hash_of_start(secret),
        _ => return None,
    };
    Some(Secret::new(hash).matches(&expected))
}

/// Whether a secret that has proved right was made by a server.
///
/// Older rows do not record that, so the form of the secret decides. Triarch generates 32 random
/// bytes in hex, and Keystone 64 in base64.
pub fn is_generated(credential: &ApplicationCredential, secret: &Secret) -> bool {
    let text = secret.expose().as_bytes();
    let variety = text.iter().collect::<HashSet<_>>().len();
    let is_triarchs = HEXLOWER.decode(text).is_ok_and(|bytes| bytes.len() == 32) && variety >= 12;
    let is_keystones = BASE64URL_NOPAD
        .decode(text)
        .is_ok_and(|bytes| bytes.len() == 64)
        && variety >= 36;

    !credential.secret_is_chosen && (is_triarchs || is_keystones)
}

/// A new hash for a secret that its slow hash has accepted, if that hash is of an outdated form.
pub async fn renewed(
    hasher: &Hasher,
    credential: &ApplicationCredential,
    secret: &Secret,
) -> Result<Option<String>> {
    let old = &credential.secret_hash;
    let is_whole = Hasher::covers_whole_secret(old, secret);
    Ok(match (is_generated(credential, secret), is_whole) {
        (true, true) => Some(fast_hash(secret)),
        (true, false) => Some(fast_hash_of_start(secret)),
        (false, true) if hasher.is_outdated(old) => Some(hasher.hash(secret).await?),
        (false, _) => None,
    })
}
