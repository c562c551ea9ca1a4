//! The server's `[security_compliance]`.

use crate::support::*;

#[tokio::test]
async fn an_expired_password_opens_nothing_but_its_own_change() {
    let server = TestServer::with(&["security_compliance.password_expires_days = 30"]).await;
    let user = server.user("default").await;
    let shown = server.admin.read(&user.path(), "user").await;
    assert_eq!(shown["password_expires_at"], "2027-02-05T08:05:16.000000");

    let second = TimeDelta::seconds(1);
    server.clock.advance(TimeDelta::days(30) - second);
    server.login(&user, PASSWORD).await.expect(201);

    server.clock.advance(second);
    server.assert_shut_out(&user).await;

    let to_the_same = server.change_password(&user, PASSWORD, PASSWORD);
    to_the_same.await.assert_error(400);
    let to_another = server.change_password_v2(&user, PASSWORD, NEW_PASSWORD);
    to_another.await.expect(204);
    server.login(&user, NEW_PASSWORD).await.expect(201);
}

#[tokio::test]
async fn history_binds_the_user_and_not_an_administrators_reset() {
    let server = TestServer::with(&["security_compliance.unique_last_password_count = 2"]).await;
    let user = server.user("default").await;
    let change = |from, to| server.change_password(&user, from, to);

    change(PASSWORD, "second").await.expect(204);
    change("second", "second").await.assert_error(400);
    let back_to_first = change("second", PASSWORD).await;
    back_to_first.assert_says(400, "last 2 passwords");

    change("second", "third").await.expect(204);
    change("third", PASSWORD).await.expect(204);

    server.change(&user, json!({"password": "third"})).await;
}

#[tokio::test]
async fn the_minimum_age_starts_with_the_users_own_change() {
    let server = TestServer::with(&["security_compliance.minimum_password_age = 1"]).await;
    let user = server.user("default").await;
    let change = |from, to| server.change_password(&user, from, to);
    change(PASSWORD, NEW_PASSWORD).await.expect(204);

    let too_soon = server.change_password_v2(&user, NEW_PASSWORD, PASSWORD);
    too_soon.await.assert_says(400, "minimum age");

    server.clock.advance(TimeDelta::days(1));
    change(NEW_PASSWORD, PASSWORD).await.expect(204);
}

#[tokio::test]
async fn the_regular_expression_binds_every_dialect_and_generated_passwords() {
    let server = TestServer::with(&[
        r"security_compliance.password_regex = '(?=.*\d.*\d).{12,}$'",
        "security_compliance.password_regex_description = 'two digits in twelve characters'",
    ])
    .await;

    for (path, body) in creations("default", "weak", "Only-one-digit-1") {
        let answer = server.admin.post(path, body).await;
        answer.assert_says(400, "two digits in twelve characters");
    }

    let body = json!({"user": {"username": "gen", "email": "g@example.org"}});
    let created = server.admin.post("/v2.0/users", body).await.expect(201);
    let generated = text(&created["user"]["OS-KSADM:password"]);
    assert!(generated.matches(char::is_numeric).count() >= 2);
}

#[tokio::test]
async fn each_reset_by_an_administrator_must_be_followed_by_a_change() {
    let setting = "security_compliance.change_password_upon_first_use = true";
    let server = TestServer::with(&[setting]).await;
    let user = server.user("default").await;

    for _ in 0..2 {
        server.assert_shut_out(&user).await;

        let changed = server.change_password(&user, PASSWORD, NEW_PASSWORD).await;
        changed.expect(204);
        server.login(&user, NEW_PASSWORD).await.expect(201);

        let reset = server.change(&user, json!({"password": PASSWORD})).await;
        assert_eq!(reset["password_expires_at"], "2027-01-06T08:05:16.000000");
    }
}

#[tokio::test]
async fn an_inactive_user_is_disabled_until_it_is_enabled_again() {
    let setting = "security_compliance.disable_user_account_days_inactive = 10";
    let server = TestServer::with(&[setting]).await;
    let admin_path = format!("/v3/users/{}", server.admin_id);
    let exempt = json!({"user": {"options": {"ignore_user_inactivity": true}}});
    server.admin.patch(&admin_path, exempt).await.expect(200);
    let idle = server.ordinary("default").await;
    let busy = server.user("default").await;
    assert!(server.is_valid(&idle.token).await);

    for _ in 0..2 {
        server.clock.advance(TimeDelta::days(5));
        server.login(&busy, PASSWORD).await.expect(201);
    }

    server.assert_shut_out(&idle).await;
    assert!(!server.is_valid(&idle.token).await);
    let disabled = server.admin.read("/v3/users?enabled=false", "users").await;
    assert_eq!(each(&disabled, "id"), [idle.id.as_str()]);

    server.change(&idle, json!({"enabled": true})).await;
    server.login(&idle, PASSWORD).await.expect(201);
    assert!(!server.is_valid(&idle.token).await);
}
