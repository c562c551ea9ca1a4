//! A browser's login: what the ID token has to say, and what userinfo adds to it.

use super::site::{DASHBOARD, Site};
use crate::support::*;

#[tokio::test]
async fn an_id_token_must_name_someone_and_no_other_party() {
    let site = Site::start(&[]).await;

    let nobody = site.in_browser(json!({"sub": ""})).await;
    let foreign = site.in_browser(json!({"azp": ["mail"]})).await;
    let sound = site.in_browser(json!({"azp": "cloud"})).await;

    nobody.assert_says(401, "names nobody");
    foreign.assert_says(401, "another application");
    sound.expect(200);
}

#[tokio::test]
async fn a_dashboards_host_may_have_capitals_in_the_settings_and_nothing_else_may_differ() {
    let site = Site::start(&[]).await;

    for (origin, status) in [
        (DASHBOARD, 302),
        ("https://Horizon.example.org/auth/websso/", 302),
        ("https://horizon.example.org/Auth/websso/", 401),
        ("https://horizon.example.org/auth/websso", 401),
    ] {
        let start = format!("/v3/auth/OS-FEDERATION/websso/openid?origin={origin}");
        let answer = site.server.anonymous.get(&start).await;
        assert_eq!(answer.status, status, "{origin}");
    }
}

#[tokio::test]
async fn without_userinfo_a_login_goes_on_with_the_id_tokens_claims() {
    let site = Site::start(&[]).await;
    site.name_users_by("OIDC-upn").await;

    for (status, body) in [
        (400, r#"{"error": "invalid_request"}"#),
        (401, ""),
        (403, r#"{"sub": "s-1", "upn": "eve"}"#),
        (500, "<html>"),
        (200, r#"{"error": "invalid_token", "upn": "eve"}"#),
        (200, "<html>"),
    ] {
        site.answer_with(status, body);

        assert_eq!(site.name_in_browser(json!({"upn": "ada"})).await, "ada");
        let without_claim = site.in_browser(json!({})).await;
        without_claim.assert_says(401, "matches no rule");
    }
}

#[tokio::test]
async fn userinfo_adds_claims_as_json_or_as_a_signed_jwt() {
    let site = Site::start(&[]).await;
    site.name_users_by("OIDC-upn").await;
    let about = |subject| {
        let claims = json!({"sub": subject, "upn": "ada"});
        [claims.to_string(), site.issuer.token(claims) + "\n"]
    };

    for userinfo in about("s-1") {
        site.answer_with(200, userinfo);
        assert_eq!(site.name_in_browser(json!({})).await, "ada");
        assert_eq!(site.name_in_browser(json!({"upn": "kim"})).await, "kim");
    }

    for userinfo in about("s-2") {
        site.answer_with(200, userinfo);
        let page = site.in_browser(json!({"upn": "kim"})).await;
        page.assert_says(401, "someone other");
    }
}

#[tokio::test]
async fn signed_userinfo_that_cannot_be_verified_gives_no_claims() {
    let site = Site::start(&[]).await;
    site.name_users_by("OIDC-upn").await;
    let issuer = &site.issuer;
    let eve = |more| merged(json!({"upn": "eve"}), more);

    for userinfo in [
        issuer.signed_with(2, json!({"kid": "1"}), eve(json!({}))),
        issuer.signed_with(1, json!({"alg": "none"}), eve(json!({}))),
        issuer.token(eve(json!({"iss": "https://example.org"}))),
        issuer.token(eve(json!({"aud": "mail"}))),
        issuer.token(eve(json!({"exp": 1}))),
    ] {
        site.answer_with(200, userinfo);

        let without_claim = site.in_browser(json!({})).await;
        without_claim.assert_says(401, "matches no rule");
        site.in_browser(json!({"upn": "ada"})).await.expect(200);
    }
}
