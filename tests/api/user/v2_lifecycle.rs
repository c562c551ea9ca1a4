//! v2.0 beyond creation: logins, tokens, tenants and keys.

use crate::support::*;

async fn login(server: &TestServer, user: &User, more: Value) -> Answer {
    let auth = merged(
        json!({"passwordCredentials": {"userId": user.id, "password": PASSWORD}}),
        more,
    );
    server
        .anonymous
        .post("/v2.0/tokens", json!({"auth": auth}))
        .await
}

#[tokio::test]
async fn a_name_finds_the_v2_user_then_the_default_domains() {
    let server = TestServer::start().await;
    let (acme, globex) = (server.domain("acme").await, server.domain("globex").await);
    let [(path, body), ..] = creations(&acme, "pat", PASSWORD);
    let made_in_v2 = text(&server.admin.post(path, body).await.expect(201)["user"]["id"]);
    server.user_with("default", json!({"name": "pat-a"})).await;
    let (at_home, abroad) = (server.user("default").await, server.user(&globex).await);

    let by_name = async |name: &str| server.anonymous.login_by_name(name, PASSWORD).await;
    assert_eq!(
        by_name("PAT-A").await.expect(200)["access"]["user"]["id"],
        made_in_v2
    );
    assert_eq!(
        by_name(&at_home.name).await.expect(200)["access"]["user"]["id"],
        at_home.id
    );
    by_name(&abroad.name).await.assert_error(401);
    server.login_v2(&abroad, PASSWORD).await.expect(200);
    assert_eq!(
        server.admin.get("/v2.0/users?name=pat-a").await.expect(200)["user"]["id"],
        made_in_v2
    );
}

#[tokio::test]
async fn without_a_tenant_the_scope_is_the_domain_then_the_default_project_then_nothing() {
    let server = TestServer::start().await;
    let project = server.project("default").await;
    let user = server
        .user_with("default", json!({"default_project_id": project}))
        .await;
    let scope = async || {
        let token = server
            .admin
            .validate(&login(&server, &user, json!({})).await.token())
            .await
            .expect(200)["token"]
            .take();
        (
            token["domain"]["id"].clone(),
            token["project"]["id"].clone(),
        )
    };
    assert_eq!(scope().await, (Value::Null, Value::Null));
    server
        .grant("member", &user.id, On::Project(&project))
        .await;
    assert_eq!(scope().await, (Value::Null, json!(project)));
    server
        .grant("reader", &user.id, On::Domain("default"))
        .await;
    assert_eq!(scope().await, (json!("default"), Value::Null));
}

#[tokio::test]
async fn a_tenants_token_is_validated_listed_and_revoked() {
    let server = TestServer::start().await;
    let project = server
        .admin
        .create(
            "/v3/projects",
            "project",
            json!({"name": "star_wars", "description": null}),
        )
        .await;
    let user = server
        .caller_on("member", "default", On::Project(&project))
        .await;
    login(
        &server,
        &user,
        json!({"tenantId": project, "tenantName": "star_wars"}),
    )
    .await
    .assert_error(400);
    login(&server, &user, json!({"tenantName": "admin"}))
        .await
        .assert_error(401);

    let answer = login(&server, &user, json!({"tenantName": "star_wars"})).await;
    let (token, access) = (answer.token(), &answer.json["access"]);
    assert_eq!(
        access["token"]["tenant"],
        json!({"id": project, "name": "star_wars"})
    );
    assert_eq!(each(&access["user"]["roles"], "name"), ["member", "reader"]);
    assert_eq!(
        access["serviceCatalog"][0]["endpoints"][0]["publicURL"],
        format!("{}/v2.0", server.url())
    );

    let (own, path) = (user.with_token(&token), format!("/v2.0/tokens/{token}"));
    assert_eq!(
        own.get(&format!("{path}?belongsTo={project}"))
            .await
            .expect(200)["access"]["token"],
        access["token"]
    );
    own.get(&format!("{path}?belongsTo=other"))
        .await
        .assert_error(404);
    assert_eq!(
        each(
            &own.get(&format!("{path}/endpoints")).await.expect(200)["endpoints"],
            "type"
        ),
        ["identity"]
    );
    let tenant = json!({"id": project, "name": "star_wars", "description": "", "enabled": true});
    assert_eq!(
        each(
            &own.get("/v2.0/tenants").await.expect(200)["tenants"],
            "name"
        ),
        ["Default", "star_wars"]
    );
    assert_eq!(
        own.get("/v2.0/tenants?name=star_wars").await.expect(200),
        json!({"tenant": tenant})
    );

    own.delete("/v2.0/tokens").await.expect(204);
    server.admin.get(&path).await.assert_error(404);
    server
        .anonymous
        .post("/v2.0/tokens", json!({"auth": {"token": {"id": token}}}))
        .await
        .assert_error(401);
}

#[tokio::test]
async fn an_api_key_logs_in_by_xml_until_it_is_reset() {
    let server = TestServer::start().await;
    let user = server.caller_with("member", "default").await;
    let key = server.api_key(&user).await;
    assert_eq!(server.api_key(&user).await, key);

    let namespace = "http://docs.rackspace.com/identity/api/ext/RAX-KSKEY/v1.0";
    let request = format!(
        "<auth><apiKeyCredentials xmlns='{namespace}' username='{}' apiKey='{key}'/></auth>",
        user.name
    );
    let answer = server
        .anonymous
        .post_raw("/v2.0/tokens.xml", "application/xml", request)
        .await;
    let document = roxmltree::Document::parse(&answer.text).unwrap();
    let find = |name| {
        document
            .descendants()
            .find(|node| node.tag_name().name() == name)
            .unwrap()
    };
    assert_eq!(find("credential").text(), Some("APIKEY"));
    assert_eq!(
        find("endpoint").parent().unwrap().attribute("type"),
        Some("identity")
    );
    assert_eq!(find("role").parent().unwrap().tag_name().name(), "roles");

    let reset = user
        .post(
            &format!("{}/RAX-AUTH/reset", user.api_key_path()),
            Value::Null,
        )
        .await
        .expect(200);
    server.login_by_key(&user, &key).await.assert_error(401);
    server
        .login_by_key(
            &user,
            &text(&reset["RAX-KSKEY:apiKeyCredentials"]["apiKey"]),
        )
        .await
        .expect(200);
    assert!(
        server
            .is_valid(find("token").attribute("id").unwrap())
            .await
    );
}

#[tokio::test]
async fn an_ordinary_user_sees_changes_and_deletes_only_itself() {
    let server = TestServer::start().await;
    let user = server.ordinary("default").await;
    let path = format!("/v2.0/users/{}", user.id);
    assert_eq!(
        each(&user.get("/v2.0/users").await.expect(200)["users"], "id"),
        [&*user.id]
    );
    user.get("/v2.0/users?name=admin").await.assert_error(404);
    user.post(&path, json!({"user": {"enabled": false}}))
        .await
        .assert_error(403);

    user.put(&path, json!({"user": {"email": "me@example.org"}}))
        .await
        .expect(200);
    assert_eq!(
        each(
            &server
                .admin
                .get("/v2.0/users?email=ME@example.org")
                .await
                .expect(200)["users"],
            "id"
        ),
        [&*user.id]
    );
    user.delete(&path).await.expect(204);
    server.admin.get(&path).await.assert_error(404);
}

#[tokio::test]
async fn an_owner_shows_its_role_and_cannot_delete_itself() {
    let server = TestServer::start().await;
    let owner = server
        .caller_with("identity:user-admin", &server.domain("acme").await)
        .await;
    let path = format!("/v2.0/users/{}", owner.id);
    assert_eq!(
        each(
            &owner.get(&format!("{path}/roles")).await.expect(200)["roles"],
            "name"
        ),
        ["identity:user-admin"]
    );
    owner.delete(&path).await.assert_error(403);
    owner.delete(&owner.path()).await.assert_error(403);
}

#[tokio::test]
async fn change_pwd_needs_the_current_password_and_a_new_one() {
    let server = TestServer::start().await;
    let user = server.user("default").await;
    server
        .change_password_v2(&user, "wrong", NEW_PASSWORD)
        .await
        .assert_error(401);
    server
        .change_password_v2(&user, PASSWORD, PASSWORD)
        .await
        .assert_says(400, "must differ");
    server
        .change_password_v2(&user, PASSWORD, "short")
        .await
        .assert_says(400, "newPassword");
    server
        .change_password_v2(&user, PASSWORD, NEW_PASSWORD)
        .await
        .expect(204);
    server.login_v2(&user, NEW_PASSWORD).await.expect(200);
}
