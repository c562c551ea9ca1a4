//! The seven user options. Each test sets a user with the option beside one without.

use crate::support::*;

/// A user of the default domain that has these options.
async fn with_options(cloud: &Cloud, options: Value) -> User {
    let fields = json!({"options": options});
    cloud.user_with("default", fields).await
}

#[tokio::test]
async fn ignore_change_password_upon_first_use() {
    let server =
        TestServer::with(&["security_compliance.change_password_upon_first_use = true"]).await;
    let plain = server.user("default").await;
    let options = json!({"ignore_change_password_upon_first_use": true});
    let exempt = with_options(&server, options).await;

    server.assert_shut_out(&plain).await;
    server.login(&exempt, PASSWORD).await.expect(201);
}

#[tokio::test]
async fn ignore_password_expiry() {
    let server = TestServer::with(&["security_compliance.password_expires_days = 1"]).await;
    let plain = server.user("default").await;
    let exempt = with_options(&server, json!({"ignore_password_expiry": true})).await;

    server.clock.advance(TimeDelta::days(2));

    server.assert_shut_out(&plain).await;
    let login = server.login(&exempt, PASSWORD).await.expect(201);
    assert_eq!(login["token"]["user"]["password_expires_at"], Value::Null);
}

#[tokio::test]
async fn ignore_lockout_failure_attempts() {
    let server = TestServer::start().await;
    let plain = server.user("default").await;
    let exempt = with_options(&server, json!({"ignore_lockout_failure_attempts": true})).await;

    let ten_times_each = [&plain, &exempt].repeat(10);
    let guess = |user| server.login(user, "wrong");
    join_all(ten_times_each.into_iter().map(guess)).await;

    server.assert_locked_out(&plain).await;
    server.login(&exempt, PASSWORD).await.expect(201);
}

#[tokio::test]
async fn ignore_user_inactivity() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let policy = json!({"account_validity_period": 5});
    server.set_policy(&acme, "login", policy).await.expect(200);
    let plain = server.user(&acme).await;
    let fields = json!({"options": {"ignore_user_inactivity": true}});
    let exempt = server.user_with(&acme, fields).await;

    server.clock.advance(TimeDelta::days(5));

    server.assert_shut_out(&plain).await;
    server.login(&exempt, PASSWORD).await.expect(201);
}

#[tokio::test]
async fn lock_password_refuses_every_way_of_changing_ones_own() {
    let server = TestServer::start().await;
    let plain = server.user("default").await;
    let locked = with_options(&server, json!({"lock_password": true})).await;

    let answer = server.change_password(&plain, PASSWORD, NEW_PASSWORD).await;
    answer.expect(204);

    let in_v3 = server.change_password(&locked, PASSWORD, NEW_PASSWORD);
    in_v3.await.assert_says(400, "locked");
    let in_v2 = server.change_password_v2(&locked, PASSWORD, NEW_PASSWORD);
    in_v2.await.assert_says(400, "locked");

    let login = server.login(&locked, PASSWORD).await;
    let itself = locked.with_token(&login.token());
    let path = format!("/v2.0/users/{}", locked.id);
    let update = json!({"user": {"OS-KSADM:password": NEW_PASSWORD}});
    itself.post(&path, update).await.assert_says(400, "locked");

    // An administrator can still set it.
    let reset = json!({"password": NEW_PASSWORD});
    server.change(&locked, reset).await;
}

#[tokio::test]
async fn multi_factor_auth_rules_hold_in_every_dialect_until_multi_factor_auth_enabled_is_false() {
    let server = TestServer::start().await;
    let plain = server.user("default").await;
    let rules = json!({"multi_factor_auth_rules": [["password", "totp"]]});
    let guarded = with_options(&server, rules.clone()).await;

    server.login(&plain, PASSWORD).await.expect(201);
    server.assert_shut_out(&guarded).await;

    let turned_off = json!({"options": {"multi_factor_auth_enabled": false}});
    server.change(&guarded, turned_off).await;
    server.login(&guarded, PASSWORD).await.expect(201);

    let unset = json!({"options": {"multi_factor_auth_enabled": null}});
    let changed = server.change(&guarded, unset).await;
    assert_eq!(changed["options"], rules);
    server.assert_shut_out(&guarded).await;
}

#[tokio::test]
async fn a_receipt_carries_one_factor_to_the_next_for_five_minutes() {
    let server = TestServer::start().await;
    let rules = json!([["password", "totp"]]);
    let user = with_options(&server, json!({"multi_factor_auth_rules": rules})).await;
    server.enroll_totp(&user).await;

    let first = server.login(&user, PASSWORD).await;
    assert_eq!(first.expect(401)["required_auth_methods"], rules);

    let receipt = first.header("openstack-auth-receipt");
    let holder = server.anonymous.header("openstack-auth-receipt", receipt);
    let finish = async || {
        let body = json!({"auth": {"identity": by_totp(&user.id, &server.totp_code())}});
        holder.post("/v3/auth/tokens", body).await
    };
    let login = finish().await.expect(201);
    assert_eq!(login["token"]["methods"], json!(["password", "totp"]));

    server.clock.advance(TimeDelta::minutes(5));
    finish().await.assert_says(401, "receipt");
}
