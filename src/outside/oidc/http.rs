//! Sending requests to a provider, and reading its answers.

use std::{error::Error, path::PathBuf, time::Duration};

use reqwest::{
    Client, RequestBuilder, StatusCode,
    header::{ACCEPT, HeaderMap, HeaderValue},
    redirect,
};
use url::Url;

use super::error::OidcError;
use crate::{
    model::Object,
    tls::{ClientTls, is_loopback, is_safe_url},
};

const ANSWER_WAIT: Duration = Duration::from_secs(5);
const MAX_ANSWER_BYTES: usize = 1 << 20;
const MAX_REDIRECTS: usize = 5;

/// It follows no redirect, since that could take a secret to another host.
pub fn client(issuer_url: &str, ca_file: Option<PathBuf>) -> Result<Client, String> {
    build_client(issuer_url, ca_file, redirect::Policy::none())
}

/// For the discovery document and the keys. Requests for those hold no secret, so it follows
/// redirects, but never from HTTPS to plain HTTP.
pub fn public_client(issuer_url: &str, ca_file: Option<PathBuf>) -> Result<Client, String> {
    let policy = redirect::Policy::custom(|attempt| {
        let is_https = |url: &Url| url.scheme() == "https";
        let leaves_https = attempt.previous().iter().any(is_https) && !is_https(attempt.url());

        if attempt.previous().len() > MAX_REDIRECTS {
            attempt.error(format!("it redirects more than {MAX_REDIRECTS} times"))
        } else if leaves_https || !is_safe_url(attempt.url().as_str()) {
            attempt.error("it redirects to a URL that is not under HTTPS")
        } else {
            attempt.follow()
        }
    });

    build_client(issuer_url, ca_file, policy)
}

fn build_client(
    issuer_url: &str,
    ca_file: Option<PathBuf>,
    redirects: redirect::Policy,
) -> Result<Client, String> {
    let tls = ClientTls::new("ca_file", ca_file)
        .config()
        .map_err(|error| error.to_string())?;

    let accept = (ACCEPT, HeaderValue::from_static("application/json"));
    let mut builder = Client::builder()
        .tls_backend_preconfigured(tls)
        .timeout(ANSWER_WAIT)
        .redirect(redirects)
        .default_headers(HeaderMap::from_iter([accept]))
        .user_agent("triarch");

    // Plain HTTP is allowed on loopback, and a proxy would carry it over the network.
    if Url::parse(issuer_url).is_ok_and(|url| is_loopback(&url)) {
        builder = builder.no_proxy();
    }

    builder.build().map_err(|error| error.to_string())
}

/// The URL that the discovery document has under `name`, if secrets may be sent there.
pub fn safe_endpoint<'a>(name: &str, url: Option<&'a str>) -> Result<&'a str, OidcError> {
    url.filter(|url| is_safe_url(url))
        .ok_or_else(|| OidcError::Unavailable(format!("discovery names no {name} under HTTPS")))
}

/// Sends a request whose answer is a JSON object. `name` is the endpoint's, for errors.
pub async fn fetch_object(name: &str, request: RequestBuilder) -> Result<Object, OidcError> {
    let body = fetch_body(name, request).await?;
    read_object(name, &body)
}

/// Sends a request, and returns the answer's body if its status is 200.
pub async fn fetch_body(name: &str, request: RequestBuilder) -> Result<Vec<u8>, OidcError> {
    let failed =
        |error: reqwest::Error| OidcError::Unavailable(format!("{name}: {}", root_cause(&error)));

    let mut answer = request.send().await.map_err(failed)?;

    let mut body = Vec::new();
    while let Some(chunk) = answer.chunk().await.map_err(failed)? {
        body.extend(chunk);
        if body.len() > MAX_ANSWER_BYTES {
            let cause = format!("{name} sent more than {MAX_ANSWER_BYTES} bytes");
            return Err(OidcError::Unavailable(cause));
        }
    }

    check_status(name, answer.status(), &body)?;
    Ok(body)
}

pub fn read_object(name: &str, body: &[u8]) -> Result<Object, OidcError> {
    serde_json::from_slice(body)
        .map_err(|_| OidcError::Unavailable(format!("{name} sent no JSON object")))
}

fn check_status(name: &str, status: StatusCode, body: &[u8]) -> Result<(), OidcError> {
    if status == StatusCode::OK {
        return Ok(());
    }

    let object = read_object(name, body).ok();
    let code = object
        .as_ref()
        .and_then(|object| object.get("error")?.as_str())
        .unwrap_or_default();

    // A 400 refuses what the person brought. But `invalid_client` and `unauthorized_client` are
    // about Triarch's own settings.
    if status == StatusCode::BAD_REQUEST && !code.ends_with("_client") {
        return Err(OidcError::Refused(format!("{name} answered {code:.40}")));
    }

    let cause = format!("{name} answered {} {code:.40}", status.as_u16());
    Err(OidcError::Unavailable(cause))
}

/// reqwest's own message says only that the request failed, and not why.
fn root_cause(mut error: &dyn Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(status: u16, body: &str) -> Result<Object, OidcError> {
        check_status("it", status.try_into().unwrap(), body.as_bytes())?;
        read_object("it", body.as_bytes())
    }

    #[test]
    fn only_a_200_with_an_object_is_an_answer() {
        assert_eq!(read(200, r#"{"sub": "kim"}"#).unwrap()["sub"], "kim");

        for (status, body, cause) in [
            (200, "[]", "it sent no JSON object"),
            (200, "<html>", "it sent no JSON object"),
            (302, "{}", "it answered 302 "),
            (500, r#"{"error": "oops"}"#, "it answered 500 oops"),
        ] {
            assert_eq!(
                read(status, body),
                Err(OidcError::Unavailable(cause.into()))
            );
        }
    }

    #[test]
    fn a_400_refuses_the_login_unless_it_blames_the_client() {
        assert_eq!(
            read(400, r#"{"error": "invalid_grant"}"#),
            Err(OidcError::refused("it answered invalid_grant"))
        );
        assert_eq!(
            read(400, r#"{"error": "invalid_client"}"#),
            Err(OidcError::Unavailable(
                "it answered 400 invalid_client".into()
            ))
        );
    }

    #[test]
    fn a_long_error_code_is_cut() {
        let body = format!(r#"{{"error": "{}"}}"#, "é".repeat(100));
        let fault = format!("it answered {}", "é".repeat(40));

        assert_eq!(read(400, &body), Err(OidcError::Refused(fault)));
    }

    #[test]
    fn an_endpoint_must_be_given_and_under_https() {
        assert!(safe_endpoint("it", Some("https://example.org")).is_ok());
        assert!(safe_endpoint("it", Some("http://example.org")).is_err());
        assert!(safe_endpoint("it", None).is_err());
    }
}
