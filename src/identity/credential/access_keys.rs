//! Making and managing access keys. `auth/signed_requests.rs` checks what they sign.

use std::sync::Arc;

use chrono::TimeDelta;

use crate::{
    identity::{
        access::{Caller, RankCheck, Rule, Target},
        audit,
        secrets::Vault,
        write::{Change, CheckedCaller, Permit, Writer},
    },
    model::{
        AccessKey, Error, Kind, NewAccessKey, Patch, Result, Secret, User, columns::access_keys,
        digest, forbid_if,
    },
    store::{Db, Reader},
};

const UPPER: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789";
const MIXED: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789abcdefghijklmnopqrstuvwxyz";

pub struct AccessKeys {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) vault: Arc<Vault>,
}

async fn authorize_change(
    change: &mut Change,
    caller: &CheckedCaller,
    rule: Rule,
    user_id: &str,
) -> Result<Permit> {
    caller.require_undelegated()?;
    let user = change.find::<User>(user_id).await?;
    let target = Target::user(user.as_ref());
    let permit = caller.authorize(rule, &target)?;
    user.as_ref()
        .ok_or_else(|| Error::not_found(Kind::User, user_id))?;

    let acts_as_self = caller.user.id == user_id && !caller.may(Rule::UpdateUser, &target);
    forbid_if(
        acts_as_self && caller.user.has_locked_access_keys,
        "The account's policy lets only its administrators manage access keys.",
    )?;
    Ok(permit)
}

async fn authorize_read(db: &mut Db, caller: &Caller, rule: Rule, user_id: &str) -> Result<()> {
    caller.require_undelegated()?;
    let user = db.find::<User>(user_id).await?;
    caller.require(rule, &Target::user(user.as_ref()))?;
    user.ok_or_else(|| Error::not_found(Kind::User, user_id))?;

    if caller.reads_all() {
        return Ok(());
    }
    caller
        .require_rank_over_user(db, rule, user_id, RankCheck::Takeover)
        .await
}

/// An access key's id cannot be guessed, so it is safe to answer 404 before any rule is checked.
async fn permanent_key(db: &mut Db, caller: &Caller, access: &str) -> Result<AccessKey> {
    caller.require_undelegated()?;
    let key = db.find::<AccessKey>(access).await?;
    let key = key.filter(|key| key.expires_at.is_none());
    key.ok_or_else(|| Error::not_found(Kind::AccessKey, access))
}

impl AccessKeys {
    pub async fn create_access_key(
        &self,
        caller: &Caller,
        user_id: String,
        description: String,
    ) -> Result<NewAccessKey> {
        self.writer
            .change(caller, async |change, caller| {
                let permit =
                    authorize_change(change, caller, Rule::CreateAccessKey, &user_id).await?;
                let key = AccessKey {
                    user_id: user_id.clone(),
                    description: description.clone(),
                    idp_id: caller.provider_for(&user_id),
                    ..AccessKey::default()
                };
                self.add_key(change, &permit, key).await
            })
            .await
    }

    /// A temporary key stops working when the token or the key that created it does.
    pub async fn create_temporary_key(
        &self,
        caller: &Caller,
        lasts: TimeDelta,
    ) -> Result<NewAccessKey> {
        self.writer
            .change(caller, async |change, caller| {
                caller.require_undelegated()?;
                let permit = caller.authorize(Rule::CreateTemporaryAccessKey, Target::NONE)?;
                forbid_if(
                    caller.token.is_from_keystone(),
                    "A token of Keystone's cannot make a temporary key. \
                     Trade it for a new token first.",
                )?;

                let maker = Some(caller.token.id.clone());
                let expires_at = change.now() + lasts;
                let mut key = AccessKey {
                    user_id: caller.user.id.clone(),
                    idp_id: caller.provider_for(&caller.user.id),
                    ..AccessKey::default()
                };
                if caller.is_signed() {
                    key.parent_id = maker;
                    key.expires_at = Some(expires_at);
                } else {
                    key.token_id = maker;
                    key.expires_at = Some(expires_at.min(caller.token.expires_at));
                }
                self.add_key(change, &permit, key).await
            })
            .await
    }

    async fn add_key(
        &self,
        change: &mut Change,
        permit: &Permit,
        key: AccessKey,
    ) -> Result<NewAccessKey> {
        let secret = Secret::random_of(MIXED, 40);
        let security_token = Secret::random::<32>();
        let key = AccessKey {
            id: Secret::random_of(UPPER, 20).expose().into(),
            sealed: self
                .vault
                .seal(change, permit, &secret, &key.user_id)
                .await?,
            active: true,
            created_at: change.now(),
            security_digest: key.expires_at.map(|_| digest(security_token.expose())),
            ..key
        };
        change.insert(permit, &key).await?;

        audit::note_target(&key.id);
        Ok(NewAccessKey {
            key,
            secret,
            security_token,
        })
    }

    pub async fn access_keys(&self, caller: &Caller, user_id: &str) -> Result<Vec<AccessKey>> {
        let mut db = self.reader.db();
        authorize_read(&mut db, caller, Rule::ListAccessKeys, user_id).await?;

        let own = access_keys::USER_ID.is(user_id);
        db.all(own.and(access_keys::EXPIRES_AT.is_unset())).await
    }

    pub async fn access_key(&self, caller: &Caller, access: &str) -> Result<AccessKey> {
        let mut db = self.reader.db();
        let key = permanent_key(&mut db, caller, access).await?;
        authorize_read(&mut db, caller, Rule::GetAccessKey, &key.user_id).await?;
        Ok(key)
    }

    pub async fn update_access_key(
        &self,
        caller: &Caller,
        access: &str,
        active: Option<bool>,
        description: Option<String>,
    ) -> Result<AccessKey> {
        self.writer
            .change(caller, async |change, caller| {
                let old = permanent_key(change, caller, access).await?;
                let permit =
                    authorize_change(change, caller, Rule::UpdateAccessKey, &old.user_id).await?;

                let mut new = old.clone();
                Patch::from(active).apply(&mut new.active);
                Patch::from(description.clone()).apply(&mut new.description);
                change.update(&permit, &old, &new).await?;
                Ok(new)
            })
            .await
    }

    pub async fn delete_access_key(&self, caller: &Caller, access: &str) -> Result<()> {
        self.writer
            .change(caller, async |change, caller| {
                let key = permanent_key(change, caller, access).await?;
                let permit =
                    authorize_change(change, caller, Rule::DeleteAccessKey, &key.user_id).await?;
                change.delete(&permit, &key).await
            })
            .await
    }
}
