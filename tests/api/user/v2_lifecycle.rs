//! v2.0 beyond creation: logins, tokens, tenants and keys.

use crate::support::*;

async fn login(server: &TestServer, user: &User, more: Value) -> Answer {
    let auth = json!({"passwordCredentials": {"userId": user.id, "password": PASSWORD}});
    let body = json!({"auth": merged(auth, more)});
    server.anonymous.post("/v2.0/tokens", body).await
}

#[tokio::test]
async fn a_name_finds_the_v2_user_then_the_default_domains() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let globex = server.domain("globex").await;
    let [(path, body), ..] = creations(&acme, "pat", PASSWORD);
    let made_in_v2 = text(&server.admin.post(path, body).await.expect(201)["user"]["id"]);
    server.user_with("default", json!({"name": "pat-a"})).await;
    let at_home = server.user("default").await;
    let abroad = server.user(&globex).await;
    let by_name = async |name: &str| server.anonymous.login_by_name(name, PASSWORD).await;

    let login = by_name("PAT-A").await.expect(200);
    assert_eq!(login["access"]["user"]["id"], made_in_v2);

    let login = by_name(&at_home.name).await.expect(200);
    assert_eq!(login["access"]["user"]["id"], at_home.id);

    // Any other user has to name its domain.
    by_name(&abroad.name).await.assert_error(401);
    server.login_v2(&abroad, PASSWORD).await.expect(200);

    let found = server.admin.read("/v2.0/users?name=pat-a", "user").await;
    assert_eq!(found["id"], made_in_v2);
}

#[tokio::test]
async fn without_a_tenant_the_scope_is_the_domain_then_the_default_project_then_nothing() {
    let server = TestServer::start().await;
    let project = server.project("default").await;
    let fields = json!({"default_project_id": project});
    let user = server.user_with("default", fields).await;
    let scope = async || {
        let token = login(&server, &user, json!({})).await.token();
        let shown = server.admin.validate(&token).await.expect(200)["token"].take();
        json!({"domain": shown["domain"]["id"], "project": shown["project"]["id"]})
    };

    assert_eq!(scope().await, json!({"domain": null, "project": null}));

    server
        .grant("member", &user.id, On::Project(&project))
        .await;
    assert_eq!(scope().await, json!({"domain": null, "project": project}));

    server
        .grant("reader", &user.id, On::Domain("default"))
        .await;
    assert_eq!(scope().await, json!({"domain": "default", "project": null}));
}

#[tokio::test]
async fn a_tenants_token_is_validated_listed_and_revoked() {
    let server = TestServer::start().await;
    let fields = json!({"name": "star_wars", "description": null});
    let project = server.admin.create("/v3/projects", "project", fields).await;
    let user = server.member_of(&project).await;

    let named_twice = json!({"tenantId": project, "tenantName": "star_wars"});
    login(&server, &user, named_twice).await.assert_error(400);
    let without_role = json!({"tenantName": "admin"});
    login(&server, &user, without_role).await.assert_error(401);

    let answer = login(&server, &user, json!({"tenantName": "star_wars"})).await;
    let token = answer.token();
    let access = &answer.json["access"];
    let tenant = json!({"id": project, "name": "star_wars"});
    assert_eq!(access["token"]["tenant"], tenant);
    assert_eq!(each(&access["user"]["roles"], "name"), ["member", "reader"]);
    let endpoint = &access["serviceCatalog"][0]["endpoints"][0];
    assert_eq!(endpoint["publicURL"], format!("{}/v2.0", server.url()));

    let holder = user.with_token(&token);
    let path = format!("/v2.0/tokens/{token}");
    let belongs_to = async |tenant: &str| holder.get(&format!("{path}?belongsTo={tenant}")).await;
    let validated = belongs_to(&project).await.expect(200);
    assert_eq!(validated["access"]["token"], access["token"]);
    belongs_to("other").await.assert_error(404);

    let endpoints = holder.read(&format!("{path}/endpoints"), "endpoints").await;
    assert_eq!(each(&endpoints, "type"), ["identity"]);

    let tenants = holder.read("/v2.0/tenants", "tenants").await;
    assert_eq!(each(&tenants, "name"), ["Default", "star_wars"]);

    let found = holder.get("/v2.0/tenants?name=star_wars").await.expect(200);
    let tenant = json!({"id": project, "name": "star_wars", "description": "", "enabled": true});
    assert_eq!(found, json!({"tenant": tenant}));

    holder.delete("/v2.0/tokens").await.expect(204);
    server.admin.get(&path).await.assert_error(404);
    let body = json!({"auth": {"token": {"id": token}}});
    let exchange = server.anonymous.post("/v2.0/tokens", body).await;
    exchange.assert_error(401);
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
        let mut nodes = document.descendants();
        nodes.find(|node| node.tag_name().name() == name).unwrap()
    };
    assert_eq!(find("credential").text(), Some("APIKEY"));
    let service = find("endpoint").parent().unwrap();
    assert_eq!(service.attribute("type"), Some("identity"));
    assert_eq!(find("role").parent().unwrap().tag_name().name(), "roles");
    let token = find("token").attribute("id").unwrap();

    let path = format!("{}/RAX-AUTH/reset", user.api_key_path());
    let reset = user.post(&path, Value::Null).await.expect(200);
    let new_key = text(&reset["RAX-KSKEY:apiKeyCredentials"]["apiKey"]);

    server.login_by_key(&user, &key).await.assert_error(401);
    server.login_by_key(&user, &new_key).await.expect(200);
    assert!(server.is_valid(token).await);
}

#[tokio::test]
async fn an_ordinary_user_sees_changes_and_deletes_only_itself() {
    let server = TestServer::start().await;
    let user = server.ordinary("default").await;
    let path = format!("/v2.0/users/{}", user.id);

    let listed = user.read("/v2.0/users", "users").await;
    assert_eq!(each(&listed, "id"), [user.id.as_str()]);
    user.get("/v2.0/users?name=admin").await.assert_error(404);

    let disable = json!({"user": {"enabled": false}});
    user.post(&path, disable).await.assert_error(403);

    let new_email = json!({"user": {"email": "me@example.org"}});
    user.put(&path, new_email).await.expect(200);
    let by_email = "/v2.0/users?email=ME@example.org";
    let found = server.admin.read(by_email, "users").await;
    assert_eq!(each(&found, "id"), [user.id.as_str()]);

    user.delete(&path).await.expect(204);
    server.admin.get(&path).await.assert_error(404);
}

#[tokio::test]
async fn an_owner_shows_its_role_and_cannot_delete_itself() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let owner = server.caller_with("identity:user-admin", &acme).await;
    let path = format!("/v2.0/users/{}", owner.id);

    let roles = owner.read(&format!("{path}/roles"), "roles").await;
    assert_eq!(each(&roles, "name"), ["identity:user-admin"]);

    owner.delete(&path).await.assert_error(403);
    owner.delete(&owner.path()).await.assert_error(403);
}

#[tokio::test]
async fn change_pwd_needs_the_current_password_and_a_new_one() {
    let server = TestServer::start().await;
    let user = server.user("default").await;
    let change = |from, to| server.change_password_v2(&user, from, to);

    change("wrong", NEW_PASSWORD).await.assert_error(401);
    for (password, words) in [(PASSWORD, "must differ"), ("short", "newPassword")] {
        change(PASSWORD, password).await.assert_says(400, words);
    }

    change(PASSWORD, NEW_PASSWORD).await.expect(204);
    server.login_v2(&user, NEW_PASSWORD).await.expect(200);
}
