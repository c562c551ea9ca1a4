//! Logging in with an OAuth1 access token, and checking what a consumer signs (RFC 5849).

use chrono::TimeDelta;
use data_encoding::BASE64;
use hmac::Hmac;
use percent_encoding::utf8_percent_encode;
use serde_json::json;
use sha1::Sha1;
use sha2::Sha256;

use crate::{
    identity::{
        Identity, audit,
        auth::verdict::{Claim, Origin, Scoping, Verdict},
    },
    model::{
        Consumer, Error, Kind, Method, Nonce, OAuthSignature, OAuthToken, Result, Secret, Time,
        Token, URL_RESERVED, digest, mac,
    },
};

const MAX_SKEW: TimeDelta = TimeDelta::minutes(10);

pub async fn verify(identity: &Identity, signature: OAuthSignature) -> Result<Verdict> {
    let access = identity
        .signing_oauth_token(&signature, Kind::AccessToken)
        .await?;
    let user = identity
        .current_user(
            &mut identity.store.read(),
            access.user_id.as_deref().unwrap_or_default(),
        )
        .await?;
    let bind = move |token: &mut Token| {
        (token.scope_id, token.access_token_id) =
            (Some(access.project_id.clone()), Some(access.id.clone()));
        token.expires_at = token
            .expires_at
            .min(access.expires_at.unwrap_or(token.expires_at));
    };
    Ok(Verdict {
        claim: user.as_ref().map(Claim::of),
        methods: vec![Method::Oauth1],
        origin: Some(Origin {
            bind: Box::new(bind),
            scoping: Scoping::Ignored,
        }),
        ..Verdict::default()
    })
}

impl Identity {
    /// The request token or access token with which its own consumer has signed the request.
    pub(in crate::identity) async fn signing_oauth_token(
        &self,
        signature: &OAuthSignature,
        kind: Kind,
    ) -> Result<OAuthToken> {
        let (consumer_id, id) = (
            signature.get("oauth_consumer_key")?,
            signature.get("oauth_token")?,
        );
        let token = self.oauth_token(&mut self.store.read(), id, kind).await?;
        if token.consumer_id != consumer_id {
            return Err(Error::Unauthorized(format!(
                "The {kind} is another consumer's."
            )));
        }
        let consumer = self.store.read().get(consumer_id).await?;
        self.check_oauth_signature(signature, &consumer, Some(&token))
            .await
            .map(|()| token)
    }

    /// A request counts once, on any replica.
    pub(in crate::identity) async fn check_oauth_signature(
        &self,
        signature: &OAuthSignature,
        consumer: &Consumer,
        token: Option<&OAuthToken>,
    ) -> Result<()> {
        self.require_method(Method::Oauth1.name())?;
        let sign = match signature.get("oauth_signature_method")? {
            "HMAC-SHA1" => mac::<Hmac<Sha1>>,
            "HMAC-SHA256" => mac::<Hmac<Sha256>>,
            _ => {
                return Err(Error::invalid(
                    "oauth_signature_method",
                    "must be HMAC-SHA1 or HMAC-SHA256",
                ));
            }
        };
        let time = signature
            .get("oauth_timestamp")?
            .parse()
            .ok()
            .and_then(Time::from_timestamp_secs);
        let time = time.filter(|&time| (self.clock.now() - time).abs() <= MAX_SKEW);
        let time = time.ok_or_else(|| {
            Error::invalid(
                "oauth_timestamp",
                "must be within 10 minutes of the server's clock",
            )
        })?;
        let (nonce, given) = (
            signature.get("oauth_nonce")?,
            Secret::new(signature.get("oauth_signature")?),
        );

        let of_token = token
            .map(|token| self.keys.open(&token.sealed, &token.id))
            .transpose()?
            .unwrap_or_default();
        let secrets = [self.keys.open(&consumer.sealed, &consumer.id)?, of_token];
        let key = secrets
            .map(|secret| utf8_percent_encode(secret.expose(), URL_RESERVED).to_string())
            .join("&");
        if !signature
            .base_strings
            .iter()
            .any(|text| given.matches(&BASE64.encode(&sign(key.as_bytes(), text.as_bytes()))))
        {
            audit::note_reason(
                "a secret is wrong, or the client signed another URL than public_url's or its Host's",
            );
            return Err(Error::unauthorized("Invalid signature."));
        }
        // Twice the skew, since another replica's clock may be behind.
        let id =
            digest(&json!([consumer.id, token.map(|token| &token.id), time, nonce]).to_string());
        match self
            .store
            .write()
            .insert(&Nonce {
                id,
                expires_at: time + MAX_SKEW * 2,
            })
            .await
        {
            Err(Error::Conflict { .. }) => Err(Error::unauthorized(
                "This oauth_nonce has been used already.",
            )),
            other => other,
        }
    }
}
