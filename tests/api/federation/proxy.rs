//! SAML, as a proxy passes it on.

use tokio::io::AsyncWriteExt;

use crate::support::*;

const SECRET: &str = "only-the-proxy-knows";
const DASHBOARD: &str = "https://horizon.example.org/auth/websso/";
const LOGIN: &str = "/v3/OS-FEDERATION/identity_providers/corp/protocols/saml2/auth";

/// A server that trusts a proxy at this address, and maps each person to this user.
async fn behind(trusted: &str, user: Value) -> TestServer {
    let federation = format!(
        "federation = {{ proxy_secret = '{SECRET}', trusted_dashboards = ['{DASHBOARD}'], \
         proxy_headers = {{ X-Eppn = 'eppn', X-Idp = 'MELLON_IDP' }} }}"
    );
    let proxy = format!("proxy.trusted = ['{trusted}']");
    let server = TestServer::with(&[&federation, &proxy]).await;

    let provider = json!({"remote_ids": ["urn:corp"]});
    let mapping = json!({"rules": [{"remote": [{"type": "eppn"}], "local": [{"user": user}]}]});
    server.federate("saml2", provider, mapping).await;
    server
}

/// A client that sends the attributes of `ada`, and this as the proxy's secret unless it is empty.
fn as_ada(cloud: &Cloud, secret: &str) -> Client {
    cloud
        .anonymous
        .header("x-eppn", "ada")
        .header("x-idp", "urn:corp")
        .header("x-triarch-proxy-secret", secret)
}

#[tokio::test]
async fn attributes_count_only_from_the_proxy_with_its_secret() {
    let server = behind("127.0.0.1", json!({"name": "{0}"})).await;
    let proxy = as_ada(&server, SECRET);

    let login = proxy.get(LOGIN).await.expect(201);
    assert_eq!(login["token"]["methods"], json!(["saml2"]));

    for secret in ["", "a-guess-of-some-length"] {
        as_ada(&server, secret).get(LOGIN).await.assert_error(401);
    }

    let with_two_names = proxy.header("x-eppn", "admin");
    with_two_names.get(LOGIN).await.assert_error(401);

    let mapped = json!({"methods": ["mapped"], "mapped": {"identity_provider": "corp"}});
    let body = json!({"auth": {"identity": mapped}});
    proxy.post("/v3/auth/tokens", body).await.assert_error(401);

    // A browser gets a form that posts the token to the dashboard.
    let websso = "/v3/auth/OS-FEDERATION/websso/saml2";
    let page = proxy.get(&format!("{websso}?origin={DASHBOARD}")).await;
    let (_, from_token) = page.text.split_once("value=\"").unwrap();
    let (token, _) = from_token.split_once('"').unwrap();
    assert!(server.is_valid(token).await);

    let near_miss = format!("{websso}?origin={}", DASHBOARD.trim_end_matches('/'));
    proxy.get(&near_miss).await.assert_error(401);
    proxy.get(websso).await.assert_says(400, "origin");

    let trusts_another = behind("192.0.2.1", json!({"name": "{0}"})).await;
    let untrusted = as_ada(&trusts_another, SECRET);
    untrusted.get(LOGIN).await.assert_error(401);
}

#[tokio::test]
async fn a_local_user_gets_an_ordinary_token() {
    let local_user = json!({"name": "{0}", "type": "local", "domain": {"id": "default"}});
    let server = behind("127.0.0.1", local_user).await;
    let proxy = as_ada(&server, SECRET);
    let too_early = proxy.get(LOGIN).await;
    too_early.assert_says(401, "no user in this cloud");

    let ada = server.user_with("default", json!({"name": "ada"})).await;

    let user = &proxy.get(LOGIN).await.expect(201)["token"]["user"];
    assert_eq!(user["id"], ada.id);
    assert_eq!(user.get("OS-FEDERATION"), None);
}

/// The status of a login whose further header lines are these bytes.
async fn status_with(server: &TestServer, lines: &[u8]) -> String {
    let start = format!(
        "GET {LOGIN} HTTP/1.1\r\nHost: x\r\nX-Idp: urn:corp\r\n\
         X-Triarch-Proxy-Secret: {SECRET}\r\n"
    );
    let mut stream = send_raw(server.url(), &start).await;
    let rest = [lines, b"\r\n\r\n"].concat();
    stream.write_all(&rest).await.unwrap();

    let head = read_head(&mut stream).await;
    head.split(' ').nth(1).unwrap().into()
}

#[tokio::test]
async fn an_attribute_that_is_not_utf8_is_refused() {
    let server = behind("127.0.0.1", json!({"name": "{0}"})).await;
    let shown = server.admin.get(CORP).await.expect(200);
    let domain = text(&shown["identity_provider"]["domain_id"]);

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
    let server = behind("127.0.0.1", json!({"name": "{0}"})).await;

    let lines = b"X-Eppn: ada\r\nCookie: town=K\xF6ln";

    assert_eq!(status_with(&server, lines).await, "201");
}
