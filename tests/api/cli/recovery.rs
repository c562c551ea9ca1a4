//! `triarch reset-password`.

use crate::{credential::delegation::*, support::*};

struct Reset {
    password: String,
    /// What the command wrote to standard error.
    said: String,
}

async fn reset(server: &TestServer, name: &str) -> Reset {
    let mut command = triarch(&server.database, &[]);
    command.args(["reset-password", name]);
    let output = command.output().await.unwrap();

    let said = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{said}");
    let password = String::from_utf8(output.stdout).unwrap().trim().into();
    Reset { password, said }
}

/// Logs in by names alone, as `clouds.yaml` does, and does what only a cloud administrator can.
async fn assert_administers(server: &TestServer, password: &str) -> Client {
    let user = json!({"name": "admin", "domain": {"id": "default"}, "password": password});
    let identity = json!({"methods": ["password"], "password": {"user": user}});

    let scope = On::System.scope();
    let login = server.authenticate(identity.clone(), scope).await;
    login.expect(201);

    let scope = On::Project(&server.admin_project).scope();
    let login = server.authenticate(identity, scope).await;
    let token = &login.expect(201)["token"];
    let roles = each(&token["roles"], "name");
    assert_eq!(roles, ["admin", "manager", "member", "reader"]);
    assert_eq!(each(&token["catalog"], "type"), ["identity"]);

    let admin = server.anonymous.with_token(&login.token());
    let region = json!({"region": {}});
    admin.post("/v3/regions", region).await.expect(201);
    admin
}

#[tokio::test]
async fn it_ends_the_secrets_that_a_multi_factor_rule_held_back() {
    let server = TestServer::start().await;
    let project = server.project("default").await;
    let on_project = On::Project(&project);

    for has_rule in [true, false] {
        let user = server.caller_on("member", "default", on_project).await;
        let api_key = server.api_key(&user).await;
        let credential = credential(&user, json!({})).await;
        server.enroll_totp(&user).await;
        if has_rule {
            let options = json!({"multi_factor_auth_rules": [["password", "totp"]]});
            server.change(&user, json!({"options": options})).await;
        }

        let Reset { password, said } = reset(&server, &user.name).await;

        assert!(said.contains("Ended its TOTP seeds"), "{said}");
        assert!(said.contains("Ended its API key"), "{said}");
        assert_eq!(said.contains("still work"), !has_rule, "{said}");

        let code = by_totp(&user.id, &server.totp_code());
        server.authenticate(code, Value::Null).await.expect(401);
        server.login_by_key(&user, &api_key).await.expect(401);
        let by_credential = through_credential(&server, &credential).await;
        by_credential.expect(if has_rule { 404 } else { 201 });

        // The new password works, and the user has gained no role.
        let identity = by_password(&user.id, &password);
        let on_system = server.authenticate(identity, On::System.scope()).await;
        on_system.expect(401);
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
        "UPDATE roles SET name = 'boss', name_key = 'boss' WHERE name = 'admin'; \
         DELETE FROM grants",
        "UPDATE roles SET name = 'Admin' WHERE name = 'admin'",
        "DELETE FROM projects WHERE name = 'admin'",
        "UPDATE projects SET enabled = FALSE",
        "DELETE FROM services; DELETE FROM regions",
    ] {
        server.database.execute(damage).await;

        let password = reset(&server, "admin").await.password;

        let restored = assert_administers(&server, &password).await;
        admin.get("/v3/users").await.expect(401);
        admin = restored;
    }

    let listed = admin.get("/v3/users").await.expect(200);
    assert_eq!(each(&listed["users"], "name"), ["admin"]);
    output_of(triarch(&server.database, &[]).arg("token")).await;
}

#[tokio::test]
async fn whoever_took_the_name_admin_gains_nothing() {
    let server = TestServer::start().await;
    let path = format!("/v3/users/{}", server.admin_id);
    let renamed = json!({"user": {"name": "root"}});
    server.admin.patch(&path, renamed).await.expect(200);
    let impostor = server.user_with("default", json!({"name": "admin"})).await;
    server.ec2_key(&impostor, &server.admin_project, "AK").await;

    let password = reset(&server, "admin").await.password;

    assert_administers(&server, &password).await;
    let signed = ec2_request_now("AK");
    server.admin.post("/v3/ec2tokens", signed).await.expect(404);
}
