//! Stored credentials, and the key that encrypts them.

use crate::support::*;

#[tokio::test]
async fn secrets_are_encrypted_at_rest_and_open_after_a_restart() {
    let server = TestServer::start().await;
    let user = server.user("default").await;
    let id = server.enroll_totp(&user).await;
    let key = server.api_key(&user).await;

    let select = "SELECT blob FROM credentials UNION SELECT sealed FROM api_keys";
    let stored = server.database.column(select).await;
    assert_eq!(stored.len(), 2);
    for sealed in stored {
        assert!(!sealed.contains(TOTP_SEED));
        assert!(!sealed.contains(&key));
    }

    let server = server.restart(&[]).await;
    let shown = server.admin.get(&format!("/v3/credentials/{id}")).await;
    assert_eq!(shown.expect(200)["credential"]["blob"], TOTP_SEED);
    assert_eq!(server.api_key(&user).await, key);

    let database = server.stop().await;
    let wrong_key = format!("secret_key = '{}'", "00".repeat(32));
    let said = failure_of(&mut triarch(&database, &[&wrong_key])).await;
    assert!(said.contains("secret_key"));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn with_postgresql_no_secret_is_stored_until_there_is_a_key() {
    // A name without a value leaves that setting out.
    let without_key = ["secret_key"];
    let server = TestServer::with(&without_key).await;
    let user = server.user("default").await;

    let answer = server.admin.get(&user.api_key_path()).await;
    answer.assert_says(503, "secret_key");

    let server = server.restart(&[]).await;
    server.api_key(&user).await;

    let database = server.stop().await;
    let said = failure_of(&mut triarch(&database, &without_key)).await;
    assert!(said.contains("secret_key"));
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
        let change = json!({"credential": fields});
        let answer = server.admin.patch(&path, change).await;
        answer.assert_says(400, "cannot be changed");
    }

    let change = json!({"credential": {"blob": "new"}});
    user.patch(&path, change).await.expect(200);
    let listed = user.get("/v3/credentials?type=totp").await.expect(200);
    assert_eq!(each(&listed["credentials"], "blob"), ["new"]);

    user.delete(&path).await.expect(204);
    server.admin.get(&path).await.assert_error(404);
}
