//! The setting `[auth] methods`, which lists the login methods that are on.

use crate::{credential::delegation, support::*};

#[tokio::test]
async fn a_method_that_is_off_is_refused_in_every_dialect_and_asked_of_nobody() {
    let server = TestServer::with(&["auth.methods = ['password']"]).await;
    let project = server.project("default").await;
    let on_project = On::Project(&project);
    let user = server.caller_on("member", "default", on_project).await;

    let token = by_token(&user.token);
    let refused = server.authenticate(token, Value::Null).await.expect(401);
    assert_eq!(refused["error"]["identity"]["methods"], json!(["password"]));

    let token_v2 = json!({"auth": {"token": {"id": user.token}, "tenantId": project}});
    let login = server.anonymous.post("/v2.0/tokens", token_v2).await;
    login.assert_error(401);

    let api_key = server.api_key(&user).await;
    server.login_by_key(&user, &api_key).await.assert_error(401);

    let access_key = server.admin.new_key(&user.id).await;
    let signed = server.anonymous.with_key(&access_key);
    signed.get(&user.path()).await.assert_error(401);

    server.ec2_key(&user, &project, "access").await;
    let request = ec2_request_now("access");
    let login = server.admin.post("/v3/ec2tokens", request).await;
    login.assert_error(401);

    let credential = delegation::credential(&user, json!({})).await;
    let identity =
        json!({"methods": ["application_credential"], "application_credential": credential});
    let login = server.authenticate(identity, Value::Null).await;
    login.assert_error(401);

    let login = server.login_by_bearer("any").await;
    login.assert_says(401, "unsupported method");

    // TOTP is off, so a rule that names it is met without it.
    let two_factors = json!({"options": {"multi_factor_auth_rules": [["password", "totp"]]}});
    server.change(&user, two_factors).await;
    server.login(&user, PASSWORD).await.expect(201);
}
