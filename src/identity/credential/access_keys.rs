//! Making and managing access keys. `auth/methods/access_key.rs` checks what they sign.

use chrono::TimeDelta;

use crate::{
    identity::{
        Caller, Identity,
        access::{rank::RankCheck, rules::Rule, target::Target},
        audit,
        user::record::UPDATE_USER,
    },
    model::{
        AccessKey, Condition, Error, Kind, NewAccessKey, Patch, Query, Result, Secret, User,
        digest, forbid_if, having,
    },
    store::{Change, Db, Touched},
};

const GET: Rule = "identity:get_access_key";
const LIST: Rule = "identity:list_access_keys";
const MAX_KEYS: usize = 2;
const UPPER: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789";
const MIXED: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789abcdefghijklmnopqrstuvwxyz";

fn permanent_of(user_id: &str) -> Query {
    having("user_id", user_id).with(Condition::Set("expires_at", false))
}

/// Authorizes an action on the keys of `user_id`.
async fn admit(db: &mut Db, caller: &Caller, rule: Rule, user_id: &str) -> Result<()> {
    caller.require_undelegated()?;
    let user = db.find::<User>(user_id).await?;
    let target = Target::user(user.as_ref());
    caller.require(rule, &target)?;
    user.as_ref()
        .ok_or_else(|| Error::not_found(Kind::User, user_id))?;
    let reads = [GET, LIST].contains(&rule);
    if !reads && caller.user.id == user_id && !caller.may(UPDATE_USER, &target) {
        let is_locked = caller
            .user
            .domain
            .policy
            .for_user(&caller.user.id)
            .protection
            .locks_access_keys;
        forbid_if(
            is_locked,
            "The account's policy lets only its administrators manage access keys.",
        )?;
    }
    if reads && caller.reads_all() {
        return Ok(());
    }
    caller
        .require_rank_over_user(db, UPDATE_USER, user_id, RankCheck::Takeover)
        .await
}

/// An access key cannot be guessed, so its absence can be told.
async fn fetch(db: &mut Db, caller: &Caller, rule: Rule, access: &str) -> Result<AccessKey> {
    caller.require_undelegated()?;
    let key = db
        .find::<AccessKey>(access)
        .await?
        .filter(|key| key.expires_at.is_none());
    let key = key.ok_or_else(|| Error::not_found(Kind::AccessKey, access))?;
    admit(db, caller, rule, &key.user_id).await.map(|()| key)
}

impl Identity {
    pub async fn create_access_key(
        &self,
        caller: &Caller,
        user_id: String,
        description: String,
    ) -> Result<NewAccessKey> {
        let mut db = self.store.begin_change().await?;
        admit(&mut db, caller, "identity:create_access_key", &user_id).await?;
        if db
            .count::<AccessKey>(permanent_of(&user_id), MAX_KEYS)
            .await?
            == MAX_KEYS
        {
            return Err(Error::KeyQuota);
        }
        self.add_key(
            db,
            AccessKey {
                user_id,
                description,
                ..AccessKey::default()
            },
        )
        .await
    }

    /// It ends with the token or the key that asks for it.
    pub async fn create_temporary_key(
        &self,
        caller: &Caller,
        lasts: TimeDelta,
    ) -> Result<NewAccessKey> {
        caller.require_undelegated()?;
        caller.require("identity:create_temporary_access_key", Target::NONE)?;
        forbid_if(
            caller.token.is_keystones(),
            "A token of Keystone's cannot make a temporary key. Trade it for a new token first.",
        )?;
        let (maker, expires_at) = (caller.token.id.clone(), self.clock.now() + lasts);
        let mut db = self.store.begin_change().await?;
        let mut key = AccessKey {
            user_id: caller.user.id.clone(),
            ..AccessKey::default()
        };
        if caller.is_signed() {
            db.find::<AccessKey>(&maker)
                .await?
                .filter(|parent| parent.active)
                .ok_or_else(Error::unauthenticated)?;
            (key.parent_id, key.expires_at) = (Some(maker), Some(expires_at));
        } else {
            (key.token_id, key.expires_at) =
                (Some(maker), Some(expires_at.min(caller.token.expires_at)));
        }
        self.add_key(db, key).await
    }

    async fn add_key(&self, mut db: Change, key: AccessKey) -> Result<NewAccessKey> {
        let (secret, security_token) = (Secret::random_of(MIXED, 40), Secret::random::<32>());
        let key = AccessKey {
            id: Secret::random_of(UPPER, 20).expose().into(),
            sealed: self.seal(&mut db, &secret, &key.user_id).await?,
            active: true,
            created_at: self.clock.now(),
            security_digest: key.expires_at.map(|_| digest(security_token.expose())),
            ..key
        };
        db.insert(&key).await?;
        audit::note_target(&key.id);
        db.commit_change(Touched::Nothing).await?;
        Ok(NewAccessKey {
            key,
            secret,
            security_token,
        })
    }

    pub async fn access_keys(&self, caller: &Caller, user_id: &str) -> Result<Vec<AccessKey>> {
        let mut db = self.store.read();
        admit(&mut db, caller, LIST, user_id).await?;
        db.all(permanent_of(user_id)).await
    }

    pub async fn access_key(&self, caller: &Caller, access: &str) -> Result<AccessKey> {
        fetch(&mut self.store.read(), caller, GET, access).await
    }

    pub async fn update_access_key(
        &self,
        caller: &Caller,
        access: &str,
        active: Option<bool>,
        description: Option<String>,
    ) -> Result<AccessKey> {
        let mut db = self.store.begin_change().await?;
        fetch(&mut db, caller, "identity:update_access_key", access).await?;
        // A rotation of `secret_key` must not be undone by writing back what was read before it.
        let mut key: AccessKey = db.lock(access).await?.ok_or(Error::Vanished)?;
        Patch::from(active).apply(&mut key.active);
        Patch::from(description).apply(&mut key.description);
        db.update(&key).await?;
        if !key.active {
            db.delete_all::<AccessKey>(having("parent_id", access))
                .await?;
        }
        db.commit_change(Touched::Record(key.id.clone()))
            .await
            .map(|()| key)
    }

    pub async fn delete_access_key(&self, caller: &Caller, access: &str) -> Result<()> {
        let mut db = self.store.begin_change().await?;
        let key = fetch(&mut db, caller, "identity:delete_access_key", access).await?;
        db.delete::<AccessKey>(access).await?;
        db.commit_change(Touched::Record(key.id)).await
    }
}
