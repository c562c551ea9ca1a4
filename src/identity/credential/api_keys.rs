//! v2.0's API keys. Every user has one, made when it is first asked for.

use crate::{
    identity::{Caller, Identity, access::target::Target, user::record::UPDATE_USER},
    model::{ApiKey, Error, Kind, Result, Secret, User},
    store::Touched,
};

impl Identity {
    /// The user's name and its key. With `reset` it is a new key; tokens from the old one stay valid.
    pub async fn api_key(
        &self,
        caller: &Caller,
        user_id: &str,
        reset: bool,
    ) -> Result<(String, Secret)> {
        caller.require_undelegated()?;
        let mut db = self.store.begin_change().await?;
        let user = db.lock::<User>(user_id).await?;
        caller.require(
            if reset {
                "identity:reset_api_key"
            } else {
                "identity:get_api_key"
            },
            &Target::user(user.as_ref()),
        )?;
        let user = user.ok_or_else(|| Error::not_found(Kind::User, user_id))?;
        caller.take_over(&mut db, UPDATE_USER, user_id).await?;
        let key = match db.find::<ApiKey>(user_id).await? {
            Some(stored) if !reset => self.keys.open(&stored.sealed, user_id)?,
            _ => {
                let key = Secret::random::<16>();
                let sealed = self.seal(&mut db, &key, user_id).await?;
                db.delete::<ApiKey>(user_id).await?;
                db.insert(&ApiKey {
                    id: user.id.clone(),
                    sealed,
                })
                .await?;
                key
            }
        };
        db.commit_change(Touched::Record(user.id)).await?;
        Ok((user.name, key))
    }
}
