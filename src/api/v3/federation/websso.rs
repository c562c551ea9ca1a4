//! Single sign-on in a browser: from a dashboard to the provider, and back with a token.

use std::sync::Arc;

use data_encoding::{BASE64, BASE64URL_NOPAD};
use schemars::JsonSchema;
use serde::Deserialize;

use sha2::{Digest, Sha256};

use crate::{
    api::{
        http::{
            describe::Describe,
            handler::{Extract, Input},
            json,
            origin::{Base, Redirected, SSO_CALLBACK},
            params::{Params, Path},
            reply::{Either, Reply, Text, empty},
            routes::Routes,
        },
        v3::{
            common::request::path_prefix,
            federation::{login::Proxied, protocols::PROTOCOL},
        },
    },
    identity::{Issued, SingleSignOn, Sso, audit::note_reason},
    model::{Error, Result, Secret, SsoAttempt},
};

const COOKIE_PREFIX: &str = "triarch_sso_";
const SCRIPT: &str = "document.forms[0].submit()";

pub fn routes(routes: &mut Routes) {
    for path in [
        &format!("/v3/auth{PROTOCOL}/websso"),
        "/v3/auth/OS-FEDERATION/websso/{protocol_id}",
    ] {
        routes
            .get(path, "Begin single sign-on", begin)
            .audited()
            .public();
        routes.post(path, "Begin single sign-on", begin).public();
    }

    routes
        .get(SSO_CALLBACK, "Finish single sign-on", finish)
        .audited()
        .public();
}

type Page = Either<Text, Reply<(), 302>>;

#[derive(Deserialize)]
struct Ids {
    identity_provider_id: Option<String>,
    protocol_id: String,
}

#[derive(Deserialize, JsonSchema)]
struct BeginParams {
    /// One of `trusted_dashboards`.
    origin: String,
}

#[derive(Deserialize, JsonSchema)]
struct ProviderAnswer {
    state: String,
    code: Option<Secret>,
    iss: Option<String>,
    error: Option<String>,
}

/// What the browser brings back, besides the provider's answer.
struct Callback {
    /// The logins that this browser has begun, from its cookies.
    attempts: Vec<SsoAttempt>,
    /// The query string, if the browser came to a site's own `redirect_uri` and not to
    /// [`SSO_CALLBACK`]. The cookies are not sent there.
    query_to_forward: Option<String>,
}

impl Describe for Callback {}

impl Extract for Callback {
    fn extract(Input { parts, .. }: &mut Input) -> Result<Self> {
        let mut attempts = Vec::new();
        for header in parts.headers.get_all("cookie") {
            let cookies = header.as_bytes().split(|&byte| byte == b';');
            attempts.extend(cookies.filter_map(attempt_in));
        }

        let query_to_forward = match parts.extensions.get::<Redirected>() {
            Some(_) => parts.uri.query().map(Into::into),
            None => None,
        };

        Ok(Self {
            attempts,
            query_to_forward,
        })
    }
}

fn attempt_in(cookie: &[u8]) -> Option<SsoAttempt> {
    let cookie = std::str::from_utf8(cookie).ok()?.trim();
    let (_, encoded) = cookie.strip_prefix(COOKIE_PREFIX)?.split_once('=')?;

    let bytes = BASE64URL_NOPAD.decode(encoded.as_bytes()).ok()?;
    let text = String::from_utf8(bytes).ok()?;
    let value = json::parse(&text).ok()?;
    serde_json::from_value(value).ok()
}

/// The host is left out, since the browser may know this server by another name.
fn callback_path(base: &str) -> String {
    format!("{}{SSO_CALLBACK}", path_prefix(base))
}

/// The `Set-Cookie` that makes the browser keep an attempt.
fn storing_cookie(base: &str, attempt: &SsoAttempt) -> String {
    let text = serde_json::json!(attempt).to_string();
    let value = BASE64URL_NOPAD.encode(text.as_bytes());
    cookie(base, attempt, &value, SsoAttempt::LIFE.num_seconds())
}

/// The `Set-Cookie` that makes the browser forget an attempt.
fn clearing_cookie(base: &str, attempt: &SsoAttempt) -> String {
    cookie(base, attempt, "", 0)
}

/// Each attempt has a cookie of its own, so that several tabs can log in at once.
fn cookie(base: &str, attempt: &SsoAttempt, value: &str, max_age: i64) -> String {
    let name = format!("{COOKIE_PREFIX}{:.12}", attempt.derive("state"));
    let path = callback_path(base);

    let mut cookie =
        format!("{name}={value}; Path={path}; Max-Age={max_age}; HttpOnly; SameSite=Lax");
    if base.starts_with("https:") {
        cookie.push_str("; Secure");
    }
    cookie
}

fn redirect(location: &str) -> Result<Reply<(), 302>> {
    empty(())
        .header("location", location)?
        .header("cache-control", "no-store")
}

/// A page that posts the token to the dashboard.
fn token_page(origin: &str, issued: &Issued) -> Result<Text> {
    let origin = quick_xml::escape::escape(origin);
    let token = issued.token.expose();
    let page = format!(
        r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>Signing in</title>
<form method="post" action="{origin}">
<input type="hidden" name="token" value="{token}">
<noscript><button>Continue</button></noscript>
</form>
<script>{SCRIPT}</script>
</html>
"#
    );

    let script_hash = BASE64.encode(&Sha256::digest(SCRIPT));
    let policy =
        format!("default-src 'none'; frame-ancestors 'none'; script-src 'sha256-{script_hash}'");

    Text::new("text/html; charset=utf-8", page)
        .header("cache-control", "no-store")?
        .header("content-security-policy", &policy)?
        // Horizon finds this server from the `Referer`, so that has to hold the whole URL.
        .header("referrer-policy", "unsafe-url")
}

async fn begin(
    sso: Arc<SingleSignOn>,
    base: Base,
    Path(ids): Path<Ids>,
    Params(BeginParams { origin }): Params<BeginParams>,
    Proxied(assertion): Proxied,
) -> Result<Page> {
    let idp_id = ids.identity_provider_id;
    let callback = format!("{base}{SSO_CALLBACK}");
    let outcome = sso
        .begin_sso(idp_id, ids.protocol_id, origin.clone(), assertion, callback)
        .await?;

    match outcome {
        Sso::Redirect(url, attempt) => {
            let cookie = storing_cookie(&base, &attempt);
            let reply = redirect(&url)?.header("set-cookie", &cookie)?;
            Ok(Either::Other(reply))
        }
        Sso::Done(issued) => token_page(&origin, &issued).map(Either::One),
    }
}

async fn finish(
    sso: Arc<SingleSignOn>,
    base: Base,
    Params(answer): Params<ProviderAnswer>,
    callback: Callback,
) -> Result<Page> {
    if let Some(query) = callback.query_to_forward {
        let location = format!("{}?{query}", callback_path(&base));
        return redirect(&location).map(Either::Other);
    }

    let attempt = attempt_with_state(callback.attempts, &Secret::new(answer.state))?;
    let code = answer.code.ok_or_else(|| provider_refusal(answer.error))?;

    let origin = attempt.origin.clone();
    let cookie = clearing_cookie(&base, &attempt);
    let issued = sso.finish_sso(attempt, code, answer.iss).await?;

    let page = token_page(&origin, &issued)?;
    page.header("set-cookie", &cookie).map(Either::One)
}

fn attempt_with_state(attempts: Vec<SsoAttempt>, state: &Secret) -> Result<SsoAttempt> {
    for attempt in attempts {
        if state.matches(&attempt.derive("state")) {
            return Ok(attempt);
        }
    }

    note_reason(
        "no cookie matches the state: the login is old, \
         or began in another browser or under another host name",
    );
    Err(Error::unauthorized(
        "This login did not begin in this browser, or is over. Start again from the dashboard.",
    ))
}

/// Anyone can put text into `error`, so only what looks like an OAuth2 error code is repeated.
fn provider_refusal(error: Option<String>) -> Error {
    let code: String = error
        .unwrap_or_default()
        .chars()
        .filter(|c| c.is_ascii_lowercase() || *c == '_')
        .take(40)
        .collect();

    note_reason(format!("the provider answered {code}"));
    Error::Unauthorized(format!(
        "The identity provider did not sign you in: {code}."
    ))
}
