//! The seven user options. Each test sets a user with the option beside one without.

use crate::support::*;

async fn pair(server: &TestServer, options: Value) -> (User, User) {
    (
        server.user("default").await,
        server
            .user_with("default", json!({"options": options}))
            .await,
    )
}

#[tokio::test]
async fn ignore_change_password_upon_first_use() {
    let server =
        TestServer::with(&["security_compliance.change_password_upon_first_use = true"]).await;
    let (plain, exempt) = pair(
        &server,
        json!({"ignore_change_password_upon_first_use": true}),
    )
    .await;
    server.assert_shut_out(&plain).await;
    server.login(&exempt, PASSWORD).await.expect(201);
}

#[tokio::test]
async fn ignore_password_expiry() {
    let server = TestServer::with(&["security_compliance.password_expires_days = 1"]).await;
    let (plain, exempt) = pair(&server, json!({"ignore_password_expiry": true})).await;
    server.clock.advance(TimeDelta::days(2));
    server.assert_shut_out(&plain).await;
    assert_eq!(
        server.login(&exempt, PASSWORD).await.expect(201)["token"]["user"]["password_expires_at"],
        Value::Null
    );
}

#[tokio::test]
async fn ignore_lockout_failure_attempts() {
    let server = TestServer::start().await;
    let (plain, exempt) = pair(&server, json!({"ignore_lockout_failure_attempts": true})).await;
    join_all((0..10).flat_map(|_| {
        [
            server.login(&plain, "wrong"),
            server.login(&exempt, "wrong"),
        ]
    }))
    .await;
    server.assert_locked_out(&plain).await;
    server.login(&exempt, PASSWORD).await.expect(201);
}

#[tokio::test]
async fn ignore_user_inactivity() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    server
        .set_policy(&acme, "login", json!({"account_validity_period": 5}))
        .await
        .expect(200);
    let (plain, exempt) = (
        server.user(&acme).await,
        server
            .user_with(&acme, json!({"options": {"ignore_user_inactivity": true}}))
            .await,
    );
    server.clock.advance(TimeDelta::days(5));
    server.assert_shut_out(&plain).await;
    server.login(&exempt, PASSWORD).await.expect(201);
}

#[tokio::test]
async fn lock_password_refuses_every_way_of_changing_ones_own() {
    let server = TestServer::start().await;
    let (plain, locked) = pair(&server, json!({"lock_password": true})).await;
    server
        .change_password(&plain, PASSWORD, NEW_PASSWORD)
        .await
        .expect(204);
    server
        .change_password(&locked, PASSWORD, NEW_PASSWORD)
        .await
        .assert_says(400, "locked");
    server
        .change_password_v2(&locked, PASSWORD, NEW_PASSWORD)
        .await
        .assert_says(400, "locked");
    let own = locked.with_token(&server.login(&locked, PASSWORD).await.token());
    own.post(
        &format!("/v2.0/users/{}", locked.id),
        json!({"user": {"OS-KSADM:password": NEW_PASSWORD}}),
    )
    .await
    .assert_says(400, "locked");
    server
        .change(&locked, json!({"password": NEW_PASSWORD}))
        .await;
}

#[tokio::test]
async fn multi_factor_auth_rules_hold_in_every_dialect_until_multi_factor_auth_enabled_is_false() {
    let server = TestServer::start().await;
    let (plain, guarded) = pair(
        &server,
        json!({"multi_factor_auth_rules": [["password", "totp"]]}),
    )
    .await;
    server.login(&plain, PASSWORD).await.expect(201);
    server.assert_shut_out(&guarded).await;

    server
        .change(
            &guarded,
            json!({"options": {"multi_factor_auth_enabled": false}}),
        )
        .await;
    server.login(&guarded, PASSWORD).await.expect(201);
    let changed = server
        .change(
            &guarded,
            json!({"options": {"multi_factor_auth_enabled": null}}),
        )
        .await;
    assert_eq!(
        changed["options"],
        json!({"multi_factor_auth_rules": [["password", "totp"]]})
    );
    server.assert_shut_out(&guarded).await;
}

#[tokio::test]
async fn a_receipt_carries_one_factor_to_the_next_for_five_minutes() {
    let server = TestServer::start().await;
    let user = server
        .user_with(
            "default",
            json!({"options": {"multi_factor_auth_rules": [["password", "totp"]]}}),
        )
        .await;
    server.enroll_totp(&user).await;
    let first = server.login(&user, PASSWORD).await;
    assert_eq!(
        first.expect(401)["required_auth_methods"],
        json!([["password", "totp"]])
    );

    let holder = server.anonymous.header(
        "openstack-auth-receipt",
        first.header("openstack-auth-receipt"),
    );
    let finish = async || {
        holder
            .post(
                "/v3/auth/tokens",
                json!({"auth": {"identity": by_totp(&user.id, &server.totp_code())}}),
            )
            .await
    };
    assert_eq!(
        finish().await.expect(201)["token"]["methods"],
        json!(["password", "totp"])
    );
    server.clock.advance(TimeDelta::minutes(5));
    finish().await.assert_says(401, "receipt");
}
