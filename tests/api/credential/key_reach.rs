//! An access key is under no multi-factor rule, so it must not change how its own user logs in.

use crate::support::*;

/// An account's administrator, and a client that signs with its permanent key.
async fn keyholder(cloud: &Cloud) -> (User, Client) {
    let user = cloud
        .caller_with("admin", &cloud.domain("acme").await)
        .await;
    let signed = user.with_key(&user.new_key(&user.id).await);
    (user, signed)
}

#[tokio::test]
async fn a_key_neither_changes_nor_deletes_its_users_totp_seed() {
    let server = TestServer::start().await;
    let (user, signed) = keyholder(&server).await;
    let seed = format!("/v3/credentials/{}", server.enroll_totp(&user).await);

    signed
        .patch(&seed, json!({"credential": {"blob": "AAAA"}}))
        .await
        .assert_error(403);
    signed.delete(&seed).await.assert_error(403);

    assert_eq!(
        user.get(&seed).await.expect(200)["credential"]["blob"],
        TOTP_SEED
    );
}

#[tokio::test]
async fn a_key_changes_neither_its_users_password_nor_its_options() {
    let server = TestServer::start().await;
    let (user, signed) = keyholder(&server).await;
    let password = json!({"user": {"password": NEW_PASSWORD}});
    let options = json!({"user": {"options": {"multi_factor_auth_enabled": false}}});

    signed.patch(&user.path(), options).await.assert_error(403);
    signed
        .patch(&user.path(), password.clone())
        .await
        .assert_error(403);
    signed
        .put(&format!("{OS_USERS}/{}", user.id), password)
        .await
        .assert_error(403);

    server.login(&user, PASSWORD).await.expect(201);
}

#[tokio::test]
async fn a_key_neither_reads_nor_resets_its_users_api_key() {
    let server = TestServer::start().await;
    let (user, signed) = keyholder(&server).await;
    let api_key = server.api_key(&user).await;
    let reset = format!("{}/RAX-AUTH/reset", user.api_key_path());

    // v2.0 takes no signed requests at all.
    signed.get(&user.api_key_path()).await.assert_error(401);
    signed.post(&reset, Value::Null).await.assert_error(401);

    assert_eq!(server.api_key(&user).await, api_key);
}

#[tokio::test]
async fn a_key_still_looks_after_the_accounts_other_users() {
    let server = TestServer::start().await;
    let (admin, signed) = keyholder(&server).await;
    let user = server.user(&admin.domain).await;
    let seed = format!("/v3/credentials/{}", server.enroll_totp(&user).await);

    signed.delete(&seed).await.expect(204);
    signed
        .patch(&user.path(), json!({"user": {"password": NEW_PASSWORD}}))
        .await
        .expect(200);
}
