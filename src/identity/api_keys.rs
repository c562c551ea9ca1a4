//! v2.0's API keys. Every user has one, made when it is first asked for.

use super::{Caller, Identity, access::Verb, seniority::Stake, users};
use crate::model::{ApiKey, Error, Kind, Result, Secret, User};

impl Identity {
    /// The user's name and its key. With `reset` it is a new key; tokens from the old one stay valid.
    pub async fn api_key(&self, caller: &Caller, user_id: &str, reset: bool) -> Result<(String, Secret)> {
        caller.require_undelegated()?;
        let mut db = self.store.begin().await?;
        let user = db.lock::<User>(user_id).await?;
        let verb = if reset { Verb::Update } else { Verb::Read };
        caller.require(verb, Kind::ApiKey, user.as_ref().map(users::target).unwrap_or_default())?;
        let user = user.ok_or_else(|| Error::not_found(Kind::User, user_id))?;
        caller.require_rank_over_user(&mut db, user_id, Stake::Takeover).await?;

        if !reset && let Some(stored) = db.find::<ApiKey>(user_id).await? {
            return Ok((user.name, self.vault.open(&stored.sealed, user_id)?));
        }
        let key = Secret::random::<16>();
        db.delete::<ApiKey>(user_id).await?;
        db.insert(&ApiKey { id: user.id, sealed: self.vault.seal(&key, user_id)? }).await?;
        db.commit().await?;
        Ok((user.name, key))
    }
}
