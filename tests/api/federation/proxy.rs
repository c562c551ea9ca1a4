//! SAML, as a proxy passes it on.

use crate::support::*;

const SECRET: &str = "only-the-proxy-knows";
const DASHBOARD: &str = "https://horizon.example.org/auth/websso/";

async fn behind(trusted: &str, user: Value) -> (TestServer, Client) {
    let federation = format!(
        "federation = {{ proxy_secret = '{SECRET}', trusted_dashboards = ['{DASHBOARD}'], \
         proxy_headers = {{ X-Eppn = 'eppn', X-Idp = 'MELLON_IDP' }} }}"
    );
    let server = TestServer::with(&[&federation, &format!("proxy.trusted = ['{trusted}']")]).await;
    let mapping = json!({"rules": [{"remote": [{"type": "eppn"}], "local": [{"user": user}]}]});
    server
        .federate("saml2", json!({"remote_ids": ["urn:corp"]}), mapping)
        .await;
    let client = server
        .anonymous
        .header("x-eppn", "ada")
        .header("x-idp", "urn:corp");
    (server, client)
}

#[tokio::test]
async fn attributes_count_only_from_the_proxy_with_its_secret() {
    let auth = &format!("{CORP}/protocols/saml2/auth");
    let (server, client) = behind("127.0.0.1", json!({"name": "{0}"})).await;
    let proxy = client.header("x-triarch-proxy-secret", SECRET);
    assert_eq!(
        proxy.get(auth).await.expect(201)["token"]["methods"],
        json!(["saml2"])
    );
    client.get(auth).await.assert_error(401);
    client
        .header("x-triarch-proxy-secret", "a-guess-of-some-length")
        .get(auth)
        .await
        .assert_error(401);
    proxy
        .header("x-eppn", "admin")
        .get(auth)
        .await
        .assert_error(401);
    let mapped = json!({"auth": {"identity": {"methods": ["mapped"], "mapped": {"identity_provider": "corp"}}}});
    proxy
        .post("/v3/auth/tokens", mapped)
        .await
        .assert_error(401);

    let websso = "/v3/auth/OS-FEDERATION/websso/saml2";
    let page = proxy.get(&format!("{websso}?origin={DASHBOARD}")).await;
    assert!(
        server
            .is_valid(
                page.text
                    .split("value=\"")
                    .nth(1)
                    .unwrap()
                    .split('"')
                    .next()
                    .unwrap()
            )
            .await
    );
    proxy
        .get(&format!(
            "{websso}?origin={}",
            DASHBOARD.trim_end_matches('/')
        ))
        .await
        .assert_error(401);
    proxy.get(websso).await.assert_says(400, "origin");

    let (_elsewhere, client) = behind("192.0.2.1", json!({"name": "{0}"})).await;
    client
        .header("x-triarch-proxy-secret", SECRET)
        .get(auth)
        .await
        .assert_error(401);
}

#[tokio::test]
async fn a_local_user_gets_an_ordinary_token() {
    let (server, client) = behind(
        "127.0.0.1",
        json!({"name": "{0}", "type": "local", "domain": {"id": "default"}}),
    )
    .await;
    let (proxy, auth) = (
        client.header("x-triarch-proxy-secret", SECRET),
        &format!("{CORP}/protocols/saml2/auth"),
    );
    proxy
        .get(auth)
        .await
        .assert_says(401, "no user in this cloud");
    let ada = server.user_with("default", json!({"name": "ada"})).await;
    let user = &proxy.get(auth).await.expect(201)["token"]["user"];
    assert_eq!(
        (text(&user["id"]), user.get("OS-FEDERATION")),
        (ada.id, None)
    );
}
