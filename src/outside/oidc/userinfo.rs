//! Asking the userinfo endpoint for the claims that an ID token leaves out.

use reqwest::header::ACCEPT;

use super::{
    claims,
    error::{OidcError, require},
    http::{fetch_body, read_object, safe_endpoint},
    issuer::Issuer,
    jwt::Jwt,
};
use crate::model::{Object, Time};

const NAME: &str = "userinfo_endpoint";

/// The answer is JSON, or a signed JWT if the client is registered for that.
#[tracing::instrument(name = "oidc.userinfo", level = "debug", skip_all)]
pub async fn fetch(
    issuer: &Issuer,
    url: &str,
    client_id: &str,
    access_token: &str,
    now: Time,
) -> Result<Object, OidcError> {
    let request = issuer
        .http
        .get(safe_endpoint(NAME, Some(url))?)
        .header(ACCEPT, "application/json, application/jwt")
        .bearer_auth(access_token);
    let body = fetch_body(NAME, request).await?;

    let jwt = str::from_utf8(body.trim_ascii()).ok().and_then(Jwt::parse);
    let userinfo = match jwt {
        Some(jwt) => {
            let signed = issuer.verify(&jwt, now).await?;
            claims::check_signed_userinfo(&signed, &issuer.url, client_id, now)?;
            signed
        }
        None => read_object(NAME, &body)?,
    };

    // Some providers refuse with the status 200, and an error in place of the claims.
    require(userinfo.contains_key("sub"), "userinfo names nobody")?;
    Ok(userinfo)
}
