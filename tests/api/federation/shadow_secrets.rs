//! Every secret of a shadow user works only while its identity provider is enabled.

use crate::{credential::delegation::*, support::*};

struct Scene {
    server: TestServer,
    project: String,
    /// Logged in through the provider, to a project on which it holds `member` itself.
    shadow: User,
}

async fn scene() -> Scene {
    let issuer = Issuer::start().await;
    let server = TestServer::with(&[&issuer.setting()]).await;
    let mapping = mapping_to(json!([{"user": {"id": "{0}", "name": "{1}"}}]));
    let domain = server.federate("openid", json!({}), mapping).await;
    let login = server.login_by_bearer(&issuer.token_picking("ada")).await;
    let id = text(&login.expect(201)["token"]["user"]["id"]);

    let project = server.project("default").await;
    server.grant("member", &id, On::Project(&project)).await;
    let scope = On::Project(&project).scope();
    let scoped = server.authenticate(by_token(&login.token()), scope).await;

    let shadow = User {
        id,
        name: "ada".into(),
        domain,
        client: server.anonymous.with_token(&scoped.token()),
    };
    Scene {
        server,
        project,
        shadow,
    }
}

async fn set_provider(cloud: &Cloud, fields: Value) {
    let change = json!({"identity_provider": fields});
    cloud.admin.patch(CORP, change).await.expect(200);
}

/// Asserts that the login works only while the provider is enabled, and that its token ends too.
async fn assert_needs_provider(cloud: &Cloud, log_in: impl AsyncFn() -> Answer) {
    let first = log_in().await;
    assert!(first.status < 300, "{}", first.text);
    let token = match first.json["access"]["token"].get("id") {
        Some(of_v2) => text(of_v2),
        None => first.header("x-subject-token").into(),
    };
    assert!(cloud.is_valid(&token).await);

    set_provider(cloud, json!({"enabled": false})).await;
    log_in().await.assert_error(401);
    assert!(!cloud.is_valid(&token).await);

    set_provider(cloud, json!({"enabled": true})).await;
    log_in().await.expect(first.status);
}

#[tokio::test]
async fn an_api_key_needs_the_provider() {
    let Scene { server, shadow, .. } = scene().await;
    let key = server.api_key(&shadow).await;
    // A shadow's name need not be unique, so it gives its id.
    let credentials = json!({"userId": shadow.id, "apiKey": key});
    let body = json!({"auth": {"RAX-KSKEY:apiKeyCredentials": credentials}});
    let log_in = async || server.anonymous.post("/v2.0/tokens", body.clone()).await;

    assert_needs_provider(&server, log_in).await;
}

#[tokio::test]
async fn an_application_credential_needs_the_provider() {
    let Scene { server, shadow, .. } = scene().await;
    let credential = credential(&shadow, json!({})).await;
    let log_in = async || through_credential(&server, &credential).await;

    assert_needs_provider(&server, log_in).await;
}

#[tokio::test]
async fn an_ec2_key_needs_the_provider() {
    let Scene {
        server,
        project,
        shadow,
    } = scene().await;
    server.ec2_key(&shadow, &project, "AK").await;
    let sign_in = async || {
        let signed = ec2_request_now("AK");
        server.admin.post("/v3/ec2tokens", signed).await
    };

    assert_needs_provider(&server, sign_in).await;
}

#[tokio::test]
async fn a_totp_seed_needs_the_provider() {
    let Scene { server, shadow, .. } = scene().await;
    server.enroll_totp(&shadow).await;
    let by_next_code = async || {
        server.clock.advance(TimeDelta::seconds(30));
        let code = by_totp(&shadow.id, &server.totp_code());
        server.authenticate(code, Value::Null).await
    };

    assert_needs_provider(&server, by_next_code).await;
}

#[tokio::test]
async fn an_access_key_needs_the_provider() {
    let Scene { server, shadow, .. } = scene().await;
    let signed = shadow.with_key(&shadow.new_key(&shadow.id).await);

    for (enabled, status) in [(true, 200), (false, 401), (true, 200)] {
        set_provider(&server, json!({"enabled": enabled})).await;
        signed.get(&shadow.path()).await.expect(status);
    }
}

#[tokio::test]
async fn a_trust_from_a_shadow_needs_the_provider() {
    let Scene {
        server,
        project,
        shadow,
    } = scene().await;
    let trustee = server.user("default").await;
    let lent = trust(&shadow, &trustee, &project, json!({})).await;
    let token = through_trust(&server, &trustee, &lent).await.token();

    set_provider(&server, json!({"enabled": false})).await;

    let login = through_trust(&server, &trustee, &lent).await;
    assert!(matches!(login.status, 401 | 403), "{}", login.status);
    assert!(!server.is_valid(&token).await);
}

#[tokio::test]
async fn an_api_key_and_what_it_has_made_end_when_a_second_provider_is_linked() {
    let Scene {
        server,
        project,
        shadow,
    } = scene().await;
    let shown = shadow.get(&shadow.api_key_path()).await.expect(200);
    let key = &shown["RAX-KSKEY:apiKeyCredentials"]["apiKey"];
    let credentials = json!({"userId": shadow.id, "apiKey": key});
    let body = json!({"auth": {"RAX-KSKEY:apiKeyCredentials": credentials, "tenantId": project}});
    let login = server.anonymous.post("/v2.0/tokens", body.clone()).await;

    let token = text(&login.expect(200)["access"]["token"]["id"]);
    let shadow = User {
        client: shadow.with_token(&token),
        ..shadow
    };
    let made = credential(&shadow, json!({})).await;

    let other = "/v3/OS-FEDERATION/identity_providers/other";
    let provider = json!({"identity_provider": {"enabled": true}});
    server.admin.put(other, provider).await.expect(201);
    let protocol = json!({"protocol": {"mapping_id": "corp"}});
    let path = format!("{other}/protocols/openid");
    server.admin.put(&path, protocol).await.expect(201);

    let mut links = linked_to_corp();
    let protocols = [json!({"protocol_id": "openid", "unique_id": "bob"})];
    let all = links["federated"].as_array_mut().unwrap();
    all.push(json!({"idp_id": "other", "protocols": protocols}));
    server.change(&shadow, links).await;

    server
        .anonymous
        .post("/v2.0/tokens", body)
        .await
        .expect(401);
    through_credential(&server, &made).await.expect(404);
    assert!(!server.is_valid(&token).await);
}
