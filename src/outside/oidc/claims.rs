//! Judging the claims of a token that is known to come from the provider.

use serde_json::Value;

use super::error::{OidcError, require};
use crate::model::{Object, Time};

/// The provider's clock may differ from Triarch's by this much.
const LEEWAY_SECONDS: f64 = 30.0;

/// The claims in which providers say what kind of token this is.
const KIND_CLAIMS: [&str; 3] = ["token_type", "typ", "token_use"];
/// How the names start of the kinds that are not bearer tokens.
const OTHER_KINDS: [&str; 3] = ["refresh", "offline", "dpop"];
/// The claims in which providers name the client that a token was issued to. AD FS has `appid`, and
/// Okta `cid`.
const CLIENT_CLAIMS: [&str; 4] = ["azp", "client_id", "appid", "cid"];

pub fn text<'a>(claims: &'a Object, name: &str) -> Option<&'a str> {
    claims.get(name)?.as_str()
}

/// What holds for every JWT, whether it is a bearer token or an ID token.
pub fn check_jwt(claims: &Object, issuer: &str, now: Time) -> Result<(), OidcError> {
    check_issuer(claims, issuer)?;
    require(claims.contains_key("exp"), "the token has no expiry")?;
    check_times(claims, now)
}

/// Judges the answer of the introspection endpoint, and adds `iss` to it if that is missing.
pub fn check_introspection(claims: &mut Object, issuer: &str, now: Time) -> Result<(), OidcError> {
    let is_active = claims.get("active") == Some(&Value::Bool(true));
    require(is_active, "the provider says that the token is not active")?;

    claims.entry("iss").or_insert(issuer.into());
    check_issuer(claims, issuer)?;
    check_times(claims, now)
}

pub fn check_bearer(claims: &Object, own_audiences: &[String]) -> Result<(), OidcError> {
    require(is_bearer_token(claims), "the token is not a bearer token")?;

    // Keycloak's audience is `account`, so there only the client says whom a token is meant for.
    let mut parties = audiences(claims);
    parties.extend(
        CLIENT_CLAIMS
            .into_iter()
            .filter_map(|name| text(claims, name)),
    );

    let is_ours = own_audiences
        .iter()
        .any(|own| parties.contains(&own.as_str()));
    require(is_ours, "the token is meant for another application")
}

pub fn check_id_token(claims: &Object, client_id: &str, nonce: &str) -> Result<(), OidcError> {
    let is_audience = audiences(claims).contains(&client_id);
    let is_authorized_party = claims
        .get("azp")
        .is_none_or(|party| party.is_null() || party == client_id);
    let is_ours = is_audience && is_authorized_party;
    require(is_ours, "the ID token is meant for another application")?;

    let has_nonce = text(claims, "nonce") == Some(nonce);
    require(has_nonce, "the ID token belongs to another login")?;

    let subject = text(claims, "sub").unwrap_or_default();
    require(!subject.trim().is_empty(), "the ID token names nobody")
}

/// Unlike a token, signed userinfo may leave out its issuer, its audience and its expiry.
pub fn check_signed_userinfo(
    claims: &Object,
    issuer: &str,
    client_id: &str,
    now: Time,
) -> Result<(), OidcError> {
    if claims.contains_key("iss") {
        check_issuer(claims, issuer)?;
    }

    let is_ours = !claims.contains_key("aud") || audiences(claims).contains(&client_id);
    require(is_ours, "userinfo is meant for another application")?;
    check_times(claims, now)
}

/// Where both have a claim, the ID token's counts, since that one is tied to this login.
pub fn merge_userinfo(id_token: Object, mut userinfo: Object) -> Result<Object, OidcError> {
    require(
        userinfo.get("sub") == id_token.get("sub"),
        "userinfo speaks of someone other than the ID token",
    )?;

    userinfo.extend(id_token);
    Ok(userinfo)
}

fn check_issuer(claims: &Object, issuer: &str) -> Result<(), OidcError> {
    let is_from_issuer = text(claims, "iss") == Some(issuer);
    require(is_from_issuer, "the token is another issuer's")
}

/// A time that is missing does not bind. One that is no number refuses the token.
fn check_times(claims: &Object, now: Time) -> Result<(), OidcError> {
    let now = now.timestamp() as f64;

    if let Some(expiry) = claims.get("exp") {
        let is_live = expiry.as_f64().is_some_and(|at| now < at + LEEWAY_SECONDS);
        require(is_live, "the token has expired")?;
    }

    if let Some(start) = claims.get("nbf") {
        let has_begun = start.as_f64().is_some_and(|at| at - LEEWAY_SECONDS <= now);
        require(has_begun, "the token is not valid yet")?;
    }
    Ok(())
}

fn is_bearer_token(claims: &Object) -> bool {
    let is_other_kind = KIND_CLAIMS
        .into_iter()
        .filter_map(|name| text(claims, name))
        .map(str::to_lowercase)
        .any(|kind| OTHER_KINDS.iter().any(|other| kind.starts_with(other)));
    let is_logout_token = claims.contains_key("events");
    let is_bound_to_a_key = claims.contains_key("cnf");

    !is_other_kind && !is_logout_token && !is_bound_to_a_key
}

/// `aud` is one name, or a list of them.
fn audiences(claims: &Object) -> Vec<&str> {
    match claims.get("aud") {
        Some(Value::String(audience)) => vec![audience],
        Some(Value::Array(list)) => list.iter().filter_map(Value::as_str).collect(),
        _ => Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    const ACCEPTED: &str = "";
    const EXPIRED: &str = "the token has expired";
    const EARLY: &str = "the token is not valid yet";
    const OTHER_ISSUER: &str = "the token is another issuer's";

    fn now() -> Time {
        Time::from_timestamp_secs(1000).unwrap()
    }

    fn object(value: Value) -> Object {
        serde_json::from_value(value).unwrap()
    }

    /// Each case is some claims, with the fault that `check` must find in them.
    fn assert_faults(check: impl Fn(Object) -> Result<(), OidcError>, cases: &[(Value, &str)]) {
        for (claims, fault) in cases {
            let expected = require(*fault == ACCEPTED, fault);
            assert_eq!(check(object(claims.clone())), expected, "{claims}");
        }
    }

    #[test]
    fn a_jwt_needs_its_issuer_and_must_be_within_its_times() {
        let cases = [
            (json!({"iss": "sso", "exp": 971}), ACCEPTED),
            (json!({"iss": "sso", "exp": 970}), EXPIRED),
            (json!({"iss": "sso", "exp": "2000"}), EXPIRED),
            (json!({"iss": "sso", "exp": null}), EXPIRED),
            (json!({"iss": "sso"}), "the token has no expiry"),
            (json!({"iss": "sso", "exp": 2000, "nbf": 1030}), ACCEPTED),
            (json!({"iss": "sso", "exp": 2000, "nbf": 1030.5}), EARLY),
            (json!({"iss": "sso", "exp": 2000, "nbf": "0"}), EARLY),
            (json!({"iss": "sso/", "exp": 2000}), OTHER_ISSUER),
            (json!({"exp": 2000}), OTHER_ISSUER),
        ];

        assert_faults(|claims| check_jwt(&claims, "sso", now()), &cases);
    }

    #[test]
    fn an_introspected_token_must_be_active_and_may_leave_out_the_rest() {
        let inactive = "the provider says that the token is not active";
        let cases = [
            (json!({"active": true}), ACCEPTED),
            (json!({"active": false}), inactive),
            (json!({"active": "true"}), inactive),
            (json!({}), inactive),
            (json!({"active": true, "iss": "other"}), OTHER_ISSUER),
            (json!({"active": true, "exp": 1}), EXPIRED),
        ];

        let check = |mut claims| check_introspection(&mut claims, "sso", now());
        assert_faults(check, &cases);
    }

    #[test]
    fn a_bearer_token_must_be_one_and_be_meant_for_this_cloud() {
        let foreign = "the token is meant for another application";
        let other_kind = "the token is not a bearer token";
        let cases = [
            (json!({"aud": "cloud", "typ": "Bearer"}), ACCEPTED),
            (json!({"aud": ["mail", "cli"]}), ACCEPTED),
            (json!({"aud": "account", "azp": "cloud"}), ACCEPTED),
            (json!({"client_id": "cloud"}), ACCEPTED),
            (json!({"aud": "cloud2"}), foreign),
            (json!({}), foreign),
            (json!({"aud": "cloud", "typ": "Offline"}), other_kind),
            (json!({"aud": "cloud", "token_type": "DPoP"}), other_kind),
            (json!({"aud": "cloud", "token_use": "refresh"}), other_kind),
            (json!({"aud": "cloud", "events": {}}), other_kind),
            (json!({"aud": "cloud", "cnf": {}}), other_kind),
        ];

        let own = ["cloud", "cli"].map(String::from);
        assert_faults(|claims| check_bearer(&claims, &own), &cases);
    }

    #[test]
    fn an_id_token_must_be_for_this_client_and_this_login() {
        let foreign = "the ID token is meant for another application";
        let other_login = "the ID token belongs to another login";
        let changes = [
            (json!({}), ACCEPTED),
            (json!({"aud": ["mail", "cloud"], "azp": "cloud"}), ACCEPTED),
            (json!({"azp": null}), ACCEPTED),
            (json!({"azp": "mail"}), foreign),
            (json!({"aud": "mail", "azp": "cloud"}), foreign),
            (json!({"nonce": "other"}), other_login),
            (json!({"nonce": null}), other_login),
            (json!({"sub": " "}), "the ID token names nobody"),
            (json!({"sub": 7}), "the ID token names nobody"),
        ];

        let check = |change| {
            let mut claims = object(json!({"aud": "cloud", "nonce": "once", "sub": "kim"}));
            claims.extend(change);
            check_id_token(&claims, "cloud", "once")
        };
        assert_faults(check, &changes);
    }

    #[test]
    fn userinfo_only_adds_claims_and_only_about_the_same_person() {
        let id_token = object(json!({"sub": "kim", "email": "signed"}));
        let merge = |userinfo| merge_userinfo(id_token.clone(), object(userinfo));

        let merged = merge(json!({"sub": "kim", "email": "unsigned", "name": "Kim"}));
        let expected = json!({"sub": "kim", "email": "signed", "name": "Kim"});
        assert_eq!(merged, Ok(object(expected)));

        assert!(merge(json!({"sub": "pat"})).is_err());
        assert!(merge(json!({"name": "Kim"})).is_err());
    }
}
