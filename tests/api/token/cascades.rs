//! Tokens end at once, however many they are, and their rows are left to the sweep.

use std::time::Duration;

use crate::support::*;

const CHILDREN: usize = 2000;
const SETTINGS: &[&str] = &["token.expiration = 3600", "token.allow_expired_window = 0"];

/// Gives a user's token many children, and runs `end`. All of them must then be refused, while
/// their rows stay until a sweep after they have expired.
async fn assert_rows_go_afterwards(end: impl AsyncFnOnce(&Cloud, &User)) {
    let server = TestServer::with(SETTINGS).await;
    let user = server.ordinary("default").await;
    let child = server.exchange(&user.token, Value::Null).await.token();
    let as_child = user.with_token(&child);
    let key = as_child.new_temporary_key(json!({})).await.expect(201);
    let signing = user.with_key(&key["credential"]);

    let original = format!("id = '{}'", sha256_hex(&child));
    let changes = [("id", COPY_NAME), ("audit_id", COPY_NAME)];
    server
        .database
        .copy_row("tokens", &original, CHILDREN, &changes)
        .await;
    let copies = "tokens WHERE id LIKE 'copy%'";
    assert!(server.is_valid(&child).await);

    end(&server, &user).await;

    assert!(!server.is_valid(&user.token).await);
    assert!(!server.is_valid(&child).await);
    server.exchange(&child, Value::Null).await.assert_error(404);
    signing.get(&user.path()).await.assert_error(401);
    assert_eq!(server.database.count(copies).await, CHILDREN);

    // A new process has nothing in its cache.
    let server = server.restart(SETTINGS).await;
    assert!(!server.is_valid(&child).await);

    // A server sweeps when it starts.
    server.clock.advance(TimeDelta::hours(2));
    let server = server.restart(SETTINGS).await;
    let swept = async { while server.database.count(copies).await > 0 {} };
    tokio::time::timeout(Duration::from_secs(30), swept)
        .await
        .expect("the rows were not swept");
}

#[tokio::test]
async fn logging_out_leaves_the_childrens_rows_to_the_sweep() {
    assert_rows_go_afterwards(async |_, user| {
        user.revoke(&user.token).await.expect(204);
    })
    .await;
}

#[tokio::test]
async fn disabling_a_user_leaves_its_tokens_rows_to_the_sweep() {
    assert_rows_go_afterwards(async |cloud, user| {
        cloud.change(user, json!({"enabled": false})).await;
        cloud.change(user, json!({"enabled": true})).await;
    })
    .await;
}

#[tokio::test]
async fn deleting_a_user_leaves_its_tokens_rows_to_the_sweep() {
    assert_rows_go_afterwards(async |cloud, user| {
        cloud.admin.delete(&user.path()).await.expect(204);
    })
    .await;
}

#[tokio::test]
async fn changing_a_password_leaves_the_tokens_rows_to_the_sweep() {
    assert_rows_go_afterwards(async |cloud, user| {
        cloud
            .change_password(user, PASSWORD, NEW_PASSWORD)
            .await
            .expect(204);
    })
    .await;
}

#[tokio::test]
async fn a_deleted_shadows_tokens_stay_ended_when_the_same_id_comes_back() {
    let issuer = Issuer::start().await;
    let server = TestServer::with(&[&issuer.setting()]).await;
    let mapping = mapping_to(json!([{"user": {"id": "{0}"}}]));
    server.federate("openid", json!({}), mapping).await;
    let bearer = issuer.token_picking("anything");

    let first = server.login_by_bearer(&bearer).await;
    let id = text(&first.expect(201)["token"]["user"]["id"]);
    let path = format!("/v3/users/{id}");
    server.admin.delete(&path).await.expect(204);

    let second = server.login_by_bearer(&bearer).await;

    assert_eq!(second.expect(201)["token"]["user"]["id"], id);
    assert!(server.is_valid(&second.token()).await);
    assert!(!server.is_valid(&first.token()).await);
}
