//! Checking what an OAuth1 consumer signs (RFC 5849).

use std::sync::Arc;

use chrono::TimeDelta;
use data_encoding::BASE64;
use hmac::Hmac;
use percent_encoding::utf8_percent_encode;
use serde_json::json;
use sha1::Sha1;
use sha2::Sha256;

use crate::{
    config::Settings,
    identity::{
        access::require_method,
        audit,
        secrets::Vault,
        write::{Duty, Writer},
    },
    model::{
        Consumer, Error, Kind, Method, Nonce, OAuthSignature, OAuthToken, Result, Secret, Time,
        URL_RESERVED, digest, mac,
    },
    store::{Db, Reader},
};

const MAX_SKEW: TimeDelta = TimeDelta::minutes(10);

pub struct OAuthSignatures {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) vault: Arc<Vault>,
    pub(in crate::identity) settings: Arc<Settings>,
}

/// A request token or an access token, as `kind` says.
pub(super) async fn live_token(db: &mut Db, id: &str, kind: Kind) -> Result<OAuthToken> {
    let token = db.find::<OAuthToken>(id).await?;
    let token = token.filter(|token| token.is_access == (kind == Kind::AccessToken));
    let token = token.ok_or_else(|| Error::not_found(kind, id))?;

    if token.expires_at.is_some_and(|at| at <= db.now()) {
        return Err(Error::Unauthorized(format!("The {kind} has expired.")));
    }
    db.holds_until(token.expires_at);
    Ok(token)
}

impl OAuthSignatures {
    /// The request token or access token with which its own consumer has signed the request.
    pub async fn signing_token(
        &self,
        signature: &OAuthSignature,
        kind: Kind,
    ) -> Result<OAuthToken> {
        let consumer_id = signature.get("oauth_consumer_key")?;
        let id = signature.get("oauth_token")?;

        let token = live_token(&mut self.reader.db(), id, kind).await?;
        if token.consumer_id != consumer_id {
            return Err(Error::Unauthorized(format!(
                "The {kind} is another consumer's."
            )));
        }
        let consumer = self.reader.db().get(consumer_id).await?;
        self.check(signature, &consumer, Some(&token)).await?;
        Ok(token)
    }

    /// Checks the signature, and stores the nonce, so that no replica accepts the request again.
    pub(super) async fn check(
        &self,
        signature: &OAuthSignature,
        consumer: &Consumer,
        token: Option<&OAuthToken>,
    ) -> Result<()> {
        require_method(&self.settings, Method::Oauth1.name())?;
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
        let time = self.time_of(signature)?;
        let nonce = signature.get("oauth_nonce")?;
        let given = Secret::new(signature.get("oauth_signature")?);

        let key = self.signing_key(consumer, token)?;
        let is_signed = |text: &String| {
            let expected = sign(key.expose().as_bytes(), text.as_bytes());
            given.matches(&BASE64.encode(&expected))
        };
        if !signature.base_strings.iter().any(is_signed) {
            audit::note_reason(
                "a secret is wrong, or the client signed another URL \
                 than public_url's or its Host's",
            );
            return Err(Error::unauthorized("Invalid signature."));
        }

        let token_id = token.map(|token| &token.id);
        self.use_up(&Nonce {
            id: digest(&json!([consumer.id, token_id, time, nonce]).to_string()),
            // Twice the skew, since another replica's clock may be behind.
            expires_at: time + MAX_SKEW * 2,
        })
        .await
    }

    fn time_of(&self, signature: &OAuthSignature) -> Result<Time> {
        let seconds = signature.get("oauth_timestamp")?.parse().ok();
        let time = seconds.and_then(Time::from_timestamp_secs);
        let time = time.filter(|&time| (self.reader.now() - time).abs() <= MAX_SKEW);

        let rule = "must be within 10 minutes of the server's clock";
        time.ok_or_else(|| Error::invalid("oauth_timestamp", rule))
    }

    fn signing_key(&self, consumer: &Consumer, token: Option<&OAuthToken>) -> Result<Secret> {
        let of_consumer = self.vault.open(&consumer.sealed, &consumer.id)?;
        let of_token = match token {
            Some(token) => self.vault.open(&token.sealed, &token.id)?,
            None => Secret::default(),
        };
        let encode =
            |secret: Secret| utf8_percent_encode(secret.expose(), URL_RESERVED).to_string();
        Ok(Secret::new([of_consumer, of_token].map(encode).join("&")))
    }

    async fn use_up(&self, nonce: &Nonce) -> Result<()> {
        let insertion = self.writer.perform(Duty::Consumer, async |change, permit| {
            change.insert(permit, nonce).await
        });
        match insertion.await {
            Err(Error::Conflict { .. }) => Err(Error::unauthorized(
                "This oauth_nonce has been used already.",
            )),
            other => other,
        }
    }
}
