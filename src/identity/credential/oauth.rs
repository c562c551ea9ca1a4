//! OAuth1's consumers, and the way from a request token to an access token.

use std::{collections::BTreeSet, sync::Arc};

use chrono::TimeDelta;

use super::{Lending, OAuthSignatures, oauth_signature::live_token};
use crate::{
    config::Settings,
    identity::{
        access::{Access, Caller, Rule, Target},
        audit,
        crud::{Resource, ResourceRules, listing},
        secrets::Vault,
        write::{Change, Duty, Permit, Writer},
    },
    model::{
        Consumer, DelegationPart, Error, Kind, Listing, OAuthSignature, OAuthToken, Project, Query,
        Reference, Result, Secret, WithRoles, columns::oauth_tokens, digest, ensure, forbid_if,
        ids_of, new_id,
    },
    store::{Db, Reader},
};

/// People copy a verifier by hand, so it has no look-alikes.
const VERIFIER_ALPHABET: &[u8] = b"abcdefghijkmnpqrstuvwxyzABCDEFGHJKLMNPQRSTUVWXYZ23456789";

impl Resource for Consumer {
    const RULES: ResourceRules = ResourceRules {
        key: "target.consumer",
        create: Rule::CreateConsumer,
        get: Rule::GetConsumer,
        list: Rule::ListConsumers,
        update: Rule::UpdateConsumer,
        delete: Rule::DeleteConsumer,
    };

    type Context = Arc<Vault>;

    async fn check(
        &mut self,
        old: Option<&Self>,
        change: &mut Change,
        permit: &Permit,
        vault: &Arc<Vault>,
    ) -> Result<()> {
        if old.is_none() {
            let secret = Secret::random::<16>();
            self.sealed = vault.seal(change, permit, &secret, &self.id).await?;
            self.secret = Some(secret.expose().into());
        }
        Ok(())
    }
}

pub struct OAuth {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) access: Arc<Access>,
    pub(in crate::identity) vault: Arc<Vault>,
    pub(in crate::identity) lending: Arc<Lending>,
    pub(in crate::identity) signatures: Arc<OAuthSignatures>,
    pub(in crate::identity) settings: Arc<Settings>,
}

/// A new token with its secret, which cannot be read again.
pub struct NewOAuthToken {
    pub token: OAuthToken,
    pub secret: Secret,
}

fn owner(user_id: &str) -> Target<'_> {
    Target::default().with("user_id", user_id)
}

fn access_tokens_of(user_id: &str) -> Query<OAuthToken> {
    oauth_tokens::USER_ID
        .is(user_id)
        .and(oauth_tokens::IS_ACCESS.is(true))
}

async fn access_token_of(
    db: &mut Db,
    caller: &Caller,
    user_id: &str,
    id: &str,
) -> Result<OAuthToken> {
    caller.require_undelegated()?;
    let found = db
        .first(oauth_tokens::ID.is(id).and(access_tokens_of(user_id)))
        .await?;
    found.ok_or_else(|| Error::not_found(Kind::AccessToken, id))
}

impl OAuth {
    pub async fn create_request_token(
        &self,
        signature: &OAuthSignature,
        project_id: &str,
    ) -> Result<NewOAuthToken> {
        let consumer_id = signature.get("oauth_consumer_key")?;
        let consumer: Consumer = self.reader.db().get(consumer_id).await?;
        signature.get("oauth_callback")?;
        self.signatures.check(signature, &consumer, None).await?;

        self.writer
            .perform(Duty::Consumer, async |change, permit| {
                let project: Project = change.get(project_id).await?;
                ensure(
                    !project.is_domain(),
                    "Requested-Project-Id",
                    "must not name a domain",
                )?;

                let token = OAuthToken {
                    consumer_id: consumer_id.into(),
                    project_id: project.id,
                    ..OAuthToken::default()
                };
                self.add(change, permit, token).await
            })
            .await
    }

    /// Returns the verifier, which the user passes to the consumer.
    pub async fn authorize_request_token(
        &self,
        caller: &Caller,
        id: &str,
        roles: &[Reference],
    ) -> Result<Secret> {
        self.writer
            .change(caller, async |change, caller| {
                let permit = caller.authorize(Rule::AuthorizeRequestToken, Target::NONE)?;
                forbid_if(
                    caller.delegation.is_some(),
                    "Cannot authorize a request token with a token issued via delegation.",
                )?;
                ensure(!roles.is_empty(), "roles", "must not be empty")?;

                let graph = self.access.role_graph(change).await?;
                let mut role_ids = BTreeSet::new();
                for role in roles {
                    role_ids.insert(graph.find(role)?.id.clone());
                }

                let old = live_token(change, id, Kind::RequestToken).await?;
                let held = self
                    .lending
                    .roles(
                        change,
                        &caller.user.id,
                        caller.provider_id(),
                        &old.project_id,
                    )
                    .await?;
                let held = ids_of(&held);
                if !role_ids.iter().all(|id| held.contains(id.as_str())) {
                    return Err(Error::unauthorized(
                        "The authorizing user does not have all of these roles on the project.",
                    ));
                }

                let verifier = Secret::random_of(VERIFIER_ALPHABET, 8);
                let new = OAuthToken {
                    user_id: Some(caller.user.id.clone()),
                    idp_id: caller.provider_for(&caller.user.id),
                    verifier_digest: Some(digest(verifier.expose())),
                    role_ids: role_ids.into_iter().collect(),
                    ..old.clone()
                };
                change.update(&permit, &old, &new).await?;
                Ok(verifier)
            })
            .await
    }

    /// Uses up the request token.
    pub async fn create_access_token(&self, signature: &OAuthSignature) -> Result<NewOAuthToken> {
        let id = signature.get("oauth_token")?;
        let verifier = signature.get("oauth_verifier")?;
        self.signatures
            .signing_token(signature, Kind::RequestToken)
            .await?;

        self.writer
            .perform(Duty::Consumer, async |change, permit| {
                let request = live_token(change, id, Kind::RequestToken).await?;
                if request.verifier_digest != Some(digest(verifier)) {
                    return Err(Error::unauthorized(
                        "The request token has not been authorized, or not with this verifier.",
                    ));
                }
                change.delete(permit, &request).await?;

                let access = OAuthToken {
                    is_access: true,
                    verifier_digest: None,
                    ..request
                };
                self.add(change, permit, access).await
            })
            .await
    }

    async fn add(
        &self,
        change: &mut Change,
        permit: &Permit,
        token: OAuthToken,
    ) -> Result<NewOAuthToken> {
        let seconds = match token.is_access {
            true => self.settings.oauth1.access_token_duration,
            false => self.settings.oauth1.request_token_duration,
        };
        let id = new_id();
        let secret = Secret::random::<16>();
        let token = OAuthToken {
            sealed: self.vault.seal(change, permit, &secret, &id).await?,
            id,
            expires_at: (seconds > 0).then(|| change.now() + TimeDelta::seconds(seconds.into())),
            ..token
        };
        change.insert(permit, &token).await?;

        audit::note_target(&token.id);
        Ok(NewOAuthToken { token, secret })
    }

    pub async fn access_tokens(
        &self,
        caller: &Caller,
        user_id: &str,
    ) -> Result<Listing<OAuthToken>> {
        caller.require(Rule::ListAccessTokens, &owner(user_id))?;
        caller.require_undelegated()?;
        listing(&self.reader, access_tokens_of(user_id)).await
    }

    pub async fn access_token(
        &self,
        caller: &Caller,
        user_id: &str,
        id: &str,
        part: DelegationPart,
    ) -> Result<WithRoles<OAuthToken>> {
        let rule = match part {
            DelegationPart::Whole => Rule::GetAccessToken,
            DelegationPart::Roles => Rule::ListAccessTokenRoles,
            DelegationPart::OneRole => Rule::GetAccessTokenRole,
        };
        caller.require(rule, &owner(user_id))?;

        let mut db = self.reader.db();
        let record = access_token_of(&mut db, caller, user_id, id).await?;
        let graph = self.access.role_graph(&mut db).await?;
        let roles = graph.existing(&record.role_ids);
        Ok(WithRoles { record, roles })
    }

    pub async fn delete_access_token(
        &self,
        caller: &Caller,
        user_id: &str,
        id: &str,
    ) -> Result<()> {
        self.writer
            .change(caller, async |change, caller| {
                let permit = caller.authorize(Rule::DeleteAccessToken, &owner(user_id))?;
                let token = access_token_of(change, caller, user_id, id).await?;
                change.delete(&permit, &token).await
            })
            .await
    }
}
