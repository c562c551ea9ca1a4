//! `POST /v3/users`, and what creation has in common in all three dialects.

use crate::support::*;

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
    let created = server
        .admin
        .post(
            "/v3/users",
            json!({"user": merged(fields.clone(), json!({"password": "passwd"}))}),
        )
        .await
        .expect(201);

    let id = text(&created["user"]["id"]);
    assert!(id.len() == 32 && id.bytes().all(|c| c.is_ascii_hexdigit()));
    let links = json!({"self": format!("{}/v3/users/{id}", server.url())});
    assert_eq!(
        created["user"],
        merged(
            fields,
            json!({"id": id, "links": links, "options": {}, "password_expires_at": null})
        )
    );
    server
        .restart(&[])
        .await
        .authenticate(by_password(&id, "passwd"), Value::Null)
        .await
        .expect(201);
}

#[tokio::test]
async fn unknown_fields_are_kept_as_sent_and_read_only_ones_ignored() {
    let server = TestServer::start().await;
    let kept = json!({"a-b": {"deep": [1, 2.5, null]}, "email": 5, "description": null});
    let ignored = json!({"name": " Spaced ", "id": "mine", "links": {}, "password_expires_at": "2000-01-01", "password": ""});
    let id = server
        .admin
        .create("/v3/users", "user", merged(kept.clone(), ignored))
        .await;

    let user = server
        .admin
        .get(&format!("/v3/users/{id}"))
        .await
        .expect(200)["user"]
        .take();
    assert_has(&user, kept);
    assert_eq!(
        (
            &user["name"],
            &user["password_expires_at"],
            user.get("default_project_id")
        ),
        (&json!("Spaced"), &Value::Null, None)
    );
    assert_ne!(id, "mine");
    server
        .authenticate(by_password(&id, ""), Value::Null)
        .await
        .assert_error(401);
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
        server
            .admin
            .post("/v3/users", json!({"user": user}))
            .await
            .assert_says(400, words);
    }
    assert_eq!(server.users_of("default").await, ["admin"]);
}

#[tokio::test]
async fn a_domain_chooses_its_rule_set_over_the_servers() {
    let server = TestServer::with(&["v3.rules = 'otc'"]).await;
    let create = async |fields| {
        server
            .admin
            .post(
                "/v3/users",
                json!({"user": merged(json!({"name": "jamesdoe"}), fields)}),
            )
            .await
    };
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
        create(fields).await.assert_says(400, words);
    }
    let created = create(
        json!({"password": PASSWORD, "default_project_id": "acf2ffabba974fae8f30378ffde2cfa6"}),
    )
    .await
    .expect(201);
    assert_eq!(
        created["user"]["default_project_id"],
        "acf2ffabba974fae8f30378ffde2cfa6"
    );

    let lax = server
        .admin
        .create(
            "/v3/domains",
            "domain",
            json!({"name": "lax", "options": {"user_rules": "keystone"}}),
        )
        .await;
    create(json!({"name": "a", "password": "passwd", "domain_id": lax}))
        .await
        .expect(201);
}

#[tokio::test]
async fn the_domain_defaults_to_the_tokens_scope() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let manager = server.caller_with("manager", &acme).await;
    let user = json!({"user": {"name": "eve"}});
    assert_eq!(
        manager.post("/v3/users", user.clone()).await.expect(201)["user"]["domain_id"],
        acme
    );
    assert_eq!(
        server.admin.post("/v3/users", user).await.expect(201)["user"]["domain_id"],
        "default"
    );
}

#[tokio::test]
async fn names_are_unique_whatever_their_case_or_composition() {
    let server = TestServer::start().await;
    let user = server
        .user_with("default", json!({"name": "Jürgen Straße"}))
        .await;
    for name in ["JÜRGEN STRASSE", "ju\u{308}rgen straße"] {
        server
            .admin
            .post("/v3/users", json!({"user": {"name": name}}))
            .await
            .assert_says(409, "name");
    }
    assert_eq!(
        server.change(&user, json!({"name": "JÜRGEN Straße"})).await["name"],
        "JÜRGEN Straße"
    );
}

#[tokio::test]
async fn of_24_creations_of_one_name_exactly_one_succeeds() {
    let server = TestServer::start().await;
    for (path, body) in creations("default", "racer", PASSWORD) {
        let answers = join_all((0..24).map(|_| server.admin.post(path, body.clone()))).await;
        assert_eq!(
            (count(&answers, 201), count(&answers, 409)),
            (1, 23),
            "{path}"
        );
    }
}

#[tokio::test]
async fn every_dialect_refuses_in_its_own_error_body() {
    let server = TestServer::start().await;
    let (acme, globex) = (server.domain("acme").await, server.domain("globex").await);
    let (ordinary, foreign) = (
        server.ordinary(&acme).await,
        server.caller_with("admin", &globex).await,
    );
    let elsewhere = creations("nowhere", "eve", PASSWORD);
    for ((path, body), (_, lost)) in creations(&acme, "eve", PASSWORD).into_iter().zip(elsewhere) {
        server
            .anonymous
            .post_raw(path, "text/plain", "{")
            .await
            .assert_error(401);
        server
            .anonymous
            .with_token("unknown")
            .post(path, body.clone())
            .await
            .assert_error(401);
        ordinary.post(path, body.clone()).await.assert_error(403);
        foreign
            .post(path, body.clone())
            .await
            .assert_says(403, "admin_anywhere");
        server
            .admin
            .post(path, lost)
            .await
            .assert_says(404, "domain");
        server
            .admin
            .get(&format!("{path}/a/b/c"))
            .await
            .assert_error(404);
        server
            .admin
            .post_raw(path, "application/json", "{")
            .await
            .assert_says(400, "line 1");
        server
            .admin
            .post_raw(path, "application/json", " ".repeat(114_689))
            .await
            .assert_error(413);
        for content_type in ["", "text/plain"]
            .into_iter()
            .filter(|kind| path != "/v3/users" || !kind.is_empty())
        {
            let status = if path == "/v2.0/users" { 415 } else { 400 };
            server
                .admin
                .post_raw(path, content_type, body.to_string())
                .await
                .assert_says(status, "Content-Type");
        }
        let wrong_method = server.admin.delete(path).await;
        wrong_method.assert_error(405);
        assert!(wrong_method.header("allow").contains("POST"));
    }
    assert_eq!(server.users_of(&acme).await, [ordinary.name]);
}

#[tokio::test]
async fn max_users_caps_an_account_in_every_dialect_and_is_not_its_own_to_change() {
    let server = TestServer::start().await;
    let acme = server
        .admin
        .create(
            "/v3/domains",
            "domain",
            json!({"name": "acme", "options": {"max_users": 1}}),
        )
        .await;
    let admin = server.caller_with("admin", &acme).await;
    let [v2, v3, os_user] = creations(&acme, "extra", PASSWORD);
    admin.post(v2.0, v2.1).await.assert_error(413);
    admin.post(v3.0, v3.1.clone()).await.assert_error(403);
    admin
        .post(os_user.0, os_user.1)
        .await
        .assert_code(400, "1115");

    let (path, lift) = (
        format!("/v3/domains/{acme}"),
        json!({"domain": {"options": {"max_users": null}}}),
    );
    admin.patch(&path, lift.clone()).await.assert_error(403);
    server.admin.patch(&path, lift).await.expect(200);
    admin.post(v3.0, v3.1).await.expect(201);
}
