//! What the ID token of a browser's login has to say.

use crate::support::*;

const DASHBOARD: &str = "https://horizon.example.org/auth/websso/";

/// Serves a provider that has `signer`'s keys. It answers a code with that same text as the ID
/// token, so a test chooses the ID token by choosing the code.
async fn echoing_provider(signer: &Issuer) -> String {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let discovery = json!({
        "issuer": url,
        "jwks_uri": signer.url,
        "authorization_endpoint": url,
        "token_endpoint": url,
    });

    let answer = move |form: String| {
        let tokens = json!({"id_token": field_of(&form, "code")});
        std::future::ready(merged(discovery.clone(), tokens).to_string())
    };
    tokio::spawn(axum::serve(listener, axum::Router::new().fallback(answer)).into_future());
    url
}

fn field_of(form: &str, name: &str) -> String {
    let mut fields = form_urlencoded::parse(form.as_bytes());
    let found = fields.find(|(key, _)| key == name);
    found.unwrap_or_default().1.into()
}

async fn sign_on(server: &TestServer, signer: &Issuer, claims: Value) -> Answer {
    let start = format!("/v3/auth/OS-FEDERATION/websso/openid?origin={DASHBOARD}");
    let redirect = server.anonymous.get(&start).await;
    let (_, query) = redirect.header("location").split_once('?').unwrap();
    let (cookie, _) = redirect.header("set-cookie").split_once(';').unwrap();

    let code = signer.token(merged(json!({"nonce": field_of(query, "nonce")}), claims));
    let state = field_of(query, "state");
    let callback = format!("/v3/auth/OS-FEDERATION/callback?state={state}&code={code}");
    let browser = server.anonymous.header("cookie", cookie);
    browser.get(&callback).await
}

#[tokio::test]
async fn an_id_token_must_name_someone_and_no_other_party() {
    let signer = Issuer::start().await;
    let issuer = echoing_provider(&signer).await;
    let server = TestServer::with(&[
        &format!("oidc.corp = {{ issuer = '{issuer}', client_id = 'cloud', client_secret = 's' }}"),
        &format!("federation.trusted_dashboards = ['{DASHBOARD}']"),
    ])
    .await;
    let mapping = json!({"rules": [{"remote": [{"type": "OIDC-iss"}], "local": [{"user": {}}]}]});
    server.federate("openid", json!({}), mapping).await;

    let nobody = sign_on(&server, &signer, json!({"iss": issuer, "sub": ""})).await;
    let foreign = sign_on(&server, &signer, json!({"iss": issuer, "azp": ["mail"]})).await;
    let sound = sign_on(&server, &signer, json!({"iss": issuer, "azp": "cloud"})).await;

    nobody.assert_says(401, "names nobody");
    foreign.assert_says(401, "another application");
    sound.expect(200);
}
