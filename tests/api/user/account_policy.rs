//! An account's own password and login policies.

use crate::support::*;

#[tokio::test]
async fn the_password_policy_binds_all_three_dialects_in_its_own_account() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let policy = json!({
        "minimum_password_length": 12,
        "password_char_combination": 3,
        "maximum_consecutive_identical_chars": 2,
    });
    let answer = server.set_policy(&acme, "password", policy.clone()).await;
    assert_has(&answer.expect(200)["password_policy"], policy);

    for (password, words) in [
        ("Short-one-1", "at least 12"),
        ("only-two-classes", "at least 3"),
        ("Three-aaa-in-a-row", "in a row"),
    ] {
        for (path, body) in creations(&acme, "weak", password) {
            let answer = server.admin.post(path, body).await;
            answer.assert_says(400, words);
            assert_eq!(answer.json["error_code"] == "1118", path == OS_USERS);
        }
    }

    // Other accounts are not bound.
    let weak = json!({"password": "weak"});
    server.user_with("default", weak).await;

    let policy = json!({"password_not_username_or_invert": true});
    server
        .set_policy(&acme, "password", policy)
        .await
        .expect(200);
    let user = json!({"name": "Palindrome-123", "password": "321-emordnilaP", "domain_id": acme});
    let answer = server.admin.post("/v3/users", json!({"user": user})).await;
    answer.assert_says(400, "backwards");
}

#[tokio::test]
async fn history_age_and_validity_apply_to_existing_users() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let user = server.user(&acme).await;
    let change = |from, to| server.change_password(&user, from, to);
    let policy = json!({
        "number_of_recent_passwords_disallowed": 2,
        "minimum_password_age": 20,
        "password_validity_period": 60,
    });
    server
        .set_policy(&acme, "password", policy)
        .await
        .expect(200);

    server.clock.advance(TimeDelta::days(60));
    server.assert_shut_out(&user).await;
    change(PASSWORD, NEW_PASSWORD).await.expect(204);

    let too_soon = change(NEW_PASSWORD, "Third-one-3").await;
    too_soon.assert_says(400, "minimum age");

    let body = json!({"user": {"password": PASSWORD}});
    let reset_to_the_first = server.admin.patch(&user.path(), body).await;
    reset_to_the_first.assert_says(400, "last 2");

    server.clock.advance(TimeDelta::minutes(20));
    change(NEW_PASSWORD, "Third-one-3").await.expect(204);
}

#[tokio::test]
async fn the_login_policy_counts_failures_within_its_window() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let user = server.user(&acme).await;
    let policy = json!({
        "login_failed_times": 3,
        "period_with_login_failures": 15,
        "lockout_duration": 20,
    });
    server.set_policy(&acme, "login", policy).await.expect(200);
    let fail = async |times| join_all((0..times).map(|_| server.login_v2(&user, "wrong"))).await;

    fail(2).await;
    server.clock.advance(TimeDelta::minutes(15));
    fail(2).await;
    server.login(&user, PASSWORD).await.expect(201);

    fail(3).await;
    server.clock.advance(TimeDelta::minutes(19));
    server.assert_locked_out(&user).await;

    server.clock.advance(TimeDelta::minutes(1));
    server.login(&user, PASSWORD).await.expect(201);
}

#[tokio::test]
async fn an_account_cannot_loosen_the_servers_policy() {
    let server = TestServer::with(&[
        "security_compliance.lockout_failure_attempts = 2",
        "security_compliance.lockout_duration = 7200",
        "security_compliance.password_expires_days = 10",
    ])
    .await;
    let acme = server.domain("acme").await;
    let user = server.user(&acme).await;
    for (which, policy) in [
        (
            "login",
            json!({"login_failed_times": 10, "lockout_duration": 15}),
        ),
        ("password", json!({"password_validity_period": 180})),
    ] {
        server.set_policy(&acme, which, policy).await.expect(200);
    }

    join_all((0..2).map(|_| server.login(&user, "wrong"))).await;
    server.clock.advance(TimeDelta::hours(1));
    server.assert_locked_out(&user).await;

    server.clock.advance(TimeDelta::days(10));
    let login = server.login(&user, PASSWORD).await;
    login.assert_says(401, "expired");
}

#[tokio::test]
async fn values_are_checked_and_console_fields_kept() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let security_admin = server.caller_with("secu_admin", &acme).await;
    let path = format!("/v3.0/OS-SECURITYPOLICY/domains/{acme}/login-policy");
    let put = |body| security_admin.put(&path, body);

    let too_few = json!({"login_policy": {"login_failed_times": 2}});
    put(too_few).await.assert_code(400, "IAM.0073");
    put(json!({})).await.assert_code(400, "IAM.0072");

    let console = json!({
        "custom_info_for_login": "Hello",
        "session_timeout": 16,
        "show_recent_login_info": true,
    });
    put(json!({"login_policy": console})).await.expect(200);
    assert_has(&security_admin.read(&path, "login_policy").await, console);

    let ordinary = server.ordinary(&acme).await;
    ordinary.get(&path).await.assert_code(403, "IAM.0002");
}
