//! Stored credentials, and the key that encrypts them.

use crate::support::*;

#[tokio::test]
async fn secrets_are_encrypted_at_rest_and_open_after_a_restart() {
    let server = TestServer::start().await;
    let user = server.user("default").await;
    let (id, key) = (server.enroll_totp(&user).await, server.api_key(&user).await);
    let stored = server
        .database
        .column("SELECT blob FROM credentials UNION SELECT sealed FROM api_keys")
        .await;
    assert!(
        stored.len() == 2
            && stored
                .iter()
                .all(|sealed| !sealed.contains(TOTP_SEED) && !sealed.contains(&key))
    );

    let server = server.restart(&[]).await;
    assert_eq!(
        server
            .admin
            .get(&format!("/v3/credentials/{id}"))
            .await
            .expect(200)["credential"]["blob"],
        TOTP_SEED
    );
    assert_eq!(server.api_key(&user).await, key);

    let wrong_key = format!("secret_key = '{}'", "00".repeat(32));
    assert!(
        failure_of(&mut triarch(&server.stop().await, &[&wrong_key]))
            .await
            .contains("secret_key")
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn with_postgresql_no_secret_is_stored_until_there_is_a_key() {
    let server = TestServer::with(&["secret_key"]).await;
    let user = server.user("default").await;
    server
        .admin
        .get(&user.api_key_path())
        .await
        .assert_says(503, "secret_key");

    let server = server.restart(&[]).await;
    server.api_key(&user).await;
    assert!(
        failure_of(&mut triarch(&server.stop().await, &["secret_key"]))
            .await
            .contains("secret_key")
    );
}

#[tokio::test]
async fn only_the_blob_of_a_credential_changes() {
    let server = TestServer::start().await;
    let user = server.ordinary("default").await;
    let path = format!("/v3/credentials/{}", server.enroll_totp(&user).await);
    for fields in [
        json!({"user_id": server.admin_id}),
        json!({"project_id": server.admin_project}),
        json!({"type": "ec2"}),
    ] {
        server
            .admin
            .patch(&path, json!({"credential": fields}))
            .await
            .assert_says(400, "cannot be changed");
    }
    user.patch(&path, json!({"credential": {"blob": "new"}}))
        .await
        .expect(200);
    assert_eq!(
        each(
            &user.get("/v3/credentials?type=totp").await.expect(200)["credentials"],
            "blob"
        ),
        ["new"]
    );
    user.delete(&path).await.expect(204);
    server.admin.get(&path).await.assert_error(404);
}
