//! An access key is under no multi-factor rule, so it must not change how its own user logs in.

use crate::support::*;

struct Keyholder {
    /// An account's administrator.
    user: User,
    /// A client that signs with its permanent key.
    signed: Client,
}

async fn keyholder(cloud: &Cloud) -> Keyholder {
    let acme = cloud.domain("acme").await;
    let user = cloud.caller_with("admin", &acme).await;
    let signed = user.with_key(&user.new_key(&user.id).await);
    Keyholder { user, signed }
}

#[tokio::test]
async fn a_key_neither_changes_nor_deletes_its_users_totp_seed() {
    let server = TestServer::start().await;
    let Keyholder { user, signed } = keyholder(&server).await;
    let seed = format!("/v3/credentials/{}", server.enroll_totp(&user).await);

    let change = json!({"credential": {"blob": "AAAA"}});
    signed.patch(&seed, change).await.assert_error(403);
    signed.delete(&seed).await.assert_error(403);

    let shown = user.get(&seed).await.expect(200);
    assert_eq!(shown["credential"]["blob"], TOTP_SEED);
}

#[tokio::test]
async fn a_key_changes_neither_its_users_password_nor_its_options() {
    let server = TestServer::start().await;
    let Keyholder { user, signed } = keyholder(&server).await;
    let password = json!({"user": {"password": NEW_PASSWORD}});
    let options = json!({"user": {"options": {"multi_factor_auth_enabled": false}}});
    let v3 = user.path();
    let os_user = format!("{OS_USERS}/{}", user.id);

    signed.patch(&v3, options).await.assert_error(403);
    signed.patch(&v3, password.clone()).await.assert_error(403);
    signed.put(&os_user, password).await.assert_error(403);

    server.login(&user, PASSWORD).await.expect(201);
}

#[tokio::test]
async fn a_key_neither_reads_nor_resets_its_users_api_key() {
    let server = TestServer::start().await;
    let Keyholder { user, signed } = keyholder(&server).await;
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
    let Keyholder { user, signed } = keyholder(&server).await;
    let other = server.user(&user.domain).await;
    let seed = format!("/v3/credentials/{}", server.enroll_totp(&other).await);
    let reset = json!({"user": {"password": NEW_PASSWORD}});

    signed.delete(&seed).await.expect(204);
    signed.patch(&other.path(), reset).await.expect(200);
}
