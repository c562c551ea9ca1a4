//! `triarch reset-password`.

use crate::{credential::delegation::*, support::*};

/// Returns the password, and what the command said.
async fn reset(server: &TestServer, name: &str) -> (String, String) {
    let output = triarch(&server.database, &[])
        .args(["reset-password", name])
        .output()
        .await
        .unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{said}");
    (
        String::from_utf8(output.stdout).unwrap().trim().into(),
        said,
    )
}

/// Logs in by names alone, as `clouds.yaml` does, and does what only a cloud administrator can.
async fn assert_administers(server: &TestServer, password: &str) -> Client {
    let user = json!({"name": "admin", "domain": {"id": "default"}, "password": password});
    let identity = json!({"methods": ["password"], "password": {"user": user}});
    server
        .authenticate(identity.clone(), On::System.scope())
        .await
        .expect(201);
    let login = server
        .authenticate(identity, On::Project(&server.admin_project).scope())
        .await;
    assert_eq!(
        each(&login.expect(201)["token"]["roles"], "name"),
        ["admin", "manager", "member", "reader"]
    );
    assert_eq!(each(&login.json["token"]["catalog"], "type"), ["identity"]);
    let admin = server.anonymous.with_token(&login.token());
    admin
        .post("/v3/regions", json!({"region": {}}))
        .await
        .expect(201);
    admin
}

#[tokio::test]
async fn it_ends_the_secrets_that_a_multi_factor_rule_held_back() {
    let server = TestServer::start().await;
    let project = server.project("default").await;
    for has_rule in [true, false] {
        let user = server
            .caller_on("member", "default", On::Project(&project))
            .await;
        let (key, program) = (
            server.api_key(&user).await,
            credential(&user, json!({})).await,
        );
        server.enroll_totp(&user).await;
        if has_rule {
            server
                .change(
                    &user,
                    json!({"options": {"multi_factor_auth_rules": [["password", "totp"]]}}),
                )
                .await;
        }

        let (password, said) = reset(&server, &user.name).await;
        assert!(
            said.contains("Ended its TOTP seeds") && said.contains("Ended its API key"),
            "{said}"
        );
        assert_eq!(said.contains("still work"), !has_rule, "{said}");
        server
            .authenticate(by_totp(&user.id, &server.totp_code()), Value::Null)
            .await
            .expect(401);
        server.login_by_key(&user, &key).await.expect(401);
        through_credential(&server, &program)
            .await
            .expect(if has_rule { 404 } else { 201 });
        server
            .authenticate(by_password(&user.id, &password), On::System.scope())
            .await
            .expect(401);
        server.login(&user, &password).await.expect(201);
    }
}

#[tokio::test]
async fn it_restores_an_administrator_whatever_was_deleted_renamed_or_revoked() {
    let server = TestServer::start().await;
    let mut admin = server.admin.clone();
    for damage in [
        "DELETE FROM grants",
        "DELETE FROM users",
        "UPDATE users SET name = 'root', name_key = 'root', enabled = FALSE",
        "DELETE FROM roles",
        "UPDATE roles SET name = 'boss', name_key = 'boss' WHERE name = 'admin'; DELETE FROM grants",
        "UPDATE roles SET name = 'Admin' WHERE name = 'admin'",
        "DELETE FROM projects WHERE name = 'admin'",
        "UPDATE projects SET enabled = FALSE",
        "DELETE FROM services; DELETE FROM regions",
    ] {
        server.database.execute(damage).await;
        let old = std::mem::replace(
            &mut admin,
            assert_administers(&server, &reset(&server, "admin").await.0).await,
        );
        old.get("/v3/users").await.expect(401);
    }
    assert_eq!(
        each(&admin.get("/v3/users").await.expect(200)["users"], "name"),
        ["admin"]
    );
    output_of(triarch(&server.database, &[]).arg("token")).await;
}

#[tokio::test]
async fn whoever_took_the_name_admin_gains_nothing() {
    let server = TestServer::start().await;
    server
        .admin
        .patch(
            &format!("/v3/users/{}", server.admin_id),
            json!({"user": {"name": "root"}}),
        )
        .await
        .expect(200);
    let impostor = server.user_with("default", json!({"name": "admin"})).await;
    server.ec2_key(&impostor, &server.admin_project, "AK").await;
    assert_administers(&server, &reset(&server, "admin").await.0).await;
    server
        .admin
        .post("/v3/ec2tokens", ec2_request_now("AK"))
        .await
        .expect(404);
}
