//! What a relying party does: judging a provider's tokens, and trading a code for claims.

use data_encoding::BASE64URL_NOPAD;
use serde_json::Value;
use sha2::{Digest, Sha256};
use url::Url;

use super::issuer::{Discovery, Issuer, OidcError, ask, safe};
use crate::{
    config::Oidc,
    model::{Object, Secret, SsoAttempt, Time},
};

/// For clocks that differ.
const LEEWAY_SECONDS: f64 = 30.0;

pub struct OidcProvider {
    issuer: Issuer,
    /// The id and the secret, if there is a secret.
    client: Option<(String, Secret)>,
    /// Those that a bearer token may be meant for.
    audiences: Vec<String>,
    scope: String,
}

fn demand(holds: bool, fault: &str) -> Result<(), OidcError> {
    holds
        .then_some(())
        .ok_or_else(|| OidcError::Refused(fault.into()))
}

fn text<'a>(claims: &'a Object, name: &str) -> Option<&'a str> {
    claims.get(name)?.as_str()
}

fn audiences(claims: &Object) -> impl Iterator<Item = &str> {
    let listed = claims
        .get("aud")
        .and_then(Value::as_array)
        .into_iter()
        .flatten()
        .filter_map(Value::as_str);
    listed.chain(text(claims, "aud"))
}

fn check_times(claims: &Object, now: Time) -> Result<(), OidcError> {
    let now = now.timestamp() as f64;
    let holds = |name, test: &dyn Fn(f64) -> bool| {
        claims
            .get(name)
            .is_none_or(|at| at.as_f64().is_some_and(test))
    };
    demand(
        holds("exp", &|at| now < at + LEEWAY_SECONDS),
        "the token has expired",
    )?;
    demand(
        holds("nbf", &|at| at - LEEWAY_SECONDS <= now),
        "the token is not valid yet",
    )
}

impl OidcProvider {
    /// It asks the provider nothing until a login needs it.
    pub fn new(settings: &Oidc) -> Result<Self, String> {
        let asked = if settings.scopes.is_empty() {
            "email profile".into()
        } else {
            settings.scopes.join(" ")
        };
        let others = asked.split_whitespace().filter(|&scope| scope != "openid");
        Ok(Self {
            issuer: Issuer::new(
                settings.issuer.as_deref().unwrap_or_default(),
                settings.ca_file.clone(),
            )?,
            client: settings
                .client_id
                .clone()
                .zip(settings.client_secret.clone()),
            audiences: settings
                .client_id
                .iter()
                .chain(&settings.audiences)
                .cloned()
                .collect(),
            scope: ["openid"]
                .into_iter()
                .chain(others)
                .collect::<Vec<_>>()
                .join(" "),
        })
    }

    pub fn issuer(&self) -> &str {
        &self.issuer.url
    }

    fn client(&self, fault: &str) -> Result<&(String, Secret), OidcError> {
        self.client
            .as_ref()
            .ok_or_else(|| OidcError::Refused(fault.into()))
    }

    /// The claims of a bearer token. A JWT is checked here, and anything else by the provider (RFC 7662).
    pub async fn check_bearer(&self, token: &Secret, now: Time) -> Result<Object, OidcError> {
        let claims = match jsonwebtoken::decode_header(token.expose()) {
            Ok(_) => self.check_jwt(token.expose(), now).await?,
            Err(_) => self.introspect(token, now).await?,
        };
        let kinds = ["token_type", "typ", "token_use"]
            .into_iter()
            .filter_map(|name| text(&claims, name));
        let is_other = kinds.map(str::to_lowercase).any(|kind| {
            ["refresh", "offline", "dpop"]
                .iter()
                .any(|other| kind.starts_with(other))
        });
        demand(
            !is_other && !claims.contains_key("events") && !claims.contains_key("cnf"),
            "the token is not a bearer token",
        )?;
        // Keycloak names the client only in `azp`.
        let parties = ["azp", "client_id"]
            .into_iter()
            .filter_map(|name| text(&claims, name));
        let is_ours = audiences(&claims)
            .chain(parties)
            .any(|party| self.audiences.iter().any(|own| own == party));
        demand(is_ours, "the token is meant for another application").map(|()| claims)
    }

    async fn check_jwt(&self, token: &str, now: Time) -> Result<Object, OidcError> {
        let header = jsonwebtoken::decode_header(token)
            .map_err(|_| OidcError::Refused("the token is not a JWT".into()))?;
        let signed = |known: &Discovery| {
            known
                .keys
                .iter()
                .filter(|key| key.is_named_by(&header))
                .find_map(|key| key.verify(token, &header))
        };
        let has_key = |known: &Discovery| match header.kid {
            Some(_) => known.keys.iter().any(|key| key.is_named_by(&header)),
            None => signed(known).is_some(),
        };
        let claims = signed(&*self.issuer.discovery(now, has_key).await?);
        let claims = claims.ok_or_else(|| {
            OidcError::Refused("none of the provider's keys signed the token".into())
        })?;
        demand(
            text(&claims, "iss") == Some(self.issuer()),
            "the token is another issuer's",
        )?;
        demand(claims.contains_key("exp"), "the token has no expiry")?;
        check_times(&claims, now).map(|()| claims)
    }

    async fn introspect(&self, token: &Secret, now: Time) -> Result<Object, OidcError> {
        self.client("the token is not a JWT")?;
        let known = self.issuer.discovery(now, |_| true).await?;
        let endpoint = known.endpoints.introspection_endpoint.as_ref();
        demand(
            endpoint.is_some(),
            "the token is not a JWT, and the provider offers no introspection",
        )?;
        let form = [
            ("token", token.expose()),
            ("token_type_hint", "access_token"),
        ];
        let mut claims = self
            .post("introspection_endpoint", endpoint, &known, &form)
            .await?;
        demand(
            claims.get("active") == Some(&Value::Bool(true)),
            "the provider says that the token is not active",
        )?;
        demand(
            claims.entry("iss").or_insert(self.issuer().into()) == self.issuer(),
            "the token is another issuer's",
        )?;
        check_times(&claims, now).map(|()| claims)
    }

    /// Where to send the browser.
    pub async fn authorization_url(&self, attempt: &SsoAttempt) -> Result<String, OidcError> {
        let (client_id, _) =
            self.client("this provider serves bearer tokens alone, since it has no client_secret")?;
        let known = self.issuer.discovery(attempt.started_at, |_| true).await?;
        let endpoint = safe(
            known.endpoints.authorization_endpoint.as_ref(),
            "authorization_endpoint",
        )?;
        let challenge = BASE64URL_NOPAD.encode(&Sha256::digest(attempt.derive("verifier")));
        let query = [
            ("response_type", "code"),
            ("client_id", client_id),
            ("redirect_uri", &attempt.redirect_uri),
            ("scope", &self.scope),
            ("state", &attempt.derive("state")),
            ("nonce", &attempt.derive("nonce")),
            ("code_challenge", &challenge),
            ("code_challenge_method", "S256"),
        ];
        Url::parse_with_params(endpoint, query)
            .map(Into::into)
            .map_err(|error| OidcError::Away(error.to_string()))
    }

    /// The claims of the ID token, on top of what the userinfo endpoint says.
    pub async fn redeem(
        &self,
        code: &Secret,
        attempt: &SsoAttempt,
        now: Time,
    ) -> Result<Object, OidcError> {
        let (client_id, _) = self.client("this provider serves bearer tokens alone")?;
        let known = self.issuer.discovery(now, |_| true).await?;
        let form = [
            ("grant_type", "authorization_code"),
            ("code", code.expose()),
            ("redirect_uri", &attempt.redirect_uri),
            ("code_verifier", &attempt.derive("verifier")),
        ];
        let tokens = self
            .post(
                "token_endpoint",
                known.endpoints.token_endpoint.as_ref(),
                &known,
                &form,
            )
            .await?;
        let claims = self
            .check_jwt(text(&tokens, "id_token").unwrap_or_default(), now)
            .await?;
        let is_ours = audiences(&claims).any(|party| party == client_id)
            && claims
                .get("azp")
                .is_none_or(|party| party.is_null() || party == client_id);
        demand(is_ours, "the ID token is meant for another application")?;
        demand(
            text(&claims, "nonce") == Some(&attempt.derive("nonce")),
            "the ID token belongs to another login",
        )?;
        let subject = text(&claims, "sub").unwrap_or_default();
        demand(!subject.trim().is_empty(), "the ID token names nobody")?;
        let (Some(endpoint), Some(access)) = (
            &known.endpoints.userinfo_endpoint,
            text(&tokens, "access_token"),
        ) else {
            return Ok(claims);
        };
        let request = self
            .issuer
            .http
            .get(safe(Some(endpoint), "userinfo_endpoint")?)
            .bearer_auth(access);
        let mut merged = ask("userinfo_endpoint", request).await?;
        demand(
            merged.get("sub") == claims.get("sub"),
            "userinfo speaks of someone other than the ID token",
        )?;
        merged.extend(claims);
        Ok(merged)
    }

    /// Posts a form as the client.
    async fn post(
        &self,
        name: &str,
        endpoint: Option<&String>,
        known: &Discovery,
        form: &[(&str, &str)],
    ) -> Result<Object, OidcError> {
        let (id, secret) = self.client("there is no client_secret")?;
        let takes = |method: &str| {
            known
                .endpoints
                .token_endpoint_auth_methods_supported
                .iter()
                .any(|own| own == method)
        };
        let (mut request, mut form) = (self.issuer.http.post(safe(endpoint, name)?), form.to_vec());
        if takes("client_secret_post") && !takes("client_secret_basic") {
            form.extend([
                ("client_id", id.as_str()),
                ("client_secret", secret.expose()),
            ]);
        } else {
            let encoded =
                |text: &str| form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>();
            request = request.basic_auth(encoded(id), Some(encoded(secret.expose())));
        }
        let body = form_urlencoded::Serializer::new(String::new())
            .extend_pairs(form)
            .finish();
        ask(
            name,
            request
                .header("content-type", "application/x-www-form-urlencoded")
                .body(body),
        )
        .await
    }
}
