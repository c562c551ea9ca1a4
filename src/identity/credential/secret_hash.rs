//! How an application credential's secret is stored. One that a server generated cannot be guessed, so SHA-256 is enough.

use std::collections::HashSet;

use data_encoding::{BASE64URL_NOPAD, HEXLOWER};

use crate::{
    identity::Identity,
    model::{ApplicationCredential, Result, Secret, digest},
    store::Touched,
};

const FAST: &str = "$sha256$";

pub fn fast_hash(secret: &Secret) -> String {
    format!("{FAST}{}", digest(secret.expose()))
}

pub fn is_fast(hash: &str) -> bool {
    hash.starts_with(FAST)
}

/// Older rows do not say who chose their secret. Triarch's are 32 random bytes in hex, and Keystone's 64 in base64.
fn looks_generated(secret: &Secret) -> bool {
    let text = secret.expose().as_bytes();
    let variety = text.iter().collect::<HashSet<_>>().len();
    HEXLOWER
        .decode(text)
        .is_ok_and(|bytes| bytes.len() == 32 && variety >= 12)
        || BASE64URL_NOPAD
            .decode(text)
            .is_ok_and(|bytes| bytes.len() == 64 && variety >= 36)
}

impl Identity {
    /// Stores a secret that has proved right anew, if its hash is not what it would get today.
    pub(in crate::identity) async fn renew_secret_hash(
        &self,
        credential: &ApplicationCredential,
        secret: &Secret,
    ) -> Result<()> {
        let hash = match &credential.secret_hash {
            old if is_fast(old) => return Ok(()),
            _ if !credential.secret_is_chosen && looks_generated(secret) => fast_hash(secret),
            old if self.hasher.is_outdated(old) => self.hasher.hash(secret).await?,
            _ => return Ok(()),
        };
        let mut db = self.store.begin_change().await?;
        db.renew_secret_hash(&credential.id, &hash).await?;
        db.commit_change(Touched::Record(credential.id.clone()))
            .await
    }
}
