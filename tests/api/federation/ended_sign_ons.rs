//! What a person has made from a sign-on ends with the link, and with the provider.

use crate::{credential::delegation::*, support::*};

/// A linked user who has signed on, and has made one secret of each kind.
struct Scene {
    server: TestServer,
    project: String,
    user: User,
    credential: Value,
    trustee: User,
    trust: String,
    signed: Client,
}

impl Scene {
    /// The user's role comes from a group that the provider vouches for.
    async fn start() -> Self {
        let issuer = Issuer::start().await;
        let server = TestServer::with(&[&issuer.setting()]).await;
        let local =
            json!([{"user": {"id": "{0}"}}, {"groups": "{1}", "domain": {"id": "default"}}]);
        let provider = json!({"authorization_ttl": 60});
        server.federate("openid", provider, mapping_to(local)).await;

        let project = server.project("default").await;
        let on_project = On::Project(&project);
        let group = server.group_named("ops", "default").await;
        server.grant_to_group("member", &group, on_project).await;

        let user = server.user_with("default", linked_to_corp()).await;
        let login = server.login_by_bearer(&issuer.token_picking("ops")).await;
        let scoped = server.authenticate(by_token(&login.token()), on_project.scope());
        let user = User {
            client: user.with_token(&scoped.await.token()),
            ..user
        };

        let blob = json!({"access": "AK", "secret": EC2_SECRET}).to_string();
        let ec2 = json!({"user_id": user.id, "project_id": project, "type": "ec2", "blob": blob});
        user.create("/v3/credentials", "credential", ec2).await;

        let trustee = server.user("default").await;
        Self {
            credential: credential(&user, json!({})).await,
            trust: trust(&user, &trustee, &project, json!({})).await,
            signed: user.with_key(&user.new_key(&user.id).await),
            server,
            project,
            user,
            trustee,
        }
    }

    /// Whether each works: token, application credential, trust, EC2 key and access key.
    async fn working(&self) -> [bool; 5] {
        let server = &self.server;
        let signed = self.signed.header("x-project-id", &self.project);

        let answers = [
            server.admin.validate(&self.user.token).await,
            through_credential(server, &self.credential).await,
            through_trust(server, &self.trustee, &self.trust).await,
            server
                .admin
                .post("/v3/ec2tokens", ec2_request_now("AK"))
                .await,
            signed.get("/v3/auth/catalog").await,
        ];
        answers.map(|answer| answer.status < 300)
    }

    /// So that nothing is refused only for want of a role.
    async fn grant_directly(&self) {
        let on_project = On::Project(&self.project);
        self.server.grant("member", &self.user.id, on_project).await;
    }
}

#[tokio::test]
async fn every_secret_from_a_sign_on_has_the_providers_groups() {
    assert_eq!(Scene::start().await.working().await, [true; 5]);
}

#[tokio::test]
async fn they_end_when_the_user_is_linked_to_someone_else() {
    let scene = Scene::start().await;
    scene.grant_directly().await;
    scene.server.change(&scene.user, linked_to_corp()).await;
    assert_eq!(scene.working().await, [true; 5]);

    let protocols = [json!({"protocol_id": "openid", "unique_id": "s-2"})];
    let other = json!({"federated": [{"idp_id": "corp", "protocols": protocols}]});
    scene.server.change(&scene.user, other).await;

    assert_eq!(scene.working().await, [false; 5]);
    scene.server.login(&scene.user, PASSWORD).await.expect(201);
}

#[tokio::test]
async fn they_stay_ended_when_a_deleted_providers_id_is_used_again() {
    let scene = Scene::start().await;
    scene.grant_directly().await;
    let admin = &scene.server.admin;

    admin.delete(CORP).await.expect(204);
    admin
        .put(CORP, json!({"identity_provider": {"enabled": true}}))
        .await
        .expect(201);

    assert_eq!(scene.working().await, [false; 5]);
}

#[tokio::test]
async fn they_end_with_the_protocol_of_the_users_only_link() {
    let scene = Scene::start().await;
    scene.grant_directly().await;

    let protocol = format!("{CORP}/protocols/openid");
    scene.server.admin.delete(&protocol).await.expect(204);

    assert_eq!(scene.working().await, [false; 5]);
}

#[tokio::test]
async fn the_users_password_neither_reads_nor_rewrites_its_ec2_key() {
    let Scene { server, user, .. } = Scene::start().await;
    let by_password = user.with_token(&server.login(&user, PASSWORD).await.token());
    let listed = user.get("/v3/credentials").await;
    assert!(listed.text.contains(EC2_SECRET));
    let path = format!(
        "/v3/credentials/{}",
        text(&listed.json["credentials"][0]["id"])
    );

    for path in [
        &path,
        "/v3/credentials",
        &format!("{}/credentials/OS-EC2", user.path()),
    ] {
        let answer = by_password.get(path).await;
        answer.expect(200);
        assert!(!answer.text.contains(EC2_SECRET), "{path}");
    }

    let blob = json!({"access": "AK", "secret": "chosen"}).to_string();
    let rewrite = json!({"credential": {"blob": blob}});
    by_password
        .patch(&path, rewrite.clone())
        .await
        .assert_says(403, "sign-on");
    user.patch(&path, rewrite).await.expect(200);
}

async fn scene_from_before_the_upgrade() -> Scene {
    let scene = Scene::start().await;
    for table in [
        "application_credentials",
        "trusts",
        "credentials",
        "access_keys",
    ] {
        let as_migrated = format!("UPDATE {table} SET idp_id = ''");
        scene.server.database.execute(&as_migrated).await;
    }
    // A deleted role drops every cached value.
    let role = scene
        .server
        .admin
        .create("/v3/roles", "role", json!({"name": "x"}))
        .await;
    scene
        .server
        .admin
        .delete(&format!("/v3/roles/{role}"))
        .await
        .expect(204);
    scene
}

#[tokio::test]
async fn a_secret_from_before_the_upgrade_keeps_the_providers_groups_until_it_goes() {
    let scene = scene_from_before_the_upgrade().await;
    assert_eq!(scene.working().await, [true; 5]);

    scene.grant_directly().await;
    scene.server.admin.delete(CORP).await.expect(204);
    assert_eq!(scene.working().await, [false; 5]);
}

#[tokio::test]
async fn the_password_does_not_read_an_ec2_key_from_before_the_upgrade() {
    let Scene { server, user, .. } = scene_from_before_the_upgrade().await;
    let by_password = user.with_token(&server.login(&user, PASSWORD).await.token());

    assert!(user.get("/v3/credentials").await.text.contains(EC2_SECRET));
    let listed = by_password.get("/v3/credentials").await;
    listed.expect(200);
    assert!(!listed.text.contains(EC2_SECRET));
}

#[tokio::test]
async fn a_trust_to_oneself_does_not_give_the_providers_groups_to_the_password() {
    let scene = Scene::start().await;
    let Scene { server, user, .. } = &scene;
    let own = trust(user, user, &scene.project, json!({})).await;
    let scope = json!({"OS-TRUST:trust": {"id": own}});

    let by_password = server.login(user, PASSWORD).await.token();
    let refused = server.authenticate(by_token(&by_password), scope.clone());
    refused.await.expect(403);

    let signed_on = server.authenticate(by_token(&user.token), scope);
    signed_on.await.expect(201);
}

#[tokio::test]
async fn a_sign_on_gets_no_api_key() {
    let Scene { server, user, .. } = Scene::start().await;
    let key = user.api_key_path();

    user.get(&key).await.assert_says(403, "sign-on");
    let reset = format!("{key}/RAX-AUTH/reset");
    user.post(&reset, Value::Null).await.expect(403);

    let by_password = user.with_token(&server.login(&user, PASSWORD).await.token());
    by_password.get(&key).await.expect(200);
}

#[tokio::test]
async fn a_totp_seed_is_only_a_second_factor_and_ends_with_the_provider() {
    let Scene { server, user, .. } = Scene::start().await;
    let seed = json!({"user_id": user.id, "type": "totp", "blob": TOTP_SEED});
    user.create("/v3/credentials", "credential", seed).await;

    let next_code = || {
        server.clock.advance(TimeDelta::seconds(30));
        by_totp(&user.id, &server.totp_code())
    };
    let with_password = || both(by_password(&user.id, PASSWORD), next_code());

    server
        .authenticate(next_code(), Value::Null)
        .await
        .expect(401);
    server
        .authenticate(with_password(), Value::Null)
        .await
        .expect(201);

    server.admin.delete(CORP).await.expect(204);
    server
        .authenticate(with_password(), Value::Null)
        .await
        .expect(401);
}

#[tokio::test]
async fn the_accounts_admin_neither_reads_nor_rewrites_the_ec2_key() {
    let Scene { server, user, .. } = Scene::start().await;
    let listed = user.get("/v3/credentials").await;
    let id = text(&listed.json["credentials"][0]["id"]);
    let path = format!("/v3/credentials/{id}");

    // The user then has no group, but its next sign-on may bring any.
    let disabled = json!({"identity_provider": {"enabled": false}});
    server.admin.patch(CORP, disabled).await.expect(200);
    let admin = server.caller_with("admin", "default").await;

    assert!(!admin.get(&path).await.text.contains(EC2_SECRET));
    let blob = json!({"access": "AK", "secret": "chosen"}).to_string();
    let rewrite = json!({"credential": {"blob": blob}});
    admin
        .patch(&path, rewrite)
        .await
        .assert_says(403, "sign-on");
}

#[tokio::test]
async fn they_end_with_their_protocol_though_another_person_is_linked_too() {
    let scene = Scene::start().await;
    scene.grant_directly().await;
    let Scene { server, user, .. } = &scene;

    let openid = format!("{CORP}/protocols/openid");
    let mapping_id = server.admin.read(&openid, "protocol").await["mapping_id"].take();
    let saml2 = format!("{CORP}/protocols/saml2");
    let protocol = json!({"protocol": {"mapping_id": mapping_id}});
    server.admin.put(&saml2, protocol).await.expect(201);

    let mut links = linked_to_corp();
    let protocols = links["federated"][0]["protocols"].as_array_mut().unwrap();
    protocols.push(json!({"protocol_id": "saml2", "unique_id": "someone-else"}));
    server.change(user, links).await;
    assert_eq!(scene.working().await, [true; 5]);

    server.admin.delete(&openid).await.expect(204);
    assert_eq!(scene.working().await, [false; 5]);
}

#[tokio::test]
async fn a_sign_on_does_not_rewrite_an_ec2_key_that_it_has_not_made() {
    let Scene {
        server,
        user,
        project,
        ..
    } = Scene::start().await;
    let id = server.ec2_key(&user, &project, "other").await;

    let blob = json!({"access": "other", "secret": "chosen"}).to_string();
    let rewrite = json!({"credential": {"blob": blob}});
    let answer = user.patch(&format!("/v3/credentials/{id}"), rewrite).await;

    answer.assert_says(403, "sign-on");
}

#[tokio::test]
async fn a_credential_that_logs_nobody_in_outlives_the_provider() {
    let Scene { server, user, .. } = Scene::start().await;
    let cert = json!({"user_id": user.id, "type": "cert", "blob": "old"});
    let id = user.create("/v3/credentials", "credential", cert).await;
    let path = format!("/v3/credentials/{id}");
    let renewed = json!({"credential": {"blob": "new"}});
    user.patch(&path, renewed).await.expect(200);

    server.admin.delete(CORP).await.expect(204);

    assert_eq!(server.admin.read(&path, "credential").await["blob"], "new");
}
