//! Single sign-on in a browser: from a dashboard to the provider, and back with a token.

use std::sync::Arc;

use data_encoding::{BASE64, BASE64URL_NOPAD};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::{
    api::{
        http::{
            describe::Describe,
            handler::{Extract, Input},
            origin::{Base, Redirected, SSO_CALLBACK},
            params::{Params, Path},
            reply::{Either, Reply, Text, empty},
            routes::Routes,
        },
        v3::federation::{login::Proxied, protocols::PROTOCOL},
    },
    identity::{Issued, SingleSignOn, Sso, audit::note_reason},
    model::{Error, Result, Secret, SsoAttempt},
};

const COOKIE: &str = "triarch_sso_";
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
struct Start {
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

/// What the browser brings back besides the provider's answer.
struct Return {
    attempts: Vec<SsoAttempt>,
    /// The query, if it came to a site's own `redirect_uri`.
    elsewhere: Option<String>,
}

impl Describe for Return {}

impl Extract for Return {
    fn extract(Input { parts, .. }: &mut Input) -> Result<Self> {
        let cookies = parts
            .headers
            .get_all("cookie")
            .into_iter()
            .flat_map(|line| line.as_bytes().split(|&byte| byte == b';'));
        let attempt = |cookie: &[u8]| {
            let (_, value) = std::str::from_utf8(cookie)
                .ok()?
                .trim()
                .strip_prefix(COOKIE)?
                .split_once('=')?;
            let json = String::from_utf8(BASE64URL_NOPAD.decode(value.as_bytes()).ok()?).ok()?;
            serde_json::from_value(crate::api::http::json::parse(&json).ok()?).ok()
        };
        let elsewhere = parts
            .extensions
            .get::<Redirected>()
            .and(parts.uri.query())
            .map(Into::into);
        Ok(Self {
            attempts: cookies.filter_map(attempt).collect(),
            elsewhere,
        })
    }
}

/// Without the host, which the browser may know by another name.
fn callback_path(base: &str) -> String {
    format!(
        "{}{SSO_CALLBACK}",
        base.splitn(4, '/')
            .nth(3)
            .map(|prefix| format!("/{prefix}"))
            .unwrap_or_default()
    )
}

/// Each attempt has its own, so that several tabs can log in at once.
fn cookie(base: &str, attempt: &SsoAttempt, keep: bool) -> String {
    let (value, seconds) = match keep {
        true => (
            BASE64URL_NOPAD.encode(json!(attempt).to_string().as_bytes()),
            SsoAttempt::LIFE.num_seconds(),
        ),
        false => (String::new(), 0),
    };
    let (state, secure) = (
        attempt.derive("state"),
        if base.starts_with("https:") {
            "; Secure"
        } else {
            ""
        },
    );
    format!(
        "{COOKIE}{state:.12}={value}; Path={}; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}",
        callback_path(base)
    )
}

fn redirect(location: &str) -> Result<Reply<(), 302>> {
    empty(())
        .header("location", location)?
        .header("cache-control", "no-store")
}

/// Posts the token to the dashboard. Horizon finds this server by the page's address, so it is told the whole of it.
fn form(origin: &str, issued: &Issued) -> Result<Text> {
    let (origin, token) = (quick_xml::escape::escape(origin), issued.token.expose());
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
    let policy = format!(
        "default-src 'none'; frame-ancestors 'none'; script-src 'sha256-{}'",
        BASE64.encode(&Sha256::digest(SCRIPT))
    );
    let page = Text::new("text/html; charset=utf-8", page).header("cache-control", "no-store")?;
    page.header("content-security-policy", &policy)?
        .header("referrer-policy", "unsafe-url")
}

async fn begin(
    sso: Arc<SingleSignOn>,
    base: Base,
    Path(ids): Path<Ids>,
    Params(start): Params<Start>,
    proxied: Proxied,
) -> Result<Page> {
    let callback = format!("{base}{SSO_CALLBACK}");
    match sso
        .begin_sso(
            ids.identity_provider_id,
            ids.protocol_id,
            start.origin.clone(),
            proxied.0,
            callback,
        )
        .await?
    {
        Sso::Redirect(url, attempt) => redirect(&url)?
            .header("set-cookie", &cookie(&base, &attempt, true))
            .map(Either::Other),
        Sso::Done(issued) => form(&start.origin, &issued).map(Either::One),
    }
}

async fn finish(
    sso: Arc<SingleSignOn>,
    base: Base,
    Params(answer): Params<ProviderAnswer>,
    browser: Return,
) -> Result<Page> {
    if let Some(query) = browser.elsewhere {
        return redirect(&format!("{}?{query}", callback_path(&base))).map(Either::Other);
    }
    let state = Secret::new(answer.state);
    let Some(attempt) = browser
        .attempts
        .into_iter()
        .find(|attempt| state.matches(&attempt.derive("state")))
    else {
        note_reason(
            "no cookie matches the state: the login is old, or began in another browser or under another host name",
        );
        return Err(Error::unauthorized(
            "This login did not begin in this browser, or is over. Start again from the dashboard.",
        ));
    };
    let Some(code) = answer.code else {
        let error: String = answer
            .error
            .unwrap_or_default()
            .chars()
            .filter(|c| c.is_ascii_lowercase() || *c == '_')
            .take(40)
            .collect();
        note_reason(format!("the provider answered {error}"));
        return Err(Error::Unauthorized(format!(
            "The identity provider did not sign you in: {error}."
        )));
    };
    let (origin, ended) = (attempt.origin.clone(), cookie(&base, &attempt, false));
    form(&origin, &*sso.finish_sso(attempt, code, answer.iss).await?)?
        .header("set-cookie", &ended)
        .map(Either::One)
}
