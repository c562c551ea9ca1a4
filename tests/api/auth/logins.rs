//! Passwords and logins: what a guesser can and cannot learn.

use crate::support::*;

const THREE_TRIES: &[&str] = &["security_compliance.lockout_failure_attempts = 3"];

#[tokio::test]
async fn passwords_are_argon2id_never_truncated_and_renewed_at_login() {
    let server = TestServer::start().await;
    let prefix = "x".repeat(4095);
    let password = format!("{prefix}a");
    let fields = json!({"password": password});
    let user = server.user_with("default", fields).await;

    let differs_at_end = server.login(&user, &format!("{prefix}b")).await;
    differs_at_end.assert_error(401);
    let too_long = server.login(&user, &format!("{password}b")).await;
    too_long.assert_says(400, "at most 4096");
    let token = server.login(&user, &password).await.token();

    let select = format!("SELECT password FROM users WHERE id = '{}'", user.id);
    let hashes = server.database.column(&select).await;
    assert!(hashes[0].contains("$argon2id$v=19$m=8,t=1,p=1$"));

    let server = server.restart(&["password_hash.memory_kib = 16"]).await;
    server.login(&user, &password).await.expect(201);

    let hashes = server.database.column(&select).await;
    assert!(hashes[0].contains("$argon2id$v=19$m=16,t=1,p=1$"));
    assert!(server.is_valid(&token).await);
}

#[tokio::test]
async fn unknown_wrong_locked_and_disabled_get_the_same_answer_and_the_same_write() {
    let server = TestServer::with(THREE_TRIES).await;
    let locked = server.user("default").await;
    let disabled = server.user_with("default", json!({"enabled": false})).await;
    let unknown = by_password("nobody", PASSWORD);
    let wrong = join_all((0..3).map(|_| server.login(&locked, "wrong"))).await;

    let answers = [
        server.authenticate(unknown, Value::Null).await,
        server.login(&locked, PASSWORD).await,
        server.login(&disabled, PASSWORD).await,
    ];

    for answer in answers {
        answer.expect(401);
        assert_eq!(answer.text, wrong[0].text);
    }
    let refusals = "SELECT CAST(value AS text) FROM counters WHERE name = 'refused_logins'";
    assert_eq!(server.database.column(refusals).await, ["6"]);
}

#[tokio::test]
async fn every_way_of_presenting_a_secret_counts_toward_lockout() {
    let server = TestServer::with(&["security_compliance.lockout_failure_attempts = 6"]).await;
    let user = server.user("default").await;
    server.enroll_totp(&user).await;

    let wrong_code = by_totp(&user.id, "000000");
    let answers = [
        server.login(&user, "wrong").await,
        server.login_v2(&user, "wrong").await,
        server.login_by_key(&user, "wrong").await,
        server.change_password(&user, "wrong", NEW_PASSWORD).await,
        server
            .change_password_v2(&user, "wrong", NEW_PASSWORD)
            .await,
        server.authenticate(wrong_code, Value::Null).await,
    ];
    for answer in answers {
        answer.assert_error(401);
    }

    server.assert_locked_out(&user).await;
    let change = server.change_password(&user, PASSWORD, NEW_PASSWORD).await;
    change.assert_error(401);

    server.clock.advance(TimeDelta::seconds(59));
    server.assert_locked_out(&user).await;

    server.clock.advance(TimeDelta::seconds(1));
    server.login(&user, PASSWORD).await.expect(201);
}

#[tokio::test]
async fn parallel_guesses_all_count_and_parallel_logins_all_succeed() {
    let server = TestServer::with(&["security_compliance.lockout_failure_attempts = 20"]).await;
    let user = server.user("default").await;

    let logins = join_all((0..40).map(|_| server.login(&user, PASSWORD))).await;
    assert_eq!(count(&logins, 201), 40);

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
    let rules = json!({"multi_factor_auth_rules": [["password", "totp"], ["token"]]});
    server.change(&user, json!({"options": rules})).await;

    for _ in 0..3 {
        let one_factor = server.login(&user, PASSWORD).await;
        assert!(one_factor.expect(401)["receipt"].is_object());
        let token = by_token(&user.token);
        server.authenticate(token, Value::Null).await.expect(201);

        let wrong_code = by_totp(&user.id, "000000");
        let guess = server.authenticate(wrong_code, Value::Null).await;
        guess.assert_error(401);
    }

    let password = by_password(&user.id, PASSWORD);
    let code = by_totp(&user.id, &server.totp_code());
    let all_right = server.authenticate(both(password, code), Value::Null).await;
    all_right.assert_error(401);
}

#[tokio::test]
async fn a_lock_without_a_duration_lasts_until_an_administrator_enables_the_user() {
    let no_duration = "security_compliance.lockout_duration = 0";
    let server = TestServer::with(&[THREE_TRIES[0], no_duration]).await;
    let user = server.ordinary("default").await;
    join_all((0..3).map(|_| server.login(&user, "wrong"))).await;

    server.clock.advance(TimeDelta::days(365));
    let own_path = format!("/v2.0/users/{}", user.id);
    let enabled = json!({"user": {"enabled": true}});
    user.post(&own_path, enabled).await.expect(200);
    server.assert_locked_out(&user).await;

    server.change(&user, json!({"enabled": true})).await;
    server.login(&user, PASSWORD).await.expect(201);
}

#[tokio::test]
async fn all_methods_must_name_one_user_and_a_repeated_one_counts_once() {
    let server = TestServer::start().await;
    let two_factors = json!({"options": {"multi_factor_auth_rules": [["password", "totp"]]}});
    let victim = server.user_with("default", two_factors).await;
    let thief = server.ordinary("default").await;
    server.enroll_totp(&thief).await;
    let password = by_password(&victim.id, PASSWORD);
    let thiefs_code = by_totp(&thief.id, &server.totp_code());

    for second in [thiefs_code.clone(), by_token(&thief.token)] {
        let identity = both(password.clone(), second);
        let login = server.authenticate(identity, Value::Null).await;
        login.assert_error(401);
    }

    let identity = both(password.clone(), password);
    let twice = server.authenticate(identity, Value::Null).await;
    assert_eq!(twice.expect(401)["receipt"]["methods"], json!(["password"]));

    let receipt = twice.header("openstack-auth-receipt");
    let with_receipt = server.anonymous.header("openstack-auth-receipt", receipt);
    let body = json!({"auth": {"identity": thiefs_code}});
    let login = with_receipt.post("/v3/auth/tokens", body).await;
    login.assert_error(401);
}

#[tokio::test]
async fn a_totp_code_works_once_and_for_two_steps() {
    let server = TestServer::start().await;
    let user = server.user("default").await;
    server.enroll_totp(&user).await;
    let present = async |code: &str| {
        let identity = by_totp(&user.id, code);
        server.authenticate(identity, Value::Null).await
    };

    let code = server.totp_code();
    let answers = join_all((0..5).map(|_| present(&code))).await;
    assert_eq!(count(&answers, 201), 1);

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
    let as_copied = "gezd gnbv gy3t qojq gezd gnbv g7======\n";
    let seed = json!({"user_id": user.id, "type": "totp", "blob": as_copied});
    server
        .admin
        .create("/v3/credentials", "credential", seed)
        .await;

    let code = by_totp(&user.id, "050834");
    let login = server.authenticate(code, Value::Null).await;

    login.expect(201);
}

#[tokio::test]
async fn a_malformed_login_says_what_is_missing() {
    let server = TestServer::start().await;
    let project = server.project("default").await;

    for (methods, status, words) in [
        (&["password"][..], 400, "auth.identity.password is required"),
        (&["kerberos"], 401, "unsupported method"),
        (&[], 401, "requires authentication"),
    ] {
        let identity = json!({"methods": methods});
        let login = server.authenticate(identity, Value::Null).await;
        login.assert_says(status, words);
    }

    let no_domain = json!({"project": {"name": "admin"}});
    let two_scopes = merged(On::System.scope(), On::Domain("default").scope());
    let unknown_project = On::Project("nowhere").scope();
    for (scope, status, words) in [
        (no_domain, 400, "auth.scope.project.domain is required"),
        (two_scopes, 400, "auth.scope must hold one of"),
        (unknown_project, 401, "requires authentication"),
        (On::Project(&project).scope(), 401, "no role"),
    ] {
        let identity = by_password(&server.admin_id, PASSWORD);
        let login = server.authenticate(identity, scope).await;
        login.assert_says(status, words);
    }
}
