//! `[auth] methods`.

use crate::{credential::delegation, support::*};

#[tokio::test]
async fn a_method_that_is_off_is_refused_in_every_dialect_and_asked_of_nobody() {
    let server = TestServer::with(&["auth.methods = ['password']"]).await;
    let project = server.project("default").await;
    let user = server
        .caller_on("member", "default", On::Project(&project))
        .await;
    let refused = server
        .authenticate(by_token(&user.token), Value::Null)
        .await
        .expect(401);
    assert_eq!(refused["error"]["identity"]["methods"], json!(["password"]));

    server
        .anonymous
        .post(
            "/v2.0/tokens",
            json!({"auth": {"token": {"id": user.token}, "tenantId": project}}),
        )
        .await
        .assert_error(401);
    server
        .login_by_key(&user, &server.api_key(&user).await)
        .await
        .assert_error(401);
    server
        .anonymous
        .with_key(&server.admin.new_key(&user.id).await)
        .get(&user.path())
        .await
        .assert_error(401);
    server.ec2_key(&user, &project, "access").await;
    server
        .admin
        .post("/v3/ec2tokens", ec2_request_now("access"))
        .await
        .assert_error(401);
    let credential = delegation::credential(&user, json!({})).await;
    let identity =
        json!({"methods": ["application_credential"], "application_credential": credential});
    server
        .authenticate(identity, Value::Null)
        .await
        .assert_error(401);
    server
        .login_by_bearer("any")
        .await
        .assert_says(401, "unsupported method");

    server
        .change(
            &user,
            json!({"options": {"multi_factor_auth_rules": [["password", "totp"]]}}),
        )
        .await;
    server.login(&user, PASSWORD).await.expect(201);
}
