//! A multi-factor rule that asks for a login through a provider, by any of its names.

use crate::support::*;

fn requiring(methods: &[&str]) -> Value {
    json!({"options": {"multi_factor_auth_rules": [methods]}})
}

#[tokio::test]
async fn the_rule_holds_while_any_federation_protocol_is_on() {
    let mut let_in = Vec::new();
    for protocol in ["saml2", "openid", "mapped", "corp-sso"] {
        let methods = format!("auth.methods = ['password', '{protocol}']");
        let server = TestServer::with(&[&methods]).await;
        let mapping = mapping_to(json!([{"user": {"id": "{0}"}}]));
        server.federate(protocol, json!({}), mapping).await;

        for rule in [&["mapped"][..], &["password", "mapped"], &[protocol]] {
            let user = server.user_with("default", requiring(rule)).await;
            let v3 = server.login(&user, PASSWORD).await.status;
            let v2 = server.login_v2(&user, PASSWORD).await.status;
            if [v3, v2] != [401; 2] {
                let_in.push(format!("{rule:?} with {protocol}: {v3} and {v2}"));
            }
        }
    }
    assert!(let_in.is_empty(), "{let_in:#?}");
}

#[tokio::test]
async fn a_login_through_the_provider_meets_the_rule() {
    let issuer = Issuer::start().await;
    let server = TestServer::with(&[&issuer.setting()]).await;
    let mapping = mapping_to(json!([{"user": {"id": "{1}", "type": "local"}}]));
    server.federate("openid", json!({}), mapping).await;

    for name in ["mapped", "openid"] {
        let user = server.user_with("default", requiring(&[name])).await;
        let bearer = issuer.token_picking(&user.id);

        server.login_by_bearer(&bearer).await.expect(201);
        server.login(&user, PASSWORD).await.expect(401);
    }
}

#[tokio::test]
async fn the_rule_is_not_asked_for_where_no_protocol_is_on() {
    let server = TestServer::with(&["auth.methods = ['password', 'token']"]).await;
    let options = requiring(&["password", "mapped"]);
    let user = server.user_with("default", options).await;

    server.login(&user, PASSWORD).await.expect(201);
}
