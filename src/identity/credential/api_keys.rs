//! v2.0's API keys. Every user has one, made when it is first asked for.

use std::sync::Arc;

use crate::{
    identity::{
        access::{Caller, Rule, Target},
        secrets::Vault,
        user::exists_only_through,
        write::Writer,
    },
    model::{ApiKey, Error, Kind, Result, Secret, User, forbid_if},
};

pub struct ApiKeys {
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) vault: Arc<Vault>,
}

pub struct ShownApiKey {
    pub user_name: String,
    pub key: Secret,
}

impl ApiKeys {
    pub async fn api_key(&self, caller: &Caller, user_id: &str) -> Result<ShownApiKey> {
        self.hand_over(caller, Rule::GetApiKey, user_id).await
    }

    /// Tokens from the old key stay valid.
    pub async fn reset_api_key(&self, caller: &Caller, user_id: &str) -> Result<ShownApiKey> {
        self.hand_over(caller, Rule::ResetApiKey, user_id).await
    }

    async fn hand_over(&self, caller: &Caller, rule: Rule, user_id: &str) -> Result<ShownApiKey> {
        caller.require_undelegated()?;
        self.writer
            .change(caller, async |change, caller| {
                let user = change.find::<User>(user_id).await?;
                let permit = caller.authorize(rule, &Target::user(user.as_ref()))?;
                let user = user.ok_or_else(|| Error::not_found(Kind::User, user_id))?;
                if let Some(idp_id) = caller.provider_for(user_id) {
                    forbid_if(
                        !exists_only_through(change, &user, &idp_id).await?,
                        "An API key would outlive this sign-on. Make an application credential.",
                    )?;
                }
                let user_name = user.name;

                let stored = change.find::<ApiKey>(user_id).await?;
                if let (Some(stored), Rule::GetApiKey) = (&stored, rule) {
                    change.reveal(&permit, stored).await?;
                    let key = self.vault.open(&stored.sealed, user_id)?;
                    return Ok(ShownApiKey { user_name, key });
                }

                let key = Secret::random::<16>();
                let new = ApiKey {
                    id: user_id.into(),
                    sealed: self.vault.seal(change, &permit, &key, user_id).await?,
                };
                match &stored {
                    Some(old) => change.update(&permit, old, &new).await?,
                    None => change.insert(&permit, &new).await?,
                }
                Ok(ShownApiKey { user_name, key })
            })
            .await
    }
}
