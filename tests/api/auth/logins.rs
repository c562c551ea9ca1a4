//! Passwords and logins: what a guesser can and cannot learn.

use crate::support::*;

const THREE_TRIES: &[&str] = &["security_compliance.lockout_failure_attempts = 3"];

#[tokio::test]
async fn passwords_are_argon2id_never_truncated_and_renewed_at_login() {
    let server = TestServer::start().await;
    let long = "x".repeat(4095);
    let user = server
        .user_with("default", json!({"password": format!("{long}a")}))
        .await;
    server
        .login(&user, &format!("{long}b"))
        .await
        .assert_error(401);
    server
        .login(&user, &format!("{long}ab"))
        .await
        .assert_says(400, "at most 4096");
    let token = server.login(&user, &format!("{long}a")).await.token();

    let select = format!("SELECT password FROM users WHERE id = '{}'", user.id);
    assert!(server.database.column(&select).await[0].contains("$argon2id$v=19$m=8,t=1,p=1$"));
    let server = server.restart(&["password_hash.memory_kib = 16"]).await;
    server.login(&user, &format!("{long}a")).await.expect(201);
    assert!(server.database.column(&select).await[0].contains("$argon2id$v=19$m=16,t=1,p=1$"));
    assert!(server.is_valid(&token).await);
}

#[tokio::test]
async fn unknown_wrong_locked_and_disabled_get_the_same_answer_and_the_same_write() {
    let server = TestServer::with(THREE_TRIES).await;
    let (locked, disabled) = (
        server.user("default").await,
        server.user_with("default", json!({"enabled": false})).await,
    );
    let wrong = join_all((0..3).map(|_| server.login(&locked, "wrong")))
        .await
        .remove(0);

    let unknown = server
        .authenticate(by_password("nobody", PASSWORD), Value::Null)
        .await;
    for answer in [
        unknown,
        server.login(&locked, PASSWORD).await,
        server.login(&disabled, PASSWORD).await,
    ] {
        assert_eq!((answer.status, &answer.text), (401, &wrong.text));
    }
    let refusals = server
        .database
        .column("SELECT CAST(value AS text) FROM counters WHERE name = 'refused_logins'")
        .await;
    assert_eq!(refusals, ["6"]);
}

#[tokio::test]
async fn every_way_of_presenting_a_secret_counts_toward_lockout() {
    let server = TestServer::with(&["security_compliance.lockout_failure_attempts = 6"]).await;
    let user = server.user("default").await;
    server.enroll_totp(&user).await;
    server.login(&user, "wrong").await.assert_error(401);
    server.login_v2(&user, "wrong").await.assert_error(401);
    server.login_by_key(&user, "wrong").await.assert_error(401);
    server
        .change_password(&user, "wrong", NEW_PASSWORD)
        .await
        .assert_error(401);
    server
        .change_password_v2(&user, "wrong", NEW_PASSWORD)
        .await
        .assert_error(401);
    server
        .authenticate(by_totp(&user.id, "000000"), Value::Null)
        .await
        .assert_error(401);

    server.assert_locked_out(&user).await;
    server
        .change_password(&user, PASSWORD, NEW_PASSWORD)
        .await
        .assert_error(401);
    server.clock.advance(TimeDelta::seconds(59));
    server.assert_locked_out(&user).await;
    server.clock.advance(TimeDelta::seconds(1));
    server.login(&user, PASSWORD).await.expect(201);
}

#[tokio::test]
async fn parallel_guesses_all_count_and_parallel_logins_all_succeed() {
    let server = TestServer::with(&["security_compliance.lockout_failure_attempts = 20"]).await;
    let user = server.user("default").await;
    assert_eq!(
        count(
            &join_all((0..40).map(|_| server.login(&user, PASSWORD))).await,
            201
        ),
        40
    );
    join_all((0..20).map(|_| server.login(&user, "wrong"))).await;
    server.assert_locked_out(&user).await;
}

#[tokio::test]
async fn a_login_clears_the_count_but_one_factor_or_a_token_does_not() {
    let server = TestServer::with(THREE_TRIES).await;
    let user = server.ordinary("default").await;
    for _ in 0..2 {
        join_all((0..2).map(|_| server.login(&user, "wrong"))).await;
        server.login(&user, PASSWORD).await.expect(201);
    }
    server.enroll_totp(&user).await;
    server
        .change(
            &user,
            json!({"options": {"multi_factor_auth_rules": [["password", "totp"], ["token"]]}}),
        )
        .await;
    for _ in 0..3 {
        assert!(server.login(&user, PASSWORD).await.expect(401)["receipt"].is_object());
        server
            .authenticate(by_token(&user.token), Value::Null)
            .await
            .expect(201);
        server
            .authenticate(by_totp(&user.id, "000000"), Value::Null)
            .await
            .assert_error(401);
    }
    let all_right = both(
        by_password(&user.id, PASSWORD),
        by_totp(&user.id, &server.totp_code()),
    );
    server
        .authenticate(all_right, Value::Null)
        .await
        .assert_error(401);
}

#[tokio::test]
async fn a_lock_without_a_duration_lasts_until_an_administrator_enables_the_user() {
    let server =
        TestServer::with(&[THREE_TRIES[0], "security_compliance.lockout_duration = 0"]).await;
    let user = server.ordinary("default").await;
    join_all((0..3).map(|_| server.login(&user, "wrong"))).await;
    server.clock.advance(TimeDelta::days(365));
    user.post(
        &format!("/v2.0/users/{}", user.id),
        json!({"user": {"enabled": true}}),
    )
    .await
    .expect(200);
    server.assert_locked_out(&user).await;
    server.change(&user, json!({"enabled": true})).await;
    server.login(&user, PASSWORD).await.expect(201);
}

#[tokio::test]
async fn all_methods_must_name_one_user_and_a_repeated_one_counts_once() {
    let server = TestServer::start().await;
    let victim = server
        .user_with(
            "default",
            json!({"options": {"multi_factor_auth_rules": [["password", "totp"]]}}),
        )
        .await;
    let thief = server.ordinary("default").await;
    server.enroll_totp(&thief).await;
    let password = by_password(&victim.id, PASSWORD);

    server
        .authenticate(
            both(password.clone(), by_totp(&thief.id, &server.totp_code())),
            Value::Null,
        )
        .await
        .assert_error(401);
    server
        .authenticate(both(password.clone(), by_token(&thief.token)), Value::Null)
        .await
        .assert_error(401);
    let twice = server
        .authenticate(both(password.clone(), password), Value::Null)
        .await;
    assert_eq!(twice.expect(401)["receipt"]["methods"], json!(["password"]));

    let with_receipt = server.anonymous.header(
        "openstack-auth-receipt",
        twice.header("openstack-auth-receipt"),
    );
    let stolen = json!({"auth": {"identity": by_totp(&thief.id, &server.totp_code())}});
    with_receipt
        .post("/v3/auth/tokens", stolen)
        .await
        .assert_error(401);
}

#[tokio::test]
async fn a_totp_code_works_once_and_for_two_steps() {
    let server = TestServer::start().await;
    let user = server.user("default").await;
    server.enroll_totp(&user).await;
    let present = async |code: &str| {
        server
            .authenticate(by_totp(&user.id, code), Value::Null)
            .await
    };

    let code = server.totp_code();
    assert_eq!(
        count(&join_all((0..5).map(|_| present(&code))).await, 201),
        1
    );
    for (wait, status) in [(30, 201), (60, 401)] {
        server.clock.advance(TimeDelta::seconds(30));
        let code = server.totp_code();
        server.clock.advance(TimeDelta::seconds(wait));
        present(&code).await.expect(status);
    }
}

#[tokio::test]
async fn a_totp_seed_is_read_as_people_copy_it() {
    let server = TestServer::start().await;
    let user = server.user("default").await;
    let seed = json!({"user_id": user.id, "type": "totp", "blob": "gezd gnbv gy3t qojq gezd gnbv g7======\n"});
    server
        .admin
        .create("/v3/credentials", "credential", seed)
        .await;
    server
        .authenticate(by_totp(&user.id, "050834"), Value::Null)
        .await
        .expect(201);
}

#[tokio::test]
async fn a_malformed_login_says_what_is_missing() {
    let server = TestServer::start().await;
    let admin = by_password(&server.admin_id, PASSWORD);
    for (identity, scope, status, words) in [
        (
            json!({"methods": ["password"]}),
            Value::Null,
            400,
            "auth.identity.password is required",
        ),
        (
            json!({"methods": ["kerberos"]}),
            Value::Null,
            401,
            "unsupported method",
        ),
        (
            json!({"methods": []}),
            Value::Null,
            401,
            "requires authentication",
        ),
        (
            admin.clone(),
            json!({"project": {"name": "admin"}}),
            400,
            "auth.scope.project.domain is required",
        ),
        (
            admin.clone(),
            merged(On::System.scope(), On::Domain("default").scope()),
            400,
            "auth.scope must hold one of",
        ),
        (
            admin.clone(),
            On::Project("nowhere").scope(),
            401,
            "requires authentication",
        ),
        (
            admin,
            On::Project(&server.project("default").await).scope(),
            401,
            "no role",
        ),
    ] {
        server
            .authenticate(identity, scope)
            .await
            .assert_says(status, words);
    }
}
