//! Talking to an issuer, and remembering its endpoints and keys.

use std::{
    path::PathBuf,
    sync::{Arc, PoisonError, RwLock},
    time::Duration,
};

use chrono::TimeDelta;
use reqwest::RequestBuilder;
use serde::Deserialize;
use serde_json::Value;
use tokio::time::Instant;
use url::Url;

use super::jwt::Key;
use crate::{
    model::{Object, Time},
    tls::{Trust, is_loopback, is_safe_url},
};

const WAIT: Duration = Duration::from_secs(5);
const MAX_ANSWER_BYTES: usize = 1 << 20;
/// So a key that the issuer withdraws stops counting.
const KEPT_FOR: TimeDelta = TimeDelta::minutes(10);
/// Anyone can send an unknown key id, and the issuer is asked about one this often at most.
const ASKED_EVERY: TimeDelta = TimeDelta::seconds(5);

/// Each says what went wrong, without quoting a token.
#[derive(Clone)]
pub enum OidcError {
    Refused(String),
    Away(String),
}

#[derive(Deserialize)]
pub struct Endpoints {
    issuer: String,
    jwks_uri: String,
    pub authorization_endpoint: Option<String>,
    pub token_endpoint: Option<String>,
    pub userinfo_endpoint: Option<String>,
    pub introspection_endpoint: Option<String>,
    #[serde(default)]
    pub token_endpoint_auth_methods_supported: Vec<String>,
}

pub struct Discovery {
    pub endpoints: Endpoints,
    pub keys: Vec<Key>,
    read_at: Time,
}

#[derive(Default)]
struct Fetches {
    for_unknown_key_at: Option<Time>,
    /// The last failure, for those who were waiting behind it.
    failure: Option<(Instant, OidcError)>,
}

pub struct Issuer {
    pub url: String,
    pub http: reqwest::Client,
    known: RwLock<Option<Arc<Discovery>>>,
    fetches: tokio::sync::Mutex<Fetches>,
}

impl Issuer {
    pub fn new(url: &str, ca_file: Option<PathBuf>) -> Result<Self, String> {
        let tls = Trust {
            setting: "ca_file",
            roots: ca_file,
            checks_name: true,
            client: None,
        }
        .config();
        let mut http = reqwest::Client::builder()
            .tls_backend_preconfigured(tls.map_err(|error| error.to_string())?);
        if Url::parse(url).is_ok_and(|url| is_loopback(&url)) {
            http = http.no_proxy();
        }
        let http = http
            .timeout(WAIT)
            .redirect(reqwest::redirect::Policy::none())
            .user_agent("triarch")
            .build();
        Ok(Self {
            url: url.into(),
            http: http.map_err(|error| error.to_string())?,
            known: RwLock::default(),
            fetches: Default::default(),
        })
    }

    fn known(&self, now: Time) -> Option<Arc<Discovery>> {
        let known = self
            .known
            .read()
            .unwrap_or_else(PoisonError::into_inner)
            .clone();
        known.filter(|known| (now - known.read_at).abs() < KEPT_FOR)
    }

    /// What is known, fetched anew if that is old or does not `suffice`.
    pub async fn discovery(
        &self,
        now: Time,
        suffices: impl Fn(&Discovery) -> bool,
    ) -> Result<Arc<Discovery>, OidcError> {
        if let Some(known) = self.known(now).filter(|known| suffices(known)) {
            return Ok(known);
        }
        let (arrived, mut fetches) = (Instant::now(), self.fetches.lock().await);
        if let Some((_, error)) = fetches.failure.as_ref().filter(|(at, _)| *at > arrived) {
            return Err(error.clone());
        }
        if let Some(known) = self.known(now) {
            if suffices(&known)
                || fetches
                    .for_unknown_key_at
                    .is_some_and(|at| (now - at).abs() < ASKED_EVERY)
            {
                return Ok(known);
            }
            fetches.for_unknown_key_at = Some(now);
        }
        let fetched = self
            .fetch(now)
            .await
            .inspect_err(|error| fetches.failure = Some((Instant::now(), error.clone())))?;
        Ok(self
            .known
            .write()
            .unwrap_or_else(PoisonError::into_inner)
            .insert(Arc::new(fetched))
            .clone())
    }

    async fn fetch(&self, now: Time) -> Result<Discovery, OidcError> {
        let away = |(OidcError::Refused(cause) | OidcError::Away(cause))| OidcError::Away(cause);
        let address = format!(
            "{}/.well-known/openid-configuration",
            self.url.trim_end_matches('/')
        );
        let document = ask("discovery", self.http.get(address))
            .await
            .map_err(away)?;
        let endpoints = Endpoints::deserialize(document)
            .map_err(|error| OidcError::Away(format!("discovery: {error}")))?;
        if endpoints.issuer != self.url {
            return Err(OidcError::Away(format!(
                "discovery names the issuer {:?}, and the settings another",
                endpoints.issuer
            )));
        }
        let set = ask(
            "jwks_uri",
            self.http.get(safe(Some(&endpoints.jwks_uri), "jwks_uri")?),
        )
        .await
        .map_err(away)?;
        let keys = set
            .get("keys")
            .and_then(Value::as_array)
            .into_iter()
            .flatten()
            .filter_map(Key::read)
            .collect();
        Ok(Discovery {
            endpoints,
            keys,
            read_at: now,
        })
    }
}

/// An endpoint that secrets may be sent to.
pub fn safe<'a>(url: Option<&'a String>, name: &str) -> Result<&'a str, OidcError> {
    let url = url.map(String::as_str).filter(|url| is_safe_url(url));
    url.ok_or_else(|| OidcError::Away(format!("discovery names no {name} under HTTPS")))
}

/// Sends a request for a JSON object. A 400 is the fault of what a person brought, unless it blames this client.
pub async fn ask(what: &str, request: RequestBuilder) -> Result<Object, OidcError> {
    let failed = |error: reqwest::Error| {
        let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |error| {
            error.source()
        });
        OidcError::Away(format!(
            "{what}: {}",
            causes.last().map(ToString::to_string).unwrap_or_default()
        ))
    };
    let (mut answer, mut body) = (
        request
            .header("accept", "application/json")
            .send()
            .await
            .map_err(failed)?,
        Vec::new(),
    );
    while let Some(chunk) = answer.chunk().await.map_err(failed)? {
        body.extend(chunk);
        if body.len() > MAX_ANSWER_BYTES {
            return Err(OidcError::Away(format!(
                "{what} sent more than {MAX_ANSWER_BYTES} bytes"
            )));
        }
    }
    let object = serde_json::from_slice::<Object>(&body).ok();
    let code = object
        .as_ref()
        .and_then(|object| object.get("error")?.as_str())
        .unwrap_or_default()
        .to_owned();
    match (answer.status().as_u16(), object) {
        (200, Some(object)) => Ok(object),
        (200, None) => Err(OidcError::Away(format!("{what} sent no JSON object"))),
        (400, _) if !code.ends_with("_client") => {
            Err(OidcError::Refused(format!("{what} answered {code:.40}")))
        }
        (status, _) => Err(OidcError::Away(format!(
            "{what} answered {status} {code:.40}"
        ))),
    }
}
