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
        let identity = by_password(&server.admin_id, PASSWORD);
        let login = server.authenticate(identity, on.scope()).await;
        let token = login.token();

        let validation = server.admin.validate(&token).await;
        assert_eq!(validation.expect(200), login.json);
        assert_eq!(validation.header("x-subject-token"), token);

        let shown = &login.json["token"];
        assert_eq!(shown["expires_at"], "2027-01-06T09:05:16.000000Z");
        let roles = each(&shown["roles"], "name");
        assert_eq!(roles, ["admin", "manager", "member", "reader"]);

        let stored = server.database.column("SELECT id FROM tokens").await;
        assert!(!stored.contains(&token));
    }
}

#[tokio::test]
async fn a_token_asks_about_itself_and_the_scopes_that_are_open_to_it() {
    let server = TestServer::start().await;
    let client = server.admin.header("x-subject-token", &server.admin.token);

    let token = client.read("/v3/auth/tokens?nocatalog", "token").await;
    assert_eq!(token.get("catalog"), None);

    let head = client.call("HEAD", "/v3/auth/tokens", Value::Null).await;
    assert_eq!(head.status, 200);
    assert_eq!(head.text, "");

    let system = client.read("/v3/auth/system", "system").await;
    assert_eq!(system, json!([{"all": true}]));

    let domains = client.read("/v3/auth/domains", "domains").await;
    assert_eq!(each(&domains, "id"), ["default"]);

    let projects = client.read("/v3/auth/projects", "projects").await;
    assert_eq!(each(&projects, "name"), ["admin"]);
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
        let fresh_admin = Cloud::at(server.url()).await.admin;
        let asker = fresh_admin.header("x-subject-token", &old);

        asker.get("/v3/auth/tokens").await.assert_error(404);
        let on_request = asker.get("/v3/auth/tokens?allow_expired=1").await;
        on_request.expect(status);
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
            "own change" => {
                let answer = server.change_password(&user, PASSWORD, NEW_PASSWORD).await;
                answer.expect(204);
            }
            "reset" => {
                server.change(&user, json!({"password": PASSWORD})).await;
            }
            "disable" => {
                server.change(&user, json!({"enabled": false})).await;
                server.change(&user, json!({"enabled": true})).await;
            }
            "revoke all" => {
                let path = format!("{}/tokens", user.path());
                user.delete(&path).await.expect(204);
            }
            _ => {
                server.admin.delete(&user.path()).await.expect(204);
            }
        }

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
    let succeeded = std::cell::Cell::new(0);
    let keep_logging_in = async || {
        let mut tokens = Vec::new();
        while let answer @ Answer { status: 201, .. } = server.login(&user, PASSWORD).await {
            tokens.push(answer.token());
            succeeded.update(|count| count + 1);
        }
        tokens
    };

    let logins = join_all((0..8).map(|_| keep_logging_in()));
    let reset = async {
        while succeeded.get() < 8 {
            tokio::task::yield_now().await;
        }
        server
            .change(&user, json!({"password": NEW_PASSWORD}))
            .await
    };
    let (tokens, _) = tokio::join!(logins, reset);

    let tokens = tokens.concat();
    assert!(!tokens.is_empty());
    for token in tokens {
        assert!(!server.is_valid(&token).await);
    }
}

#[tokio::test]
async fn validation_shows_the_current_state_of_all_that_a_token_rests_on() {
    let server = TestServer::start().await;
    let home = server.domain("home").await;
    let away = server.domain("away").await;
    let project = server.project(&away).await;
    let on_project = On::Project(&project);
    let user = server.caller_on("reader", &home, on_project).await;
    assert_eq!(server.roles_of(&user.token).await.unwrap(), ["reader"]);

    server.grant("member", &user.id, on_project).await;
    let roles = server.roles_of(&user.token).await.unwrap();
    assert_eq!(roles, ["member", "reader"]);

    // A domain can also be changed as a project.
    for (kind, id) in [
        ("project", &project),
        ("domain", &home),
        ("domain", &away),
        ("project", &home),
    ] {
        for enabled in [false, true] {
            let path = format!("/v3/{kind}s/{id}");
            let body = json!({kind: {"enabled": enabled}});
            server.admin.patch(&path, body).await.expect(200);

            assert_eq!(server.is_valid(&user.token).await, enabled, "{kind}");
        }
    }

    server.change(&user, json!({"name": "renamed"})).await;
    let shown = server.admin.validate(&user.token).await.expect(200);
    assert_eq!(shown["token"]["user"]["name"], "renamed");

    for role in ["member", "reader"] {
        let grant = server.grant(role, &user.id, on_project).await;
        server.admin.delete(&grant).await.expect(204);
    }
    assert!(!server.is_valid(&user.token).await);
}

#[tokio::test]
async fn a_token_made_from_another_ends_with_the_first_of_its_chain() {
    let server = TestServer::start().await;
    let domain = || On::Domain("default").scope();
    let identity = by_password(&server.admin_id, PASSWORD);
    let first = server.authenticate(identity, Value::Null).await;

    server.clock.advance(TimeDelta::minutes(10));
    let second = server.exchange(&first.token(), domain()).await;
    let third = server.exchange(&second.token(), On::System.scope()).await;

    let original = &first.json["token"];
    let derived = &third.json["token"];
    assert_eq!(derived["expires_at"], original["expires_at"]);
    assert_eq!(derived["audit_ids"][1], original["audit_ids"][0]);

    let from_system_scope = server.exchange(&third.token(), domain()).await;
    from_system_scope.assert_error(403);

    server.admin.revoke(&second.token()).await.expect(204);
    assert!(server.is_valid(&third.token()).await);

    server.admin.revoke(&first.token()).await.expect(204);
    assert!(!server.is_valid(&third.token()).await);
    server.admin.revoke(&first.token()).await.assert_error(404);
}

#[tokio::test]
async fn only_its_owner_a_service_or_an_administrator_validates_a_token() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let project = server.project("default").await;
    let on_project = On::Project(&project);
    let subject = server.ordinary(&acme).await;
    let outsider = server.ordinary("default").await;

    let service = server.caller_on("service", "default", on_project).await;
    let project_admin = server.caller_on("admin", "default", on_project).await;
    let system_reader = server.caller_on("reader", "default", On::System).await;
    let account_owner = server.caller_with("identity:user-admin", &acme).await;
    let manager = server.caller_with("manager", &acme).await;

    for (asker, of_subject, of_outsider) in [
        (service, 200, 200),
        (project_admin, 200, 200),
        (system_reader, 200, 200),
        (account_owner, 200, 403),
        (manager, 403, 403),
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
    let admin = &server.admin;
    let user = server.user("default").await;
    let project = server.project("default").await;
    let login = server.login(&user, PASSWORD).await;

    admin.revoke(&login.token()).await.expect(204);
    server.clock.advance(TimeDelta::seconds(1));
    let reset = json!({"password": NEW_PASSWORD});
    server.change(&user, reset).await;
    server.clock.advance(TimeDelta::seconds(1));
    let path = format!("/v3/projects/{project}");
    admin.delete(&path).await.expect(204);

    let events = async |query| admin.get(&format!("/v3/OS-REVOKE/events{query}")).await;
    let all = events("").await.expect(200)["events"].to_string();
    let audit_id = text(&login.json["token"]["audit_ids"][0]);
    assert_eq!(all.matches(&audit_id).count(), 2);

    let at = |time, fields| merged(json!({"issued_before": time, "revoked_at": time}), fields);
    let expected = json!([
        at("2027-01-06T08:05:17.000000Z", json!({"user_id": user.id})),
        at(
            "2027-01-06T08:05:18.000000Z",
            json!({"project_id": project})
        ),
    ]);
    let later = events("?since=2027-01-06T08:05:16Z").await.expect(200);
    assert_eq!(later["events"], expected);

    events("?since=lately").await.assert_says(400, "since");
}
