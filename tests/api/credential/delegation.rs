//! Trusts, application credentials and access rules.

use crate::support::*;

pub const TRUSTS: &str = "/v3/OS-TRUST/trusts";

/// The body for a trust that lends `member`, with the fields of `more` on top.
pub fn trust_body(trustor: &str, trustee: &User, project: &str, more: Value) -> Value {
    let fields = json!({
        "trustor_user_id": trustor,
        "trustee_user_id": trustee.id,
        "project_id": project,
        "impersonation": false,
        "roles": [{"name": "member"}],
    });
    json!({"trust": merged(fields, more)})
}

/// Creates a trust, and returns its id.
pub async fn trust(trustor: &User, trustee: &User, project: &str, more: Value) -> String {
    let body = trust_body(&trustor.id, trustee, project, more);
    let created = trustor.post(TRUSTS, body).await.expect(201);
    text(&created["trust"]["id"])
}

/// Logs the trustee in, with the trust as its scope.
pub async fn through_trust(cloud: &Cloud, trustee: &User, trust: &str) -> Answer {
    let identity = by_password(&trustee.id, PASSWORD);
    let scope = json!({"OS-TRUST:trust": {"id": trust}});
    cloud.authenticate(identity, scope).await
}

/// Asks, as `client`, for an application credential of `user`.
pub async fn create_credential(client: &Client, user: &User, more: Value) -> Answer {
    let path = format!("{}/application_credentials", user.path());
    let fields = merged(json!({"name": uuid::Uuid::new_v4().to_string()}), more);
    let body = json!({"application_credential": fields});
    client.post(&path, body).await
}

/// Creates an application credential, and returns it with its secret.
pub async fn credential(user: &User, more: Value) -> Value {
    create_credential(user, user, more).await.expect(201)["application_credential"].take()
}

fn credential_path(user: &User, credential: &Value) -> String {
    let id = text(&credential["id"]);
    format!("{}/application_credentials/{id}", user.path())
}

fn by_credential(credential: &Value) -> Value {
    json!({
        "methods": ["application_credential"],
        "application_credential": {"id": credential["id"], "secret": credential["secret"]},
    })
}

/// Logs in with an application credential.
pub async fn through_credential(cloud: &Cloud, credential: &Value) -> Answer {
    let identity = by_credential(credential);
    cloud.authenticate(identity, Value::Null).await
}

struct Scene {
    server: TestServer,
    project: String,
    /// A manager of the project, logged in to it.
    user: User,
    /// A user with no roles.
    trustee: User,
}

async fn scene() -> Scene {
    let server = TestServer::start().await;
    let project = server.project("default").await;
    let on_project = On::Project(&project);
    let user = server.caller_on("manager", "default", on_project).await;
    let trustee = server.user("default").await;

    Scene {
        server,
        project,
        user,
        trustee,
    }
}

#[tokio::test]
async fn a_trust_lends_its_roles_to_its_trustee_alone() {
    let Scene {
        server,
        project,
        user: trustor,
        trustee,
    } = scene().await;

    for (impersonation, acts_as) in [(true, &trustor), (false, &trustee)] {
        let fields = json!({"impersonation": impersonation});
        let id = trust(&trustor, &trustee, &project, fields).await;

        let by_trustee = through_trust(&server, &trustee, &id).await;
        let token = &by_trustee.expect(201)["token"];
        assert_eq!(token["user"]["id"], acts_as.id);
        assert_eq!(token["OS-TRUST:trust"]["id"], id);
        assert_eq!(each(&token["roles"], "name"), ["member", "reader"]);

        let by_trustor = through_trust(&server, &trustor, &id).await;
        by_trustor.assert_error(403);
    }

    for (fields, status) in [
        (json!({"roles": [{"name": "admin"}]}), 404),
        (json!({"roles": []}), 403),
        (json!({"expires_at": "2020-01-01T00:00:00Z"}), 400),
    ] {
        let body = trust_body(&trustor.id, &trustee, &project, fields);
        trustor.post(TRUSTS, body).await.assert_error(status);
    }
}

#[tokio::test]
async fn a_trusts_token_ends_with_the_trust_the_trustor_and_its_roles() {
    let Scene {
        server,
        project,
        trustee,
        ..
    } = scene().await;
    let on_project = On::Project(&project);

    for ending in ["delete", "disable", "password", "role", "expiry"] {
        let trustor = server.caller_on("member", "default", on_project).await;
        let until_tomorrow = json!({"expires_at": "2027-01-07T00:00:00Z"});
        let id = trust(&trustor, &trustee, &project, until_tomorrow).await;
        let token = through_trust(&server, &trustee, &id).await.token();
        assert!(server.is_valid(&token).await);

        match ending {
            "delete" => {
                trustor.delete(&format!("{TRUSTS}/{id}")).await.expect(204);
            }
            "disable" => {
                server.change(&trustor, json!({"enabled": false})).await;
            }
            "password" => {
                let reset = json!({"password": NEW_PASSWORD});
                server.change(&trustor, reset).await;
            }
            "role" => {
                let grant = server.grant("member", &trustor.id, on_project).await;
                server.admin.delete(&grant).await;
            }
            _ => server.clock.advance(TimeDelta::days(1)),
        }

        let validator = server.admin.header("x-subject-token", &token);
        let answer = validator.get("/v3/auth/tokens?allow_expired").await;
        answer.assert_error(404);
    }
}

#[tokio::test]
async fn a_redelegated_trust_only_narrows_and_dies_with_its_parent() {
    let Scene {
        server,
        project,
        user: trustor,
        trustee: agent,
    } = scene().await;
    let last = server.user("default").await;
    let redelegatable = json!({
        "allow_redelegation": true,
        "redelegation_count": 1,
        "expires_at": "2027-02-01T00:00:00.25Z",
    });
    let parent = trust(&trustor, &agent, &project, redelegatable).await;
    let login = through_trust(&server, &agent, &parent).await;
    let as_agent = agent.with_token(&login.token());
    let pass_on = async |more| {
        let body = trust_body(&agent.id, &last, &project, more);
        as_agent.post(TRUSTS, body).await
    };

    for wider in [
        json!({"roles": [{"name": "manager"}]}),
        json!({"impersonation": true}),
        json!({"expires_at": "2028-01-01T00:00:00Z"}),
        json!({"project_id": server.admin_project}),
        json!({"allow_redelegation": true, "redelegation_count": 1}),
    ] {
        pass_on(wider).await.assert_error(403);
    }

    let created = pass_on(json!({"allow_redelegation": true})).await;
    let child = &created.expect(201)["trust"];
    assert_eq!(child["expires_at"], "2027-02-01T00:00:00.000000Z");
    assert_eq!(child["redelegation_count"], 0);

    let login = through_trust(&server, &last, &text(&child["id"])).await;
    let as_last = last.with_token(&login.token());
    let grandchild = trust_body(&last.id, &agent, &project, json!({}));
    as_last.post(TRUSTS, grandchild).await.assert_error(403);

    let parent_path = format!("{TRUSTS}/{parent}");
    trustor.delete(&parent_path).await.expect(204);
    assert!(!server.is_valid(&as_last.token).await);
}

#[tokio::test]
async fn an_application_credential_holds_no_more_than_its_user_holds_now() {
    let Scene {
        server,
        project,
        user,
        ..
    } = scene().await;
    let on_project = On::Project(&project);

    let too_strong = create_credential(&user, &user, json!({"roles": [{"name": "admin"}]})).await;
    too_strong.assert_says(400, "roles");

    let fields = json!({
        "name": "ci",
        "roles": [{"name": "member"}],
        "expires_at": "2027-01-06T09:00:00",
    });
    let credential = credential(&user, fields).await;
    let path = credential_path(&user, &credential);
    let shown = user.get(&path).await.expect(200);
    assert_eq!(shown["application_credential"].get("secret"), None);

    let namesake = create_credential(&user, &user, json!({"name": "CI"})).await;
    namesake.assert_error(409);

    let wrong = merged(credential.clone(), json!({"secret": "wrong"}));
    through_credential(&server, &wrong).await.assert_error(401);
    let identity = by_credential(&credential);
    let with_scope = server.authenticate(identity, on_project.scope()).await;
    with_scope.assert_error(401);

    let login = through_credential(&server, &credential).await;
    let token = login.token();
    let expires_at = &login.json["token"]["expires_at"];
    assert_eq!(expires_at, "2027-01-06T09:00:00.000000Z");
    assert_eq!(server.roles_of(&token).await.unwrap(), ["member", "reader"]);

    server.grant("reader", &user.id, on_project).await;
    let as_manager = server.grant("manager", &user.id, on_project).await;
    server.admin.delete(&as_manager).await.expect(204);
    assert_eq!(server.roles_of(&token).await.unwrap(), ["reader"]);

    user.delete(&path).await.expect(204);
    assert!(!server.is_valid(&token).await);
}

#[tokio::test]
async fn a_delegated_token_cannot_be_rescoped_reach_secrets_or_delegate() {
    let Scene {
        server,
        project,
        user,
        trustee,
    } = scene().await;
    let seed = server.enroll_totp(&user).await;
    let impersonating = trust(&user, &trustee, &project, json!({"impersonation": true})).await;
    let restricted = credential(&user, json!({})).await;
    let unrestricted = credential(&user, json!({"unrestricted": true})).await;

    // Each login, with the status that its token gets when it creates an application credential.
    for (login, creation_status) in [
        (through_trust(&server, &trustee, &impersonating).await, 403),
        (through_credential(&server, &restricted).await, 403),
        (through_credential(&server, &unrestricted).await, 201),
    ] {
        let token = login.token();
        let client = user.with_token(&token);

        let rescoped = server.authenticate(by_token(&token), Value::Null).await;
        rescoped.assert_error(403);
        let body = json!({"auth": {"token": {"id": token}}});
        let rescoped_v2 = server.anonymous.post("/v2.0/tokens", body).await;
        rescoped_v2.assert_error(403);

        for path in [
            "/v3/credentials".into(),
            format!("/v3/credentials/{seed}"),
            format!("{}/credentials/OS-EC2", user.path()),
            user.api_key_path(),
        ] {
            client.get(&path).await.assert_error(403);
        }

        let path = format!("/v2.0/users/{}", user.id);
        let reset = json!({"user": {"OS-KSADM:password": NEW_PASSWORD}});
        client.post(&path, reset).await.assert_error(403);

        let new_trust = trust_body(&user.id, &trustee, &project, json!({}));
        client.post(TRUSTS, new_trust).await.assert_error(403);
        let new_credential = create_credential(&client, &user, json!({})).await;
        new_credential.expect(creation_status);
    }
}

#[tokio::test]
async fn access_rules_bind_here_and_reach_only_services_that_enforce_them() {
    let Scene {
        server,
        project,
        user,
        ..
    } = scene().await;
    let rules = json!([
        {"service": "identity", "method": "GET", "path": "/v3/users/*"},
        {"service": "identity", "method": "GET", "path": "/v3/auth/**"},
    ]);
    let credential = credential(&user, json!({"access_rules": rules})).await;
    let token = through_credential(&server, &credential).await.token();
    let client = user.with_token(&token);

    client.get(&user.path()).await.expect(200);
    client.get("/v3/auth/catalog").await.expect(200);
    for path in [
        format!("{}/groups", user.path()),
        format!("/v3/projects/{project}"),
        format!("/v2.0/users/{}", user.id),
    ] {
        client.get(&path).await.assert_error(401);
    }

    // The token is valid only for a service that says that it enforces access rules.
    server.admin.validate(&token).await.assert_error(404);
    let in_v2 = format!("/v2.0/tokens/{token}");
    server.admin.get(&in_v2).await.assert_error(404);
    let header = "openstack-identity-access-rules";
    let enforcer = server.admin.header(header, "1.0");
    let shown = enforcer.validate(&token).await.expect(200);
    let shown_rules = &shown["token"]["application_credential"]["access_rules"];
    assert_eq!(shown_rules, &credential["access_rules"]);

    // A rule can be deleted only once no credential uses it.
    let rule_id = text(&credential["access_rules"][0]["id"]);
    let rule = format!("{}/access_rules/{rule_id}", user.path());
    user.delete(&rule).await.assert_error(403);
    let path = credential_path(&user, &credential);
    user.delete(&path).await.expect(204);
    user.delete(&rule).await.expect(204);
}
