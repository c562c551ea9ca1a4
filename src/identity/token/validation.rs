//! Using, validating, revoking and sweeping tokens.

use std::sync::Arc;

use chrono::TimeDelta;

use crate::{
    identity::{
        Caller, Identity,
        access::{rank::RankCheck, rules::Rule, target::Target},
        audit,
        user::record::save,
    },
    model::{
        AccessKey, Error, Kind, Listing, Nonce, OAuthToken, Query, Receipt, Result, Revocation,
        Secret, Session, Time, Token, Trust, User, any_rule_allows,
    },
    store::{Table, Touched},
};

const SWEEP_BATCH: u64 = 500;
/// How long a revocation is listed after its tokens would have expired, as in Keystone.
const REVOCATIONS_OUTLAST: TimeDelta = TimeDelta::minutes(30);

#[derive(Clone, Copy, Default)]
pub struct Validation {
    /// Accept a token that expired lately, so that a service can finish a long job.
    pub allow_expired: bool,
    /// The asker will enforce access rules. To any other, a token that has some is not valid.
    pub knows_access_rules: bool,
    /// It asks with HEAD, for which Keystone has another rule.
    pub only_checks: bool,
}

fn target(session: &Session) -> Target<'_> {
    Target::default()
        .with("target.token.user_id", &*session.user.id)
        .with("target.token.user.domain.id", &*session.user.domain.id)
}

impl Identity {
    /// Turns a token into a caller. `method` and `path` are what its access rules are held against.
    pub async fn authenticate(&self, token: &Secret, method: &str, path: &str) -> Result<Caller> {
        self.cache.catch_up().await?;
        let session = self
            .live_session(token)
            .await?
            .ok_or_else(Error::unauthenticated)?;
        audit::note_actor(&session.token.user_id);
        let rules = session.access_rules();
        // As in keystonemiddleware, any token may be used to validate tokens.
        let allowed = rules.is_empty()
            || (method, path) == ("GET", "/v3/auth/tokens")
            || any_rule_allows(rules, "identity", method, path);
        if !allowed {
            return Err(Error::unauthorized(
                "The token's access rules do not allow this request.",
            ));
        }
        Ok(self.caller(session))
    }

    pub async fn validate(
        &self,
        caller: &Caller,
        token: &Secret,
        how: Validation,
    ) -> Result<Arc<Session>> {
        let grace = if how.allow_expired {
            self.grace()
        } else {
            TimeDelta::zero()
        };
        let session = self.session(token).await?.filter(|session| {
            let now = self.clock.now();
            // The grace is for the token's own age, not for what it was made from.
            now < session.token.expires_at + grace
                && session.delegation_ends().is_none_or(|at| now < at)
                && (how.knows_access_rules || session.access_rules().is_empty())
        });
        let session = session.ok_or_else(Error::no_such_token)?;
        caller.require(
            if how.only_checks {
                "identity:check_token"
            } else {
                "identity:validate_token"
            },
            &target(&session),
        )?;
        Ok(session)
    }

    /// Revoking the first token of a chain ends all that were made from it.
    pub async fn revoke(&self, caller: &Caller, token: &Secret) -> Result<()> {
        let session = self
            .live_session(token)
            .await?
            .ok_or_else(Error::no_such_token)?;
        audit::note_target(&session.token.audit_id);
        const RULE: Rule = "identity:revoke_token";
        caller.require(RULE, &target(&session))?;
        let mut db = self.store.begin_change().await?;
        caller
            .require_rank_over_user(&mut db, RULE, &session.user.id, RankCheck::Interference)
            .await?;
        if !session.token.is_keystones() && !db.delete::<Token>(&session.token.id).await? {
            return Err(Error::no_such_token());
        }
        for key in [Revocation::AUDIT_ID, Revocation::CHAIN] {
            db.note_revocation(key, &session.token.audit_id).await?;
        }
        db.commit_change(Touched::Record(session.token.audit_id.clone()))
            .await
    }

    pub async fn revocations(
        &self,
        caller: &Caller,
        since: Option<Time>,
    ) -> Result<Listing<Revocation>> {
        caller.require("identity:list_revoke_events", Target::NONE)?;
        let marker = since.map(|time| Revocation::ids_from(time + TimeDelta::microseconds(1)));
        Ok(self.store.list(Query {
            marker,
            ..Query::default()
        }))
    }

    pub async fn revoke_tokens_of(&self, caller: &Caller, user_id: &str) -> Result<()> {
        let mut db = self.store.begin_change().await?;
        let old = db.lock::<User>(user_id).await?;
        const RULE: Rule = "identity:revoke_tokens_for_user";
        // A delegated token is not its user, and needs a role for this as anyone else does.
        let owner = if caller.delegation.is_some() {
            ""
        } else {
            user_id
        };
        caller.require(RULE, &Target::user(old.as_ref()).with("user_id", owner))?;
        let old = old.ok_or_else(|| Error::not_found(Kind::User, user_id))?;
        caller
            .require_rank_over_user(&mut db, RULE, user_id, RankCheck::Interference)
            .await?;
        save(
            &mut db,
            &User {
                token_epoch: old.token_epoch + 1,
                ..old.clone()
            },
            &old,
        )
        .await?;
        db.commit_change(Touched::Record(old.id)).await
    }

    /// Deletes what has expired, in small batches with pauses, so that requests go on meanwhile.
    pub async fn sweep(&self) -> Result<()> {
        self.sweep_table::<Token>(self.grace()).await?;
        self.sweep_table::<Trust>(self.grace()).await?;
        self.sweep_table::<AccessKey>(TimeDelta::zero()).await?;
        self.sweep_table::<Receipt>(TimeDelta::zero()).await?;
        self.sweep_table::<OAuthToken>(self.grace()).await?;
        self.sweep_table::<Nonce>(TimeDelta::zero()).await?;
        if self.sweep_keystone_keys(self.grace()).await? {
            self.sweep_table::<Revocation>(
                TimeDelta::seconds(self.settings.token.expiration.into()) + REVOCATIONS_OUTLAST,
            )
            .await?;
        }
        self.store.write().trim_changes().await
    }

    async fn sweep_table<T: Table>(&self, grace: TimeDelta) -> Result<()> {
        loop {
            let started = tokio::time::Instant::now();
            if self
                .store
                .write()
                .sweep::<T>(self.clock.now() - grace, SWEEP_BATCH)
                .await?
                < SWEEP_BATCH
            {
                return Ok(());
            }
            tokio::time::sleep(started.elapsed() * 4).await;
        }
    }

    fn grace(&self) -> TimeDelta {
        TimeDelta::seconds(self.settings.token.allow_expired_window.into())
    }

    pub fn require_metrics_reader(&self, caller: &Caller) -> Result<()> {
        caller.require("identity:get_metrics", Target::NONE)
    }
}
