//! Using, validating and revoking tokens.

use std::sync::Arc;

use chrono::TimeDelta;
use futures_util::future::BoxFuture;
use tracing::instrument;

use super::{Presented, Sessions, session::EXPIRED};
use crate::{
    identity::{
        access::{Access, Caller, Rule, Target, WayIn},
        audit,
        write::Writer,
    },
    model::{
        Error, KeystoneKeys, Kind, Listing, Query, Result, Revocation, Secret, Session, Time, User,
        any_rule_allows,
    },
    store::{Db, Reader},
};

pub struct Tokens {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) access: Arc<Access>,
    pub(in crate::identity) sessions: Arc<Sessions>,
    /// How long after its expiry a token is still shown to a service that asks for that.
    pub(in crate::identity) grace: TimeDelta,
}

#[derive(Clone, Copy, Default)]
pub struct Validation {
    /// Accept a token that expired lately, so that a service can finish a long job.
    pub allow_expired: bool,
    /// The validating service says that it enforces access rules. Otherwise a token that has any is
    /// not valid.
    pub knows_access_rules: bool,
    /// The request is a HEAD, for which Keystone has another rule.
    pub only_checks: bool,
}

struct Bearer {
    sessions: Arc<Sessions>,
    token: Presented,
}

impl Bearer {
    async fn live_session(&self, db: &mut Db) -> Result<Arc<Session>> {
        let session = self.sessions.live(db, &self.token).await?;
        session.ok_or_else(Error::unauthenticated)
    }
}

impl WayIn for Bearer {
    fn session<'a>(&'a self, db: &'a mut Db) -> BoxFuture<'a, Result<Arc<Session>>> {
        Box::pin(self.live_session(db))
    }
}

fn target(session: &Session) -> Target<'_> {
    Target::default()
        .with("target.token.user_id", &*session.user.id)
        .with("target.token.user.domain.id", &*session.user.domain.id)
}

impl Tokens {
    /// Turns a token into a caller. The request's `method` and `path` are checked against the
    /// token's access rules.
    #[instrument(level = "debug", skip_all)]
    pub async fn authenticate(&self, token: &Secret, method: &str, path: &str) -> Result<Caller> {
        self.reader.catch_up().await?;
        let bearer = Bearer {
            sessions: self.sessions.clone(),
            token: Presented::new(token),
        };
        let session = bearer.live_session(&mut self.reader.db()).await?;
        audit::note_actor(&session.token.user_id);

        let rules = session.access_rules();
        // As in keystonemiddleware, any token may be used to validate tokens.
        let is_allowed = rules.is_empty()
            || (method, path) == ("GET", "/v3/auth/tokens")
            || any_rule_allows(rules, "identity", method, path);
        if !is_allowed {
            return Err(Error::unauthorized(
                "The token's access rules do not allow this request.",
            ));
        }
        Ok(self.access.caller(session, Arc::new(bearer)))
    }

    /// The same caller as it is now, after a wait.
    pub async fn authenticate_again(&self, caller: &Caller) -> Result<Caller> {
        self.reader.catch_up().await?;
        caller.renewed(&mut self.reader.db()).await
    }

    pub async fn validate(
        &self,
        caller: &Caller,
        token: &Secret,
        how: Validation,
    ) -> Result<Arc<Session>> {
        let session = self
            .sessions
            .of_any_age(&mut self.reader.db(), &Presented::new(token))
            .await?;

        let now = self.reader.now();
        let grace = if how.allow_expired {
            self.grace
        } else {
            TimeDelta::zero()
        };
        let Some(session) = session else {
            return Err(Box::pin(self.why_not_found(token)).await);
        };

        // `allow_expired` extends only the token itself, not the trust or credential that it came
        // from.
        let fault = if session.token.expires_at + grace <= now {
            Some(EXPIRED)
        } else if session.delegation_ends().is_some_and(|at| at <= now) {
            Some("what the token was made from has expired")
        } else if !how.knows_access_rules && !session.access_rules().is_empty() {
            Some("the token has access rules, and the asker does not say that it enforces them")
        } else {
            None
        };
        if let Some(reason) = fault {
            audit::note_reason(reason);
            audit::note_refused_token(&session.token);
            return Err(Error::no_such_token());
        }

        let rule = if how.only_checks {
            Rule::CheckToken
        } else {
            Rule::ValidateToken
        };
        caller.require(rule, &target(&session))?;
        Ok(session)
    }

    /// While Keystone still runs, its new tokens are refused. Saying so tells the operator that the
    /// keys are right, and that a client still logs in there.
    async fn why_not_found(&self, token: &Secret) -> Error {
        let imported = &self.sessions.imported;
        match imported.is_too_new(&mut self.reader.db(), token).await {
            Ok(true) => Error::not_found(Kind::Token, KeystoneKeys::TOO_NEW),
            Ok(false) => Error::no_such_token(),
            Err(error) => error,
        }
    }

    /// Revoking the first token of a chain ends all that were made from it.
    pub async fn revoke(&self, caller: &Caller, token: &Secret) -> Result<()> {
        let token = Presented::new(token);
        self.writer
            .change(caller, async |change, caller| {
                let session = self.sessions.live(change, &token).await?;
                let session = session.ok_or_else(Error::no_such_token)?;
                audit::note_target(&session.token.audit_id);

                let permit = caller.authorize(Rule::RevokeToken, &target(&session))?;
                change.end_token(&permit, &session).await
            })
            .await
    }

    pub async fn revoke_tokens_of(&self, caller: &Caller, user_id: &str) -> Result<()> {
        self.writer
            .change(caller, async |change, caller| {
                let old = change.find::<User>(user_id).await?;
                // A delegated token is not its user, and needs a role for this as anyone else does.
                let owner = if caller.delegation.is_some() {
                    ""
                } else {
                    user_id
                };
                let target = Target::user(old.as_ref()).with("user_id", owner);
                let permit = caller.authorize(Rule::RevokeTokensForUser, &target)?;

                let old = old.ok_or_else(|| Error::not_found(Kind::User, user_id))?;
                let mut new = old.clone();
                new.token_epoch += 1;
                change.update(&permit, &old, &new).await
            })
            .await
    }

    pub fn revocations(&self, caller: &Caller, since: Option<Time>) -> Result<Listing<Revocation>> {
        caller.require(Rule::ListRevokeEvents, Target::NONE)?;
        let marker = since.map(|time| Revocation::ids_from(time + TimeDelta::microseconds(1)));
        Ok(self.reader.list(Query::page(marker, None)))
    }

    pub fn require_catalog_reader(&self, caller: &Caller) -> Result<()> {
        caller.require(Rule::GetAuthCatalog, Target::NONE)
    }
}
