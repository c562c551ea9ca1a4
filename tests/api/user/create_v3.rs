//! `POST /v3/users`, and what creation has in common in all three dialects.

use crate::support::*;

async fn create(caller: &Client, fields: Value) -> Answer {
    caller.post("/v3/users", json!({"user": fields})).await
}

#[tokio::test]
async fn keystones_example_gives_its_fields_and_logs_in() {
    let server = TestServer::start().await;
    let fields = json!({
        "domain_id": "default",
        "enabled": true,
        "name": "user1",
        "description": "A new user",
        "email": "user1@example.com",
    });

    let with_password = merged(fields.clone(), json!({"password": "passwd"}));
    let created = create(&server.admin, with_password).await.expect(201);

    let id = text(&created["user"]["id"]);
    assert_eq!(id.len(), 32);
    assert!(id.bytes().all(|byte| byte.is_ascii_hexdigit()));
    let links = json!({"self": format!("{}/v3/users/{id}", server.url())});
    let added = json!({"id": id, "links": links, "options": {}, "password_expires_at": null});
    assert_eq!(created["user"], merged(fields, added));

    let server = server.restart(&[]).await;
    let identity = by_password(&id, "passwd");
    server.authenticate(identity, Value::Null).await.expect(201);
}

#[tokio::test]
async fn unknown_fields_are_kept_as_sent_and_read_only_ones_ignored() {
    let server = TestServer::start().await;
    let kept = json!({"a-b": {"deep": [1, 2.5, null]}, "email": 5, "description": null});
    let ignored = json!({
        "name": " Spaced ",
        "id": "mine",
        "links": {},
        "password_expires_at": "2000-01-01",
        "password": "",
    });

    let fields = merged(kept.clone(), ignored);
    let id = server.admin.create("/v3/users", "user", fields).await;

    let user = server.admin.read(&format!("/v3/users/{id}"), "user").await;
    assert_has(&user, kept);
    assert_eq!(user["name"], "Spaced");
    assert_eq!(user["password_expires_at"], Value::Null);
    assert_eq!(user.get("default_project_id"), None);
    assert_ne!(id, "mine");

    let login = server.authenticate(by_password(&id, ""), Value::Null).await;
    login.assert_error(401);
}

#[tokio::test]
async fn keystones_rules_name_what_they_refuse() {
    let server = TestServer::start().await;
    for (user, words) in [
        (json!({}), "user.name is required"),
        (json!(["name"]), "user must be an object"),
        (json!({"name": "  "}), "name must have 1 to 255"),
        (json!({"name": ""}), "name must have 1 to 255"),
        (json!({"name": "a\nb"}), "control characters"),
        (
            json!({"name": "a", "enabled": null}),
            "user.enabled must be a boolean",
        ),
        (
            json!({"name": "a", "default_project_id": "default"}),
            "default_project_id must not name a domain",
        ),
        (
            json!({"name": "a", "options": {"other": true}}),
            "user.options.other is not a known field",
        ),
        (
            json!({"name": "a", "options": {"lock_password": "yes"}}),
            "lock_password must be a boolean",
        ),
        (
            json!({"name": "a", "options": {"multi_factor_auth_rules": [[]]}}),
            "multi_factor_auth_rules must be",
        ),
    ] {
        create(&server.admin, user).await.assert_says(400, words);
    }

    assert_eq!(server.users_of("default").await, ["admin"]);
}

#[tokio::test]
async fn a_domain_chooses_its_rule_set_over_the_servers() {
    let server = TestServer::with(&["v3.rules = 'otc'"]).await;
    let admin = &server.admin;
    let create_james = |more| create(admin, merged(json!({"name": "jamesdoe"}), more));

    for (fields, words) in [
        (json!({"name": "abcd"}), "name must have 5 to 32"),
        (json!({"name": "1abcde"}), "must not start with a digit"),
        (json!({"name": "james doe"}), "name may hold only"),
        (
            json!({"password": "passwd"}),
            "password must mix at least 2",
        ),
        (json!({"password": "eoDsemaJ"}), "forwards or backwards"),
        (
            json!({"password": "Xj@x.org1", "email": "j@x.org"}),
            "email address",
        ),
        (
            json!({"password": "Aa".repeat(17)}),
            "password must have 6 to 32",
        ),
    ] {
        create_james(fields).await.assert_says(400, words);
    }

    let project_id = "acf2ffabba974fae8f30378ffde2cfa6";
    let fields = json!({"password": PASSWORD, "default_project_id": project_id});
    let created = create_james(fields).await.expect(201);
    assert_eq!(created["user"]["default_project_id"], project_id);

    let fields = json!({"name": "lax", "options": {"user_rules": "keystone"}});
    let lax = admin.create("/v3/domains", "domain", fields).await;
    let fields = json!({"name": "a", "password": "passwd", "domain_id": lax});
    create(admin, fields).await.expect(201);
}

#[tokio::test]
async fn the_domain_defaults_to_the_tokens_scope() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let manager = server.caller_with("manager", &acme).await;

    let by_manager = create(&manager, json!({"name": "eve"})).await;
    let by_admin = create(&server.admin, json!({"name": "eve"})).await;

    assert_eq!(by_manager.expect(201)["user"]["domain_id"], acme);
    assert_eq!(by_admin.expect(201)["user"]["domain_id"], "default");
}

#[tokio::test]
async fn names_are_unique_whatever_their_case_or_composition() {
    let server = TestServer::start().await;
    let fields = json!({"name": "Jürgen Straße"});
    let user = server.user_with("default", fields).await;

    for name in ["JÜRGEN STRASSE", "ju\u{308}rgen straße"] {
        let answer = create(&server.admin, json!({"name": name})).await;
        answer.assert_says(409, "name");
    }

    let renamed = server.change(&user, json!({"name": "JÜRGEN Straße"})).await;
    assert_eq!(renamed["name"], "JÜRGEN Straße");
}

#[tokio::test]
async fn of_24_creations_of_one_name_exactly_one_succeeds() {
    let server = TestServer::start().await;

    for (path, body) in creations("default", "racer", PASSWORD) {
        let answers = join_all((0..24).map(|_| server.admin.post(path, body.clone()))).await;

        assert_eq!(count(&answers, 201), 1, "{path}");
        assert_eq!(count(&answers, 409), 23, "{path}");
    }
}

#[tokio::test]
async fn every_dialect_refuses_in_its_own_error_body() {
    let server = TestServer::start().await;
    let admin = &server.admin;
    let acme = server.domain("acme").await;
    let globex = server.domain("globex").await;
    let stranger = server.anonymous.with_token("unknown");
    let ordinary = server.ordinary(&acme).await;
    let foreign_admin = server.caller_with("admin", &globex).await;

    for (path, body) in creations("nowhere", "eve", PASSWORD) {
        admin.post(path, body).await.assert_says(404, "domain");
    }

    for (path, body) in creations(&acme, "eve", PASSWORD) {
        // The token is checked before the body is.
        let without_token = server.anonymous.post_raw(path, "text/plain", "{").await;
        without_token.assert_error(401);

        stranger.post(path, body.clone()).await.assert_error(401);
        ordinary.post(path, body.clone()).await.assert_error(403);
        let from_abroad = foreign_admin.post(path, body.clone()).await;
        from_abroad.assert_says(403, "admin_anywhere");

        admin.get(&format!("{path}/a/b/c")).await.assert_error(404);

        let malformed = admin.post_raw(path, "application/json", "{").await;
        malformed.assert_says(400, "line 1");

        let spaces = " ".repeat(114_689);
        let too_large = admin.post_raw(path, "application/json", spaces).await;
        too_large.assert_error(413);

        let status = if path == "/v2.0/users" { 415 } else { 400 };
        let as_text = admin.post_raw(path, "text/plain", body.to_string()).await;
        as_text.assert_says(status, "Content-Type");

        // v3 reads a body without a content type as JSON.
        if path != "/v3/users" {
            let without_type = admin.post_raw(path, "", body.to_string()).await;
            without_type.assert_says(status, "Content-Type");
        }

        let wrong_method = admin.delete(path).await;
        wrong_method.assert_error(405);
        assert!(wrong_method.header("allow").contains("POST"));
    }

    assert_eq!(server.users_of(&acme).await, [ordinary.name]);
}

#[tokio::test]
async fn max_users_caps_an_account_in_every_dialect_and_is_not_its_own_to_change() {
    let server = TestServer::start().await;
    let fields = json!({"name": "acme", "options": {"max_users": 1}});
    let acme = server.admin.create("/v3/domains", "domain", fields).await;
    let admin = server.caller_with("admin", &acme).await;
    let [v2, v3, os_user] = creations(&acme, "extra", PASSWORD);
    let send = |(path, body): (&'static str, Value)| admin.post(path, body);

    send(v2).await.assert_error(413);
    send(v3.clone()).await.assert_error(403);
    send(os_user).await.assert_code(400, "1115");

    let path = format!("/v3/domains/{acme}");
    let lift = json!({"domain": {"options": {"max_users": null}}});
    admin.patch(&path, lift.clone()).await.assert_error(403);
    server.admin.patch(&path, lift).await.expect(200);

    send(v3).await.expect(201);
}
