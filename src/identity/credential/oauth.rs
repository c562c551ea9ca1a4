//! OAuth1's consumers, and the way from a request token to an access token. `auth/methods/oauth1.rs` checks what they sign.

use std::collections::BTreeSet;

use chrono::TimeDelta;

use super::trusts::granted_on_project;
use crate::{
    identity::{
        Caller, Identity, Resource,
        access::{rules::Rule, target::Target},
        audit,
        crud::{RuleNames, rule_names},
    },
    model::{
        Action, Condition, Consumer, DelegationPart, Error, Event, Initiator, Kind, Listing,
        OAuthSignature, OAuthToken, Project, Query, Reference, Result, Revocation, Secret,
        WithRoles, at_most, digest, ensure, forbid_if, having, ids_of, new_id,
    },
    store::{Change, Db, Touched},
};

/// Of each consumer. Those that have expired count until they are swept.
const MAX_REQUEST_TOKENS: usize = 10_000;
/// People copy a verifier by hand, so it has no look-alikes.
const VERIFIER_ALPHABET: &[u8] = b"abcdefghijkmnpqrstuvwxyzABCDEFGHJKLMNPQRSTUVWXYZ23456789";

impl Resource for Consumer {
    const RULES: RuleNames = rule_names!("consumer", "consumers");

    async fn check(&mut self, old: Option<&Self>, db: &mut Db, caller: &Caller) -> Result<()> {
        if old.is_some() {
            // A rotation of `secret_key` must not be undone by writing back what was read before it.
            self.sealed = db
                .lock::<Self>(&self.id)
                .await?
                .ok_or(Error::Vanished)?
                .sealed;
        } else {
            let secret = Secret::random::<16>();
            (self.sealed, self.secret) = (
                caller.identity.seal(db, &secret, &self.id).await?,
                Some(secret.expose().into()),
            );
        }
        Ok(())
    }

    async fn before_delete(&self, db: &mut Db, _: &Caller) -> Result<()> {
        db.note_revocation(Revocation::CONSUMER, &self.id).await
    }

    fn touched_by_delete(&self) -> Touched {
        Touched::Record(self.id.clone())
    }
}

/// For each [`DelegationPart`].
const GET: [Rule; 3] = [
    "identity:get_access_token",
    "identity:list_access_token_roles",
    "identity:get_access_token_role",
];

fn access_tokens_of(caller: &Caller, rule: Rule, user_id: &str) -> Result<Query> {
    caller.require(rule, &Target::default().with("user_id", user_id))?;
    caller
        .require_undelegated()
        .map(|()| having("user_id", user_id).with(Condition::Flag("is_access", true)))
}

impl Identity {
    pub(in crate::identity) async fn oauth_token(
        &self,
        db: &mut Db,
        id: &str,
        kind: Kind,
    ) -> Result<OAuthToken> {
        let token = if db.in_transaction() {
            db.lock::<OAuthToken>(id).await?
        } else {
            db.find(id).await?
        };
        let token = token.filter(|token| token.is_access == (kind == Kind::AccessToken));
        match token.ok_or_else(|| Error::not_found(kind, id))? {
            token if token.expires_at.is_some_and(|at| at <= self.clock.now()) => {
                Err(Error::Unauthorized(format!("The {kind} has expired.")))
            }
            token => Ok(token),
        }
    }

    /// Returns it with its secret.
    pub async fn create_request_token(
        &self,
        signature: &OAuthSignature,
        project_id: &str,
    ) -> Result<(OAuthToken, Secret)> {
        let consumer: Consumer = self
            .store
            .read()
            .get(signature.get("oauth_consumer_key")?)
            .await?;
        signature.get("oauth_callback")?;
        self.check_oauth_signature(signature, &consumer, None)
            .await?;
        let mut db = self.store.begin_change().await?;
        ensure(
            !db.get::<Project>(project_id).await?.is_domain(),
            "Requested-Project-Id",
            "must not name a domain",
        )?;
        let waiting = having("consumer_id", &consumer.id).with(Condition::Flag("is_access", false));
        let count = db.count::<OAuthToken>(waiting, MAX_REQUEST_TOKENS).await?;
        at_most(MAX_REQUEST_TOKENS, count + 1, "A consumer's request tokens")?;
        self.add_oauth_token(
            db,
            OAuthToken {
                consumer_id: consumer.id,
                project_id: project_id.into(),
                ..OAuthToken::default()
            },
        )
        .await
    }

    /// Returns the verifier, which the user passes to the consumer.
    pub async fn authorize_request_token(
        &self,
        caller: &Caller,
        id: &str,
        roles: &[Reference],
    ) -> Result<Secret> {
        caller.require("identity:authorize_request_token", Target::NONE)?;
        forbid_if(
            caller.delegation.is_some(),
            "Cannot authorize a request token with a token issued via delegation.",
        )?;
        ensure(!roles.is_empty(), "roles", "must not be empty")?;
        let graph = self.role_graph(&mut self.store.read()).await?;
        let role_ids: BTreeSet<_> = roles
            .iter()
            .map(|role| Ok(graph.find(role)?.id.clone()))
            .collect::<Result<_>>()?;
        let mut db = self.store.begin().await?;
        let token = self.oauth_token(&mut db, id, Kind::RequestToken).await?;
        let held = graph
            .expand(&granted_on_project(&mut db, &caller.user.id, Some(&token.project_id)).await?);
        let held = ids_of(&held);
        if !role_ids.iter().all(|id| held.contains(id.as_str())) {
            return Err(Error::unauthorized(
                "The authorizing user does not have all of these roles on the project.",
            ));
        }
        let verifier = Secret::random_of(VERIFIER_ALPHABET, 8);
        let (user_id, verifier_digest) = (
            Some(caller.user.id.clone()),
            Some(digest(verifier.expose())),
        );
        db.update(&OAuthToken {
            user_id,
            verifier_digest,
            role_ids: role_ids.into_iter().collect(),
            ..token
        })
        .await?;
        db.commit().await.map(|()| verifier)
    }

    /// Uses up the request token. Returns the access token with its secret.
    pub async fn create_access_token(
        &self,
        signature: &OAuthSignature,
    ) -> Result<(OAuthToken, Secret)> {
        let [_, id, verifier] =
            ["oauth_consumer_key", "oauth_token", "oauth_verifier"].map(|name| signature.get(name));
        let (id, verifier) = (id?, verifier?);
        self.signing_oauth_token(signature, Kind::RequestToken)
            .await?;
        let mut db = self.store.begin_change().await?;
        let token = self.oauth_token(&mut db, id, Kind::RequestToken).await?;
        if token.verifier_digest != Some(digest(verifier)) {
            return Err(Error::unauthorized(
                "The request token has not been authorized, or not with this verifier.",
            ));
        }
        db.delete::<OAuthToken>(id).await?;
        self.add_oauth_token(
            db,
            OAuthToken {
                is_access: true,
                verifier_digest: None,
                ..token
            },
        )
        .await
    }

    async fn add_oauth_token(
        &self,
        mut db: Change,
        token: OAuthToken,
    ) -> Result<(OAuthToken, Secret)> {
        let (kind, seconds) = match token.is_access {
            true => (
                Kind::AccessToken,
                self.settings.oauth1.access_token_duration,
            ),
            false => (
                Kind::RequestToken,
                self.settings.oauth1.request_token_duration,
            ),
        };
        let (id, secret) = (new_id(), Secret::random::<16>());
        let expires_at =
            (seconds > 0).then(|| self.clock.now() + TimeDelta::seconds(seconds.into()));
        let token = OAuthToken {
            sealed: self.seal(&mut db, &secret, &id).await?,
            id,
            expires_at,
            ..token
        };
        db.insert(&token).await?;
        audit::note_target(&token.id);
        self.announce(
            &mut db,
            Initiator::default(),
            Event::Changed(kind, Action::Created),
            &token.id,
        )
        .await?;
        db.commit_change(Touched::Nothing)
            .await
            .map(|()| (token, secret))
    }

    pub async fn access_tokens(
        &self,
        caller: &Caller,
        user_id: &str,
    ) -> Result<Listing<OAuthToken>> {
        self.listing(access_tokens_of(
            caller,
            "identity:list_access_tokens",
            user_id,
        )?)
        .await
    }

    pub async fn access_token(
        &self,
        caller: &Caller,
        user_id: &str,
        id: &str,
        part: DelegationPart,
    ) -> Result<WithRoles<OAuthToken>> {
        let mut db = self.store.read();
        let found = db
            .first::<OAuthToken>(
                access_tokens_of(caller, GET[part as usize], user_id)?.is("id", id),
            )
            .await?;
        let record = found.ok_or_else(|| Error::not_found(Kind::AccessToken, id))?;
        Ok(WithRoles {
            roles: self.role_graph(&mut db).await?.existing(&record.role_ids),
            record,
        })
    }

    pub async fn delete_access_token(
        &self,
        caller: &Caller,
        user_id: &str,
        id: &str,
    ) -> Result<()> {
        let query = access_tokens_of(caller, "identity:delete_access_token", user_id)?.is("id", id);
        let mut db = self.store.begin_change().await?;
        if db.delete_all::<OAuthToken>(query).await? == 0 {
            return Err(Error::not_found(Kind::AccessToken, id));
        }
        caller
            .announce(
                &mut db,
                Event::Changed(Kind::AccessToken, Action::Deleted),
                id,
            )
            .await?;
        db.commit_change(Touched::Record(id.into())).await
    }
}
