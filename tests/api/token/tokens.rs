//! What keeps a token valid, and what ends it.

use crate::support::*;

#[tokio::test]
async fn a_token_validates_to_what_its_login_answered_and_is_stored_as_a_digest() {
    let server = TestServer::with(&["token.expiration = 3600"]).await;
    for on in [
        On::System,
        On::Domain("default"),
        On::Project(&server.admin_project),
    ] {
        let login = server
            .authenticate(by_password(&server.admin_id, PASSWORD), on.scope())
            .await;
        let validation = server.admin.validate(&login.token()).await;
        assert_eq!(
            (validation.expect(200), validation.header("x-subject-token")),
            (login.json.clone(), &*login.token())
        );
        assert_eq!(
            login.json["token"]["expires_at"],
            "2027-01-06T09:05:16.000000Z"
        );
        assert_eq!(
            each(&login.json["token"]["roles"], "name"),
            ["admin", "manager", "member", "reader"]
        );
        assert!(
            !server
                .database
                .column("SELECT id FROM tokens")
                .await
                .contains(&login.token())
        );
    }
    let about_itself = server.admin.header("x-subject-token", &server.admin.token);
    assert_eq!(
        about_itself
            .get("/v3/auth/tokens?nocatalog")
            .await
            .expect(200)["token"]
            .get("catalog"),
        None
    );
    let head = about_itself
        .call("HEAD", "/v3/auth/tokens", Value::Null)
        .await;
    assert_eq!((head.status, &*head.text), (200, ""));
    assert_eq!(
        about_itself.get("/v3/auth/system").await.expect(200)["system"],
        json!([{"all": true}])
    );
    assert_eq!(
        each(
            &about_itself.get("/v3/auth/domains").await.expect(200)["domains"],
            "id"
        ),
        ["default"]
    );
    assert_eq!(
        each(
            &about_itself.get("/v3/auth/projects").await.expect(200)["projects"],
            "name"
        ),
        ["admin"]
    );
}

#[tokio::test]
async fn an_expired_token_is_shown_only_on_request_and_then_swept() {
    let settings = ["token.expiration = 60", "token.allow_expired_window = 600"];
    let server = TestServer::with(&settings).await;
    let old = server.admin.token.clone();
    server.clock.advance(TimeDelta::seconds(60));
    server.admin.get("/v3/users").await.assert_error(401);
    for (wait, status) in [(0, 200), (601, 404)] {
        server.clock.advance(TimeDelta::seconds(wait));
        let asker = Cloud::at(server.url())
            .await
            .admin
            .header("x-subject-token", &old);
        asker.get("/v3/auth/tokens").await.assert_error(404);
        asker
            .get("/v3/auth/tokens?allow_expired=1")
            .await
            .expect(status);
    }

    // A server sweeps when it starts. Of the four tokens by then, only the first is old enough.
    let server = server.restart(&settings).await;
    for _ in 0..1000 {
        if server.database.column("SELECT id FROM tokens").await.len() == 3 {
            return;
        }
    }
    panic!("the expired token was not swept");
}

#[tokio::test]
async fn a_password_change_disabling_and_deleting_end_tokens_for_good() {
    let server = TestServer::start().await;
    for ending in ["own change", "reset", "disable", "revoke all", "delete"] {
        let user = server.ordinary("default").await;
        assert!(server.is_valid(&user.token).await);
        match ending {
            "own change" => server
                .change_password(&user, PASSWORD, NEW_PASSWORD)
                .await
                .expect(204),
            "reset" => server.change(&user, json!({"password": PASSWORD})).await,
            "disable" => {
                server.change(&user, json!({"enabled": false})).await;
                server.change(&user, json!({"enabled": true})).await
            }
            "revoke all" => user
                .delete(&format!("{}/tokens", user.path()))
                .await
                .expect(204),
            _ => server.admin.delete(&user.path()).await.expect(204),
        };
        assert!(!server.is_valid(&user.token).await, "{ending}");
        user.get(&user.path()).await.assert_error(401);
    }
}

#[tokio::test]
async fn no_login_under_way_outlives_a_password_change() {
    let server = TestServer::with(&[
        "password_hash.memory_kib = 2048",
        "security_compliance.lockout_failure_attempts = 0",
    ])
    .await;
    let user = server.user("default").await;
    let keep_logging_in = async || {
        let mut tokens = Vec::new();
        while let answer @ Answer { status: 201, .. } = server.login(&user, PASSWORD).await {
            tokens.push(answer.token());
        }
        tokens
    };
    let (tokens, _) = tokio::join!(
        join_all((0..8).map(|_| keep_logging_in())),
        server.change(&user, json!({"password": NEW_PASSWORD}))
    );

    assert!(!tokens.concat().is_empty());
    for token in tokens.concat() {
        assert!(!server.is_valid(&token).await);
    }
}

#[tokio::test]
async fn validation_shows_the_current_state_of_all_that_a_token_rests_on() {
    let server = TestServer::start().await;
    let (home, away) = (server.domain("home").await, server.domain("away").await);
    let project = server.project(&away).await;
    let user = server
        .caller_on("reader", &home, On::Project(&project))
        .await;
    assert_eq!(server.roles_of(&user.token).await.unwrap(), ["reader"]);
    server
        .grant("member", &user.id, On::Project(&project))
        .await;
    assert_eq!(
        server.roles_of(&user.token).await.unwrap(),
        ["member", "reader"]
    );

    // A domain can also be changed as a project.
    for (key, id) in [
        ("project", &project),
        ("domain", &home),
        ("domain", &away),
        ("project", &home),
    ] {
        for enabled in [false, true] {
            server
                .admin
                .patch(
                    &format!("/v3/{key}s/{id}"),
                    json!({key: {"enabled": enabled}}),
                )
                .await
                .expect(200);
            assert_eq!(server.is_valid(&user.token).await, enabled, "{key}");
        }
    }
    server.change(&user, json!({"name": "renamed"})).await;
    assert_eq!(
        server.admin.validate(&user.token).await.expect(200)["token"]["user"]["name"],
        "renamed"
    );
    for role in ["member", "reader"] {
        server
            .admin
            .delete(&server.grant(role, &user.id, On::Project(&project)).await)
            .await
            .expect(204);
    }
    assert!(!server.is_valid(&user.token).await);
}

#[tokio::test]
async fn a_token_made_from_another_ends_with_the_first_of_its_chain() {
    let server = TestServer::start().await;
    let first = server
        .authenticate(by_password(&server.admin_id, PASSWORD), Value::Null)
        .await;
    server.clock.advance(TimeDelta::minutes(10));
    let second = server
        .authenticate(by_token(&first.token()), On::Domain("default").scope())
        .await
        .token();
    let third = server
        .authenticate(by_token(&second), On::System.scope())
        .await;
    assert_eq!(
        third.json["token"]["expires_at"],
        first.json["token"]["expires_at"]
    );
    assert_eq!(
        third.json["token"]["audit_ids"][1],
        first.json["token"]["audit_ids"][0]
    );
    server
        .authenticate(by_token(&third.token()), On::Domain("default").scope())
        .await
        .assert_error(403);

    server.admin.revoke(&second).await.expect(204);
    assert!(server.is_valid(&third.token()).await);
    server.admin.revoke(&first.token()).await.expect(204);
    assert!(!server.is_valid(&third.token()).await);
    server.admin.revoke(&first.token()).await.assert_error(404);
}

#[tokio::test]
async fn only_its_owner_a_service_or_an_administrator_validates_a_token() {
    let server = TestServer::start().await;
    let (acme, project) = (server.domain("acme").await, server.project("default").await);
    let (subject, outsider) = (
        server.ordinary(&acme).await,
        server.ordinary("default").await,
    );
    for (asker, of_subject, of_outsider) in [
        (
            server
                .caller_on("service", "default", On::Project(&project))
                .await,
            200,
            200,
        ),
        (
            server
                .caller_on("admin", "default", On::Project(&project))
                .await,
            200,
            200,
        ),
        (
            server.caller_on("reader", "default", On::System).await,
            200,
            200,
        ),
        (
            server.caller_with("identity:user-admin", &acme).await,
            200,
            403,
        ),
        (server.caller_with("manager", &acme).await, 403, 403),
    ] {
        asker.validate(&subject.token).await.expect(of_subject);
        asker.validate(&outsider.token).await.expect(of_outsider);
        asker.revoke(&outsider.token).await.assert_error(403);
        asker.validate(&asker.token).await.expect(200);
    }
}

#[tokio::test]
async fn a_replica_that_has_fallen_behind_the_log_forgets_its_cache() {
    let server = TestServer::start().await;
    let user = server.ordinary("default").await;
    assert!(server.is_valid(&user.token).await);
    // Another replica has revoked the token, and the log has since been trimmed past that change.
    let statements = format!(
        "DELETE FROM tokens WHERE user_id = '{}'; DELETE FROM changes;
         INSERT INTO changes (version, touched) VALUES (20000, '');
         UPDATE counters SET value = 20000 WHERE name = 'changes'",
        user.id
    );
    server.database.execute(&statements).await;
    assert!(!server.is_valid(&user.token).await);
}

#[tokio::test]
async fn revocations_are_listed_as_keystones_events() {
    let server = TestServer::start().await;
    let (user, project) = (
        server.user("default").await,
        server.project("default").await,
    );
    let login = server.login(&user, PASSWORD).await;
    server.admin.revoke(&login.token()).await.expect(204);
    server.clock.advance(TimeDelta::seconds(1));
    server
        .change(&user, json!({"password": NEW_PASSWORD}))
        .await;
    server.clock.advance(TimeDelta::seconds(1));
    server
        .admin
        .delete(&format!("/v3/projects/{project}"))
        .await
        .expect(204);

    let events = async |query| {
        server
            .admin
            .get(&format!("/v3/OS-REVOKE/events{query}"))
            .await
            .expect(200)["events"]
            .take()
    };
    assert_eq!(
        events("")
            .await
            .to_string()
            .matches(&text(&login.json["token"]["audit_ids"][0]))
            .count(),
        2
    );
    let at = |time| json!({"issued_before": time, "revoked_at": time});
    let later = [
        merged(
            at("2027-01-06T08:05:17.000000Z"),
            json!({"user_id": user.id}),
        ),
        merged(
            at("2027-01-06T08:05:18.000000Z"),
            json!({"project_id": project}),
        ),
    ];
    assert_eq!(events("?since=2027-01-06T08:05:16Z").await, json!(later));
    server
        .admin
        .get("/v3/OS-REVOKE/events?since=lately")
        .await
        .assert_says(400, "since");
}
