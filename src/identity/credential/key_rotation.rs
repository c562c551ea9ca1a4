//! Which keys the database needs, and moving all its secrets to one.
//!
//! Whoever seals a secret also stores a fresh check value under the same key, in the same change.
//! So the check values name every key in use, and show whether one was used during a rotation.

use crate::{
    identity::{Identity, Keys},
    model::{Result, Secret},
    store::{Db, Fact, SEALED_COLUMNS, Sealed, Store, Touched},
};

const CHECK_OWNER: &str = "key check";

#[derive(Default)]
pub struct Rotation {
    pub resealed: u64,
    /// The table and id of each secret that no key opens.
    pub unreadable: Vec<String>,
    /// No other key is needed any more.
    pub is_complete: bool,
}

/// Whether the database holds anything that only a key opens.
pub async fn key_is_in_use(store: &Store) -> Result<bool> {
    let mut db = store.read();
    for place in SEALED_COLUMNS {
        if !db.sealed_after(*place, "").await?.is_empty() {
            return Ok(true);
        }
    }
    Ok(false)
}

async fn checks(db: &mut Db) -> Result<Vec<String>> {
    Ok(db
        .fact(Fact::KeyCheck)
        .await?
        .iter()
        .flat_map(|all| all.split(' '))
        .map(Into::into)
        .collect())
}

impl Keys {
    /// For [`Fact::KeyCheck`].
    pub fn check_value(&self) -> Result<String> {
        self.seal(&Secret::default(), CHECK_OWNER)
    }
}

impl Identity {
    /// Seals a secret that is to be stored by this change.
    pub(in crate::identity) async fn seal(
        &self,
        db: &mut Db,
        secret: &Secret,
        owner: &str,
    ) -> Result<String> {
        self.renew_check(db, &[]).await?;
        self.keys.seal(secret, owner)
    }

    /// Also drops the check values `retired`. Returns those that are left of other keys.
    async fn renew_check(&self, db: &mut Db, retired: &[String]) -> Result<Vec<String>> {
        let mut others = checks(db).await?;
        others
            .retain(|check| !self.keys.is_current(check, CHECK_OWNER) && !retired.contains(check));
        let own = self.keys.check_value()?;
        db.record_fact(Fact::KeyCheck, &[&others[..], &[own]].concat().join(" "))
            .await?;
        Ok(others)
    }

    /// Whether the settings hold every key of the database. The first that a server starts with becomes one.
    pub async fn has_every_key(&self) -> Result<bool> {
        if self.settings.secret_key.is_none() {
            return Ok(!key_is_in_use(&self.store).await?);
        }
        let mut known = checks(&mut self.store.read()).await?;
        if known.is_empty() {
            let mut db = self.store.begin_change().await?;
            known = checks(&mut db).await?;
            if known.is_empty() {
                self.renew_check(&mut db, &[]).await?;
                db.commit_change(Touched::Nothing).await?;
            }
        }
        Ok(known
            .iter()
            .all(|check| self.keys.open(check, CHECK_OWNER).is_ok()))
    }

    /// Each batch commits by itself, and the other keys count as needed until the last one has.
    pub async fn rotate_key(&self) -> Result<Rotation> {
        let mut db = self.store.begin_change().await?;
        let others = self.renew_check(&mut db, &[]).await?;
        db.commit_change(Touched::Nothing).await?;

        let mut rotation = Rotation::default();
        for &place in SEALED_COLUMNS {
            let mut batch = self.store.read().sealed_after(place, "").await?;
            while let Some(last) = batch.last() {
                let mut db = self.store.begin().await?;
                for old @ Sealed { id, owner, text } in batch
                    .iter()
                    .filter(|old| !self.keys.is_current(&old.text, &old.owner))
                {
                    match self.keys.open(text, owner) {
                        Ok(secret) => {
                            rotation.resealed += db
                                .reseal(place, old, &self.keys.seal(&secret, owner)?)
                                .await?
                        }
                        Err(_) => rotation.unreadable.push(format!("{} {id}", place.table)),
                    }
                }
                db.commit().await?;
                batch = self.store.read().sealed_after(place, &last.id).await?;
            }
        }

        if rotation.unreadable.is_empty() {
            let mut db = self.store.begin_change().await?;
            rotation.is_complete = self.renew_check(&mut db, &others).await?.is_empty();
            db.commit_change(Touched::Nothing).await?;
        }
        Ok(rotation)
    }
}
