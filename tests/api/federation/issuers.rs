//! The ways in which real issuers differ from each other.

use super::site::Site;
use crate::support::*;

const AD_FS: &str = "http://fs.example.org/adfs/services/trust";

async fn ad_fs() -> Site {
    Site::with_discovery(|_| json!({"access_token_issuer": AD_FS}), &[]).await
}

async fn set_remote_id(site: &Site, id: &str) {
    let body = json!({"identity_provider": {"remote_ids": [id]}});
    site.server.admin.patch(CORP, body).await.expect(200);
}

#[tokio::test]
async fn an_access_token_may_name_the_issuer_that_discovery_gives_for_those() {
    let site = ad_fs().await;

    site.by_bearer(json!({"iss": AD_FS})).await.expect(201);
    site.by_bearer(json!({})).await.expect(201);

    let stranger = site.by_bearer(json!({"iss": "https://example.org"})).await;
    stranger.assert_says(401, "another issuer");
    let id_token = site.in_browser(json!({"iss": AD_FS})).await;
    id_token.assert_says(401, "another issuer");

    let other_provider = Site::start(&[]).await;
    let answer = other_provider.by_bearer(json!({"iss": AD_FS})).await;
    answer.assert_says(401, "another issuer");
}

#[tokio::test]
async fn remote_ids_may_hold_either_name_of_the_issuer() {
    let site = ad_fs().await;

    for (id, status) in [
        (AD_FS, 201),
        (&site.issuer.url, 201),
        ("https://example.org", 403),
    ] {
        set_remote_id(&site, id).await;
        site.by_bearer(json!({"iss": AD_FS})).await.expect(status);
    }
}

#[tokio::test]
async fn remote_ids_may_hold_the_claim_that_the_protocol_names() {
    let site = Site::start(&[]).await;
    set_remote_id(&site, "acme").await;
    site.by_bearer(json!({"tid": "acme"})).await.expect(403);

    let path = format!("{CORP}/protocols/openid");
    let body = json!({"protocol": {"mapping_id": "corp", "remote_id_attribute": "HTTP_OIDC_TID"}});
    site.server.admin.patch(&path, body).await.expect(200);

    site.by_bearer(json!({"tid": "acme"})).await.expect(201);
    site.by_bearer(json!({"tid": "globex"})).await.expect(403);
}

#[tokio::test]
async fn each_providers_name_for_the_client_counts() {
    let site = Site::start(&[]).await;

    for name in ["azp", "client_id", "appid", "cid"] {
        let issued_to = |client| json!({"aud": "urn:microsoft:userinfo", name: client});

        site.by_bearer(issued_to("cloud")).await.expect(201);
        let foreign = site.by_bearer(issued_to("mail")).await;
        foreign.assert_says(401, "another application");
    }
}

#[tokio::test]
async fn keys_are_fetched_through_a_few_redirects_to_safe_urls() {
    for (path, status) in [
        ("/keys", 201),
        ("/moved?/moved?/keys", 201),
        ("/loop", 503),
        ("/moved?ftp://HOST/keys", 503),
    ] {
        let changes = |url: &str| {
            let path = path.replace("HOST", url.trim_start_matches("http://"));
            json!({"jwks_uri": format!("{url}{path}")})
        };
        let site = Site::with_discovery(changes, &[]).await;

        assert_eq!(site.by_bearer(json!({})).await.status, status, "{path}");
    }
}

#[tokio::test]
async fn a_request_that_holds_a_secret_follows_no_redirect() {
    let changes = |url: &str| json!({"token_endpoint": format!("{url}/moved?/token")});
    let site = Site::with_discovery(changes, &[]).await;

    site.in_browser(json!({})).await.assert_error(503);
}

#[tokio::test]
async fn with_always_introspect_the_provider_gives_a_jwts_claims_and_can_revoke_it() {
    let site = Site::start(&["oidc.corp.always_introspect = true"]).await;
    site.name_users_by("OIDC-username").await;

    let active = json!({"active": true, "client_id": "cloud", "username": "ada"});
    site.answer_with(200, active);
    assert_eq!(site.name_by_bearer(json!({"username": "eve"})).await, "ada");

    site.answer_with(200, json!({"active": false}));
    let revoked = site.by_bearer(json!({"username": "ada"})).await;
    revoked.assert_says(401, "not active");
}

#[test]
fn always_introspect_needs_a_client_secret() {
    let toml = "[oidc.corp]\nissuer = 'https://example.org'\nclient_id = 'cloud'\n\
        always_introspect = true";

    let refusal = triarch::Settings::from_toml(toml).unwrap_err().to_string();
    assert_eq!(refusal, "oidc.corp.always_introspect needs client_secret");
}
