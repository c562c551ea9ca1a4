//! Encrypting secrets at rest ("sealing"), knowing which keys the database needs, and rotating to a
//! new key.
//!
//! For each key that has sealed something, the database has a check value that only that key opens.
//! A rotation first marks the other keys' values as retiring, and drops them when it is done. A
//! replica that seals with such a key meanwhile adds a new value, so the key stays needed.

use std::sync::Arc;

use super::Keys;
use crate::{
    identity::write::{Change, Duty, Permit, Writer},
    model::{FactName, Result, Secret},
    store::{Db, Housekeeping, Reader, SEALED_COLUMNS},
};

const CHECK_OWNER: &str = "key check";
const RETIRING: char = '!';

impl Keys {
    /// For [`FactName::KeyCheck`].
    pub fn check_value(&self) -> Result<String> {
        self.seal(&Secret::default(), CHECK_OWNER)
    }

    fn open_all(&self, check_values: &[String]) -> bool {
        check_values.iter().all(|value| {
            let sealed = value.trim_start_matches(RETIRING);
            self.open(sealed, CHECK_OWNER).is_ok()
        })
    }
}

/// Whether these are all the keys that the database needs. It writes nothing.
pub async fn keys_suffice(reader: &Reader, keys: &Keys) -> Result<bool> {
    if keys.check_value().is_err() {
        return Ok(!key_is_in_use(reader).await?);
    }
    Ok(keys.open_all(&check_values(&mut reader.db()).await?))
}

/// Whether the database holds anything that only a key opens.
pub async fn key_is_in_use(reader: &Reader) -> Result<bool> {
    let mut db = reader.db();
    for place in SEALED_COLUMNS {
        if !db.sealed_after(*place, "").await?.is_empty() {
            return Ok(true);
        }
    }
    Ok(false)
}

async fn check_values(db: &mut Db) -> Result<Vec<String>> {
    let all = db.fact(FactName::KeyCheck).await?.unwrap_or_default();
    Ok(all.split_whitespace().map(Into::into).collect())
}

pub struct Vault {
    pub keys: Keys,
}

impl Vault {
    /// Seals a secret that this change is going to store.
    pub async fn seal(
        &self,
        change: &mut Change,
        permit: &Permit,
        secret: &Secret,
        owner: &str,
    ) -> Result<String> {
        let mut values = check_values(change).await?;
        if !values.iter().any(|value| self.is_own(value)) {
            values.push(self.keys.check_value()?);
            store(change, permit, &values).await?;
        }
        self.keys.seal(secret, owner)
    }

    pub fn open(&self, sealed: &str, owner: &str) -> Result<Secret> {
        self.keys.open(sealed, owner)
    }

    /// Whether the check value is that of the current key. One that is marked as retiring never is.
    fn is_own(&self, check_value: &str) -> bool {
        self.keys.is_current(check_value, CHECK_OWNER)
    }
}

async fn store(change: &mut Change, permit: &Permit, values: &[String]) -> Result<()> {
    let all = values.join(" ");
    change.set_fact(permit, FactName::KeyCheck, &all).await
}

#[derive(Default)]
pub struct Rotation {
    pub resealed: u64,
    /// The table and id of each secret that no key opens.
    pub unreadable: Vec<String>,
    /// No other key is needed any more.
    pub is_complete: bool,
}

pub struct KeyRotation {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) housekeeping: Housekeeping,
    pub(in crate::identity) vault: Arc<Vault>,
}

impl KeyRotation {
    /// Whether the settings have every key that the database needs. If it needs none yet, the
    /// current key is recorded as needed.
    pub async fn has_every_key(&self) -> Result<bool> {
        let keys = &self.vault.keys;
        if keys.check_value().is_err() {
            return keys_suffice(&self.reader, keys).await;
        }

        self.writer
            .perform(Duty::Setup, async |change, permit| {
                let values = check_values(change).await?;
                if values.is_empty() {
                    store(change, permit, &[keys.check_value()?]).await?;
                }
                Ok(keys.open_all(&values))
            })
            .await
    }

    /// Each batch commits by itself, and the other keys count as needed until the last one has.
    pub async fn rotate_key(&self) -> Result<Rotation> {
        let retiring = self.mark_other_keys().await?;
        let mut rotation = self.reseal_all().await?;
        if rotation.unreadable.is_empty() {
            rotation.is_complete = self.retire(&retiring).await?;
        }
        Ok(rotation)
    }

    /// Marks all keys but the current one as retiring, and returns their check values.
    async fn mark_other_keys(&self) -> Result<Vec<String>> {
        self.writer
            .perform(Duty::Operator, async |change, permit| {
                let mut others = Vec::new();
                for value in check_values(change).await? {
                    let sealed = value.trim_start_matches(RETIRING);
                    if !self.vault.is_own(sealed) {
                        others.push(format!("{RETIRING}{sealed}"));
                    }
                }
                let own = self.vault.keys.check_value()?;
                store(change, permit, &[&others[..], &[own]].concat()).await?;
                Ok(others)
            })
            .await
    }

    async fn reseal_all(&self) -> Result<Rotation> {
        let keys = &self.vault.keys;
        let mut rotation = Rotation::default();

        for &place in SEALED_COLUMNS {
            let mut batch = self.reader.db().sealed_after(place, "").await?;
            while let Some(last) = batch.last() {
                let mut resealed = Vec::new();
                for old in &batch {
                    match keys.open(&old.text, &old.owner) {
                        Ok(_) if keys.is_current(&old.text, &old.owner) => {}
                        Ok(secret) => resealed.push((old, keys.seal(&secret, &old.owner)?)),
                        Err(_) => {
                            let name = format!("{} {}", place.table, old.id);
                            rotation.unreadable.push(name);
                        }
                    }
                }
                rotation.resealed += self.housekeeping.reseal(place, &resealed).await?;
                batch = self.reader.db().sealed_after(place, &last.id).await?;
            }
        }
        Ok(rotation)
    }

    /// Drops the retiring keys' check values. Returns whether only the current key is needed now.
    async fn retire(&self, retiring: &[String]) -> Result<bool> {
        self.writer
            .perform(Duty::Operator, async |change, permit| {
                let mut values = check_values(change).await?;
                values.retain(|value| !retiring.contains(value));
                store(change, permit, &values).await?;
                Ok(values.iter().all(|value| self.vault.is_own(value)))
            })
            .await
    }
}
