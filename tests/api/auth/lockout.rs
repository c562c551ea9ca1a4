//! A lockout stops the secrets that can be guessed, and not those that the server generated.

use crate::{credential::delegation::*, support::*};

const THREE_TRIES: &[&str] = &["security_compliance.lockout_failure_attempts = 3"];

async fn member(cloud: &Cloud) -> User {
    let project = cloud.project("default").await;
    let on_project = On::Project(&project);
    cloud.caller_on("member", "default", on_project).await
}

async fn lock_out(cloud: &Cloud, user: &User) {
    for _ in 0..3 {
        cloud.login(user, "an old password").await.assert_error(401);
    }
    cloud.assert_locked_out(user).await;
}

#[tokio::test]
async fn a_generated_application_secret_works_and_lifts_nothing() {
    let server = TestServer::with(THREE_TRIES).await;
    let user = member(&server).await;
    let generated = credential(&user, json!({})).await;
    lock_out(&server, &user).await;

    through_credential(&server, &generated).await.expect(201);

    let wrong = merged(generated, json!({"secret": "wrong"}));
    through_credential(&server, &wrong).await.assert_error(401);
    server.assert_locked_out(&user).await;
}

#[tokio::test]
async fn an_api_key_works_and_lifts_nothing() {
    let server = TestServer::with(THREE_TRIES).await;
    let user = member(&server).await;
    let key = server.api_key(&user).await;
    lock_out(&server, &user).await;

    server.login_by_key(&user, &key).await.expect(200);

    server.login_by_key(&user, "wrong").await.assert_error(401);
    server.assert_locked_out(&user).await;
}

#[tokio::test]
async fn a_chosen_application_secret_and_a_totp_code_are_stopped() {
    let server = TestServer::with(THREE_TRIES).await;
    let user = member(&server).await;
    let chosen = credential(&user, json!({"secret": sha256_hex("looks generated")})).await;
    server.enroll_totp(&user).await;
    lock_out(&server, &user).await;

    through_credential(&server, &chosen).await.assert_error(401);
    let code = by_totp(&user.id, &server.totp_code());
    let login = server.authenticate(code, Value::Null).await;
    login.assert_error(401);
}

#[tokio::test]
async fn a_generated_secret_beside_a_password_buys_no_guess() {
    let server = TestServer::with(THREE_TRIES).await;
    let user = member(&server).await;
    let generated = credential(&user, json!({})).await;
    let generated =
        json!({"methods": ["application_credential"], "application_credential": generated});
    lock_out(&server, &user).await;

    let mut answers = Vec::new();
    for password in [PASSWORD, "wrong"] {
        let identity = both(generated.clone(), by_password(&user.id, password));
        answers.push(server.authenticate(identity, Value::Null).await.expect(401));
    }
    assert_eq!(answers[0], answers[1]);
}
