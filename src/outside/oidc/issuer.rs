//! Fetching an issuer's endpoints and keys, and remembering them.

use std::{
    path::PathBuf,
    sync::{Arc, PoisonError, RwLock},
};

use chrono::TimeDelta;
use reqwest::header::ACCEPT;
use serde::Deserialize;
use serde_json::Value;
use tokio::{sync::Mutex, time::Instant};

use super::{
    claims,
    error::OidcError,
    http::{self, fetch_object, safe_endpoint},
    jwt::{Jwt, PublicKey},
};
use crate::model::{Object, Time};

/// After this long they are fetched again, so a key that the issuer withdraws stops counting.
const CACHE_LIFE: TimeDelta = TimeDelta::minutes(10);

/// Anyone can send a token with an unknown key id. That causes a fetch at most this often.
const MIN_REFETCH_INTERVAL: TimeDelta = TimeDelta::seconds(5);

/// Kubernetes serves its keys only as the first of these types.
const KEY_SET_TYPES: &str = "application/jwk-set+json, application/json";

/// The discovery document, at `/.well-known/openid-configuration`.
#[derive(Deserialize)]
pub struct Endpoints {
    issuer: String,
    /// AD FS names itself otherwise in its access tokens than in its ID tokens.
    access_token_issuer: Option<String>,
    jwks_uri: String,
    pub authorization_endpoint: Option<String>,
    pub token_endpoint: Option<String>,
    pub userinfo_endpoint: Option<String>,
    pub introspection_endpoint: Option<String>,
    #[serde(default)]
    token_endpoint_auth_methods_supported: Vec<String>,
}

impl Endpoints {
    fn read(document: Object, issuer_url: &str) -> Result<Self, OidcError> {
        let endpoints = Self::deserialize(document)
            .map_err(|error| OidcError::Unavailable(format!("discovery: {error}")))?;

        let named = &endpoints.issuer;
        if named != issuer_url {
            let cause = format!("discovery names the issuer {named:?}, and the settings another");
            return Err(OidcError::Unavailable(cause));
        }
        Ok(endpoints)
    }

    /// The issuer that an access token with these claims has to name.
    pub fn issuer_of_access_token(&self, token: &Object) -> &str {
        self.access_token_issuer
            .as_deref()
            .filter(|&own| claims::text(token, "iss") == Some(own))
            .unwrap_or(&self.issuer)
    }

    /// HTTP Basic is the default, and is used unless the provider offers only the form.
    pub fn wants_secret_in_form(&self) -> bool {
        let methods = &self.token_endpoint_auth_methods_supported;
        let supports = |name: &str| methods.iter().any(|method| method == name);

        supports("client_secret_post") && !supports("client_secret_basic")
    }
}

pub struct Discovery {
    pub endpoints: Endpoints,
    pub keys: Vec<PublicKey>,
    fetched_at: Time,
}

pub struct Issuer {
    pub url: String,
    pub http: reqwest::Client,
    public_http: reqwest::Client,
    cache: RwLock<Option<Arc<Discovery>>>,
    /// It is held during a fetch, so that there is one at a time.
    fetch_history: Mutex<FetchHistory>,
}

#[derive(Default)]
struct FetchHistory {
    /// When an unknown key last caused a fetch.
    refetched_at: Option<Time>,
    last_failure: Option<FailedFetch>,
}

struct FailedFetch {
    at: Instant,
    error: OidcError,
}

impl Issuer {
    pub fn new(url: &str, ca_file: Option<PathBuf>) -> Result<Self, String> {
        Ok(Self {
            url: url.into(),
            http: http::client(url, ca_file.clone())?,
            public_http: http::public_client(url, ca_file)?,
            cache: RwLock::default(),
            fetch_history: Mutex::default(),
        })
    }

    /// The endpoints and keys. They are fetched if the cached ones are too old.
    pub async fn discovery(&self, now: Time) -> Result<Arc<Discovery>, OidcError> {
        self.discovery_with_key(now, |_| true).await
    }

    /// They are also fetched if the cached ones lack a key, since the issuer may have added it.
    /// The result may still lack it.
    pub async fn discovery_with_key(
        &self,
        now: Time,
        has_key: impl Fn(&Discovery) -> bool,
    ) -> Result<Arc<Discovery>, OidcError> {
        if let Some(cached) = self.cached(now)
            && has_key(&cached)
        {
            return Ok(cached);
        }

        let arrived_at = Instant::now();
        let mut history = self.fetch_history.lock().await;

        // Those who waited for a fetch share its failure, or each would wait for a timeout in turn.
        if let Some(failure) = &history.last_failure
            && failure.at > arrived_at
        {
            return Err(failure.error.clone());
        }

        if let Some(cached) = self.cached(now) {
            let is_too_soon = history
                .refetched_at
                .is_some_and(|at| (now - at).abs() < MIN_REFETCH_INTERVAL);
            if has_key(&cached) || is_too_soon {
                return Ok(cached);
            }
            history.refetched_at = Some(now);
        }

        match self.fetch(now).await {
            Ok(discovery) => Ok(self.remember(discovery)),
            Err(error) => {
                history.last_failure = Some(FailedFetch {
                    at: Instant::now(),
                    error: error.clone(),
                });
                Err(error)
            }
        }
    }

    /// The claims of a JWT that one of the issuer's keys has signed. They are not judged here.
    pub async fn verify(&self, jwt: &Jwt<'_>, now: Time) -> Result<Object, OidcError> {
        let has_key = |discovery: &Discovery| jwt.has_key_among(&discovery.keys);
        let discovery = self.discovery_with_key(now, has_key).await?;

        jwt.verify(&discovery.keys)
            .ok_or_else(|| OidcError::refused("none of the provider's keys signed the token"))
    }

    fn cached(&self, now: Time) -> Option<Arc<Discovery>> {
        let cache = self.cache.read().unwrap_or_else(PoisonError::into_inner);
        let cached = cache.as_ref()?;

        let age = (now - cached.fetched_at).abs();
        (age < CACHE_LIFE).then(|| cached.clone())
    }

    fn remember(&self, discovery: Discovery) -> Arc<Discovery> {
        let discovery = Arc::new(discovery);

        let mut cache = self.cache.write().unwrap_or_else(PoisonError::into_inner);
        *cache = Some(discovery.clone());
        discovery
    }

    async fn fetch(&self, now: Time) -> Result<Discovery, OidcError> {
        let endpoints = self.fetch_endpoints().await?;
        let keys = self.fetch_keys(&endpoints).await?;

        Ok(Discovery {
            endpoints,
            keys,
            fetched_at: now,
        })
    }

    #[tracing::instrument(name = "oidc.discovery", level = "debug", skip_all)]
    async fn fetch_endpoints(&self) -> Result<Endpoints, OidcError> {
        let base = self.url.trim_end_matches('/');
        let url = format!("{base}/.well-known/openid-configuration");

        let document = fetch_object("discovery", self.public_http.get(url))
            .await
            .map_err(OidcError::blame_provider)?;
        Endpoints::read(document, &self.url)
    }

    /// Keys that cannot check a signature are skipped.
    #[tracing::instrument(name = "oidc.keys", level = "debug", skip_all)]
    async fn fetch_keys(&self, endpoints: &Endpoints) -> Result<Vec<PublicKey>, OidcError> {
        let url = safe_endpoint("jwks_uri", Some(&endpoints.jwks_uri))?;
        let request = self.public_http.get(url).header(ACCEPT, KEY_SET_TYPES);
        let key_set = fetch_object("jwks_uri", request)
            .await
            .map_err(OidcError::blame_provider)?;

        match key_set.get("keys") {
            Some(Value::Array(keys)) => Ok(keys.iter().filter_map(PublicKey::read).collect()),
            _ => Ok(Vec::new()),
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    const ISSUER: &str = "https://sso.example.org";

    fn read(document: Value) -> Result<Endpoints, OidcError> {
        Endpoints::read(serde_json::from_value(document).unwrap(), ISSUER)
    }

    #[test]
    fn the_document_must_name_the_very_issuer_and_its_keys() {
        assert!(read(json!({"issuer": ISSUER, "jwks_uri": ""})).is_ok());

        for document in [
            json!({"issuer": format!("{ISSUER}/"), "jwks_uri": ""}),
            json!({"issuer": ISSUER}),
            json!({"jwks_uri": ""}),
        ] {
            assert!(matches!(read(document), Err(OidcError::Unavailable(_))));
        }
    }

    #[test]
    fn the_secret_goes_into_the_form_only_if_basic_is_not_offered() {
        for (methods, is_in_form) in [
            (json!([]), false),
            (json!(["client_secret_post", "client_secret_basic"]), false),
            (json!(["client_secret_post"]), true),
        ] {
            let endpoints = read(json!({
                "issuer": ISSUER,
                "jwks_uri": "",
                "token_endpoint_auth_methods_supported": methods,
            }));

            assert_eq!(endpoints.unwrap().wants_secret_in_form(), is_in_form);
        }
    }
}
