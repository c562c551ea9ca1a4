//! SAML, as a proxy passes it on.

use tokio::io::AsyncWriteExt;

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

/// The status of a login whose further header lines are these bytes.
async fn status_with(server: &TestServer, lines: &[u8]) -> String {
    let start = format!(
        "GET {CORP}/protocols/saml2/auth HTTP/1.1\r\nHost: x\r\nX-Idp: urn:corp\r\n\
         X-Triarch-Proxy-Secret: {SECRET}\r\n"
    );
    let mut stream = send_raw(server.url(), &start).await;
    stream
        .write_all(&[lines, b"\r\n\r\n"].concat())
        .await
        .unwrap();

    let head = read_head(&mut stream).await;
    head.split(' ').nth(1).unwrap().into()
}

#[tokio::test]
async fn an_attribute_that_is_not_utf8_is_refused() {
    let (server, _) = behind("127.0.0.1", json!({"name": "{0}"})).await;
    let domain = text(&server.admin.get(CORP).await.expect(200)["identity_provider"]["domain_id"]);

    assert_eq!(status_with(&server, b"X-Eppn: J\xF6rg").await, "401");
    assert_eq!(status_with(&server, b"X-Eppn: J\xFCrg").await, "401");
    // Were the proxy's header passed over, the one that the client sent would count.
    let both = b"X-Eppn: admin\r\nX-Eppn: J\xF6rg";
    assert_eq!(status_with(&server, both).await, "401");
    assert!(server.users_of(&domain).await.is_empty());

    assert_eq!(status_with(&server, "X-Eppn: Jörg".as_bytes()).await, "201");
    assert_eq!(status_with(&server, "X-Eppn: Jürg".as_bytes()).await, "201");
    assert_eq!(server.users_of(&domain).await.len(), 2);
}

#[tokio::test]
async fn a_header_that_is_no_attribute_need_not_be_utf8() {
    let (server, _) = behind("127.0.0.1", json!({"name": "{0}"})).await;

    let lines = b"X-Eppn: ada\r\nCookie: town=K\xF6ln";

    assert_eq!(status_with(&server, lines).await, "201");
}
