//! What a link does, and what ends it.

use super::{scene::*, smtp::until};
use crate::support::*;

#[tokio::test]
async fn using_a_link_ends_tokens_lifts_a_lockout_and_mails_a_notice() {
    let scene = Scene::with(&["security_compliance.lockout_failure_attempts = 1"]).await;
    let user = scene.person().await;
    scene.login(&user, "wrong").await.expect(401);
    scene.assert_locked_out(&user).await;
    let token = scene.reset_link(&user).await;

    let answer = scene.reset(&token, NEW_PASSWORD).await;

    answer.expect(204);
    assert_eq!(answer.header("x-user-name"), user.name);
    assert!(!scene.is_valid(&user.token).await);
    scene.login(&user, NEW_PASSWORD).await.expect(201);
    scene.assert_ended(&token).await;

    let notice = scene.only_mail().await;
    assert_eq!(notice.to, address_of(&user));
    assert!(notice.head.contains("Subject: Your password has been set"));
    assert!(notice.links().is_empty());
}

#[tokio::test]
async fn of_many_who_use_a_link_at_once_one_succeeds() {
    let scene = Scene::start().await;
    let user = scene.person().await;
    let token = scene.reset_link(&user).await;

    let passwords = Vec::from_iter((0..8).map(|number| format!("{NEW_PASSWORD}-{number}")));
    let answers = join_all(passwords.iter().map(|one| scene.reset(&token, one))).await;

    assert_eq!((count(&answers, 204), count(&answers, 401)), (1, 7));
    let winner = answers.iter().position(|answer| answer.status == 204);
    let login = scene.login(&user, &passwords[winner.unwrap()]).await;
    login.expect(201);
    scene.only_mail().await;
}

#[tokio::test]
async fn a_reset_link_lasts_an_hour_and_a_welcome_72() {
    let scene = Scene::start().await;
    let user = scene.person().await;
    let welcome = scene.welcome_link(&user).await;
    let reset = scene.reset_link(&user).await;
    let second = TimeDelta::seconds(1);

    for (token, hours) in [(reset, 1), (welcome, 71)] {
        scene.clock.advance(TimeDelta::hours(hours) - second);
        scene.open(&token).await.expect(200);

        scene.clock.advance(second);
        scene.assert_ended(&token).await;
    }

    // A server sweeps when it starts.
    scene.clock.advance(second);
    let scene = scene.restart(&[]).await;
    let rows = "(SELECT id FROM mails UNION ALL SELECT id FROM password_links) AS rows_left";
    until(async || scene.database.count(rows).await == 0).await;
}

#[tokio::test]
async fn a_newer_link_ends_only_the_older_one_of_its_kind() {
    let scene = Scene::start().await;
    let user = scene.person().await;
    let first_welcome = scene.welcome_link(&user).await;
    let first_reset = scene.reset_link(&user).await;

    let welcome = scene.welcome_link(&user).await;
    scene.assert_ended(&first_welcome).await;
    scene.open(&first_reset).await.expect(200);

    let reset = scene.reset_link(&user).await;
    scene.assert_ended(&first_reset).await;

    scene.reset(&welcome, NEW_PASSWORD).await.expect(204);
    scene.assert_ended(&reset).await;
}

#[tokio::test]
async fn a_new_password_a_new_address_and_disabling_end_links_for_good() {
    let scene = Scene::start().await;

    for fields in [
        json!({"password": NEW_PASSWORD}),
        json!({"email": "other@example.org"}),
        json!({"email": null}),
        json!({"enabled": false}),
    ] {
        let user = scene.person().await;
        let links = [
            scene.welcome_link(&user).await,
            scene.reset_link(&user).await,
        ];

        scene.change(&user, fields).await;
        let as_before = json!({"enabled": true, "email": address_of(&user)});
        scene.change(&user, as_before).await;

        for token in links {
            scene.assert_ended(&token).await;
        }
    }
}

#[tokio::test]
async fn a_link_ends_with_its_user_and_with_the_users_own_change_of_password() {
    let scene = Scene::start().await;
    let user = scene.person().await;

    let token = scene.reset_link(&user).await;
    let change = scene.change_password(&user, PASSWORD, NEW_PASSWORD).await;
    change.expect(204);
    scene.assert_ended(&token).await;

    let token = scene.welcome_link(&user).await;
    scene.admin.delete(&user.path()).await.expect(204);
    scene.assert_ended(&token).await;
}

#[tokio::test]
async fn a_link_does_not_work_with_lock_password_or_in_a_disabled_domain() {
    let scene = Scene::start().await;
    let acme = scene.domain("acme").await;
    let locked = scene.person().await;
    let of_acme = scene.reachable(scene.user(&acme).await).await;
    let links = [
        scene.welcome_link(&locked).await,
        scene.welcome_link(&of_acme).await,
    ];

    let options = json!({"options": {"lock_password": true}});
    scene.change(&locked, options).await;
    let disabled = json!({"domain": {"enabled": false}});
    let path = format!("/v3/domains/{acme}");
    scene.admin.patch(&path, disabled).await.expect(200);

    for token in links {
        scene.assert_ended(&token).await;
    }
}

#[tokio::test]
async fn a_link_outlasts_other_changes_and_a_login_that_renews_the_hash() {
    let scene = Scene::start().await;
    let user = scene.person().await;
    let token = scene.reset_link(&user).await;

    let scene = scene.restart(&["password_hash.iterations = 2"]).await;
    scene.login(&user, PASSWORD).await.expect(201);
    let fields = json!({"name": "renamed", "enabled": true, "email": address_of(&user)});
    scene.change(&user, fields).await;

    scene.reset(&token, NEW_PASSWORD).await.expect(204);
}

#[tokio::test]
async fn a_password_that_was_set_while_mail_was_off_ends_a_link_too() {
    let scene = Scene::start().await;
    let user = scene.person().await;
    let token = scene.welcome_link(&user).await;

    let server = scene.server.restart(&[]).await;
    let fields = json!({"password": NEW_PASSWORD});
    server.change(&user, fields).await;
    let scene = Scene { server, ..scene }.restart(&[]).await;

    scene.assert_ended(&token).await;
}

#[tokio::test]
async fn a_password_against_the_policy_is_refused_and_the_link_still_works() {
    let scene = Scene::with(&["security_compliance.unique_last_password_count = 2"]).await;
    let policy = json!({"minimum_password_length": 12});
    let set = scene.set_policy("default", "password", policy).await;
    set.expect(200);
    let user = scene.person().await;
    let token = scene.reset_link(&user).await;

    for (password, words) in [
        ("short", "The password must have 8 to"),
        ("Eleven-char", "at least 12 characters"),
        (PASSWORD, "must differ"),
    ] {
        scene.reset(&token, password).await.assert_says(400, words);
    }
    let holder = scene.anonymous.with_token(&token);
    let empty = json!({"RAX-AUTH:passwordReset": {}});
    holder.post(RESET, empty).await.assert_says(400, "password");

    let xml = format!(
        r#"<passwordReset password="{NEW_PASSWORD}"
            xmlns="http://docs.rackspace.com/identity/api/ext/RAX-AUTH/v1.0"/>"#
    );
    let answer = holder.post_raw(RESET, "application/xml", xml).await;
    answer.expect(204);
    scene.login(&user, NEW_PASSWORD).await.expect(201);
}

#[tokio::test]
async fn a_link_is_no_token_and_a_token_is_no_link() {
    let scene = Scene::start().await;
    let user = scene.person().await;
    let token = scene.reset_link(&user).await;

    let holder = scene.anonymous.with_token(&token);
    holder.get(&user.path()).await.assert_error(401);
    assert!(!scene.is_valid(&token).await);

    scene
        .reset(&user.token, NEW_PASSWORD)
        .await
        .assert_error(403);
    scene.open(&user.token).await.expect(410);

    // The token is checked before the body is looked at.
    for token in ["", "unknown"] {
        let client = scene.anonymous.with_token(token);
        let answer = client.post_raw(RESET, "text/plain", "").await;
        answer.assert_error(401);
    }
}

#[tokio::test]
async fn a_second_factor_is_still_asked_for_after_a_reset() {
    let scene = Scene::start().await;
    let user = scene.person().await;
    scene.enroll_totp(&user).await;
    let options = json!({"multi_factor_auth_rules": [["password", "totp"]]});
    scene.change(&user, json!({"options": options})).await;

    let token = scene.reset_link(&user).await;
    scene.reset(&token, NEW_PASSWORD).await.expect(204);

    scene.login(&user, NEW_PASSWORD).await.expect(401);
    let password = by_password(&user.id, NEW_PASSWORD);
    let identity = both(password, by_totp(&user.id, &scene.totp_code()));
    scene.authenticate(identity, Value::Null).await.expect(201);
}

#[tokio::test]
async fn the_database_has_only_the_digest_of_a_token_and_no_address_of_a_sent_mail() {
    let scene = Scene::start().await;
    let user = scene.person().await;

    let token = scene.welcome_link(&user).await;

    let database = &scene.database;
    let digests = database.column("SELECT digest FROM password_links").await;
    assert_eq!(digests, [sha256_hex(&token)]);
    assert_eq!(database.column("SELECT address FROM mails").await, [""]);
    scene.assert_ended(&digests[0]).await;
}
