//! A stored user that is linked to a person at a provider. What the provider gives that person
//! counts only for what came through the provider.

use crate::{credential::delegation::*, support::*};

struct Scene {
    server: TestServer,
    /// It belongs to another account, and the provider's group holds `member` on it.
    project: String,
    /// Logged in through the provider, to the project.
    user: User,
}

async fn scene() -> Scene {
    let issuer = Issuer::start().await;
    let server = TestServer::with(&[&issuer.setting()]).await;
    let local = json!([{"user": {"id": "{0}"}}, {"groups": "{1}", "domain": {"id": "default"}}]);
    let provider = json!({"authorization_ttl": 60});
    server.federate("openid", provider, mapping_to(local)).await;

    let project = server.project("default").await;
    let on_project = On::Project(&project);
    let group = server.group_named("ops", "default").await;
    server.grant_to_group("member", &group, on_project).await;
    let acme = server.domain("acme").await;
    let user = server.user_with(&acme, linked_to_corp()).await;

    let login = server.login_by_bearer(&issuer.token_picking("ops")).await;
    assert_eq!(login.expect(201)["token"]["user"]["id"], user.id);
    let identity = by_token(&login.token());
    let scoped = server.authenticate(identity, on_project.scope()).await;
    let user = User {
        client: user.with_token(&scoped.token()),
        ..user
    };
    Scene {
        server,
        project,
        user,
    }
}

async fn by_password_to(cloud: &Cloud, user: &User, project: &str) -> Answer {
    let identity = by_password(&user.id, PASSWORD);
    let scope = On::Project(project).scope();
    cloud.authenticate(identity, scope).await
}

#[tokio::test]
async fn a_password_does_not_have_the_mapped_groups_roles() {
    let Scene {
        server,
        project,
        user,
    } = scene().await;
    let roles = server.roles_of(&user.token).await.unwrap();
    assert_eq!(roles, ["member", "reader"]);

    let scoped = by_password_to(&server, &user, &project).await;
    scoped.assert_error(401);

    let unscoped = server.login(&user, PASSWORD).await.token();
    let listed = user.with_token(&unscoped).get("/v3/auth/projects").await;
    assert_eq!(listed.expect(200)["projects"], json!([]));

    let scope = On::Project(&project).scope();
    let rescoped = server.authenticate(by_token(&unscoped), scope).await;
    rescoped.assert_error(401);
}

#[tokio::test]
async fn keys_do_not_have_the_mapped_groups_roles() {
    let Scene {
        server,
        project,
        user,
    } = scene().await;
    server.ec2_key(&user, &project, "AK").await;
    let ec2_request = ec2_request_now("AK");
    let access_key = server.admin.new_key(&user.id).await;
    let signed = user.with_key(&access_key).header("x-project-id", &project);
    let api_key = server.api_key(&user).await;
    let of_api_key = server.login_by_key(&user, &api_key).await.token();
    let scope = On::Project(&project).scope();

    let answers = [
        server.admin.post("/v3/ec2tokens", ec2_request).await,
        signed.get("/v3/auth/catalog").await,
        server.authenticate(by_token(&of_api_key), scope).await,
    ];

    assert_eq!(answers.map(|answer| answer.status), [401; 3]);
}

#[tokio::test]
async fn what_is_made_from_a_token_of_the_provider_has_the_mapped_groups_roles() {
    let Scene {
        server,
        project,
        user,
    } = scene().await;
    let trustee = server.user("default").await;
    let credential = credential(&user, json!({})).await;
    let lent = trust(&user, &trustee, &project, json!({})).await;

    let tokens = [
        through_credential(&server, &credential).await.token(),
        through_trust(&server, &trustee, &lent).await.token(),
    ];
    for token in &tokens {
        assert_eq!(server.roles_of(token).await.unwrap(), ["member", "reader"]);
    }

    let disabled = json!({"identity_provider": {"enabled": false}});
    server.admin.patch(CORP, disabled).await.expect(200);
    for token in &tokens {
        assert!(!server.is_valid(token).await);
    }
    let login = through_credential(&server, &credential).await;
    login.assert_error(401);
}

#[tokio::test]
async fn a_password_cannot_delegate_the_mapped_groups_roles() {
    let Scene {
        server,
        project,
        user,
    } = scene().await;
    server
        .grant("reader", &user.id, On::Project(&project))
        .await;
    let login = by_password_to(&server, &user, &project).await;
    let local = user.with_token(&login.token());

    let as_member = json!({"roles": [{"name": "member"}]});
    let credential = create_credential(&local, &user, as_member).await;
    credential.assert_says(400, "roles");

    let trust = trust_body(&user.id, &user, &project, json!({}));
    local.post(TRUSTS, trust).await.assert_error(404);
}

#[tokio::test]
async fn what_is_made_from_a_password_does_not_fall_back_on_a_mapped_group() {
    let Scene {
        server,
        project,
        user,
    } = scene().await;
    let grant = server
        .grant("member", &user.id, On::Project(&project))
        .await;
    let login = by_password_to(&server, &user, &project).await;
    let local = User {
        client: user.with_token(&login.token()),
        ..user
    };
    let credential = credential(&local, json!({})).await;
    let lent = trust(&local, &local, &project, json!({})).await;
    let of_trust = through_trust(&server, &local, &lent).await.token();

    server.admin.delete(&grant).await.expect(204);

    let login = through_credential(&server, &credential).await;
    login.assert_error(401);
    assert!(!server.is_valid(&of_trust).await);
    assert!(!server.is_valid(&local.token).await);
}

#[tokio::test]
async fn a_manager_cannot_take_over_a_user_whose_mapping_grants_roles_on_projects() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let manager = server.caller_with("manager", &acme).await;
    let by_groups = mapping_to(json!([
        {"user": {"id": "{0}"}},
        {"groups": "{1}", "domain": {"id": "default"}},
    ]));
    server.federate("openid", json!({}), by_groups).await;
    let user = server.user_with(&acme, linked_to_corp()).await;
    let reset = json!({"user": {"password": PASSWORD}});
    manager.patch(&user.path(), reset.clone()).await.expect(200);

    // These grants go to the user itself, where a password would have them too.
    let projects = json!([{"name": "lab", "roles": [{"name": "member"}]}]);
    let mapping = mapping_to(json!([{"user": {"id": "{0}"}, "projects": projects}]));
    let change = json!({"mapping": mapping});
    server.admin.patch(CORP_MAPPING, change).await.expect(200);

    let answer = manager.patch(&user.path(), reset.clone()).await;
    answer.assert_error(403);
    manager.get(&user.api_key_path()).await.assert_error(403);
    let access_key = json!({"credential": {"user_id": user.id}});
    manager.post(KEYS, access_key).await.assert_error(403);
    server.admin.patch(&user.path(), reset).await.expect(200);
}
