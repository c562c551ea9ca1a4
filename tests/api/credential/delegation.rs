//! Trusts, application credentials and access rules.

use crate::support::*;

pub const TRUSTS: &str = "/v3/OS-TRUST/trusts";

pub fn trust_body(trustor: &str, trustee: &User, project: &str, more: Value) -> Value {
    let fields = json!({
        "trustor_user_id": trustor, "trustee_user_id": trustee.id, "project_id": project,
        "impersonation": false, "roles": [{"name": "member"}],
    });
    json!({"trust": merged(fields, more)})
}

pub async fn trust(trustor: &User, trustee: &User, project: &str, more: Value) -> String {
    text(
        &trustor
            .post(TRUSTS, trust_body(&trustor.id, trustee, project, more))
            .await
            .expect(201)["trust"]["id"],
    )
}

pub async fn through_trust(cloud: &Cloud, trustee: &User, trust: &str) -> Answer {
    cloud
        .authenticate(
            by_password(&trustee.id, PASSWORD),
            json!({"OS-TRUST:trust": {"id": trust}}),
        )
        .await
}

pub async fn create_credential(client: &Client, user: &User, more: Value) -> Answer {
    let fields = merged(json!({"name": uuid::Uuid::new_v4().to_string()}), more);
    client
        .post(
            &format!("{}/application_credentials", user.path()),
            json!({"application_credential": fields}),
        )
        .await
}

pub async fn credential(user: &User, more: Value) -> Value {
    create_credential(user, user, more).await.expect(201)["application_credential"].take()
}

fn by_credential(credential: &Value) -> Value {
    json!({
        "methods": ["application_credential"],
        "application_credential": {"id": credential["id"], "secret": credential["secret"]},
    })
}

pub async fn through_credential(cloud: &Cloud, credential: &Value) -> Answer {
    cloud
        .authenticate(by_credential(credential), Value::Null)
        .await
}

/// A manager of a project, and a user with no roles.
async fn scene() -> (TestServer, String, User, User) {
    let server = TestServer::start().await;
    let project = server.project("default").await;
    let (lender, other) = (
        server
            .caller_on("manager", "default", On::Project(&project))
            .await,
        server.user("default").await,
    );
    (server, project, lender, other)
}

#[tokio::test]
async fn a_trust_lends_its_roles_to_its_trustee_alone() {
    let (server, project, trustor, trustee) = scene().await;
    for (impersonation, acts_as) in [(true, &trustor.id), (false, &trustee.id)] {
        let id = trust(
            &trustor,
            &trustee,
            &project,
            json!({"impersonation": impersonation}),
        )
        .await;
        let token = through_trust(&server, &trustee, &id).await.expect(201)["token"].take();
        assert_eq!(
            (&token["user"]["id"], &token["OS-TRUST:trust"]["id"]),
            (&json!(acts_as), &json!(id))
        );
        assert_eq!(each(&token["roles"], "name"), ["member", "reader"]);
        through_trust(&server, &trustor, &id)
            .await
            .assert_error(403);
    }
    for (fields, status) in [
        (json!({"roles": [{"name": "admin"}]}), 404),
        (json!({"roles": []}), 403),
        (json!({"expires_at": "2020-01-01T00:00:00Z"}), 400),
    ] {
        trustor
            .post(TRUSTS, trust_body(&trustor.id, &trustee, &project, fields))
            .await
            .assert_error(status);
    }
}

#[tokio::test]
async fn a_trusts_token_ends_with_the_trust_the_trustor_and_its_roles() {
    let (server, project, _, trustee) = scene().await;
    for ending in ["delete", "disable", "password", "role", "expiry"] {
        let trustor = server
            .caller_on("member", "default", On::Project(&project))
            .await;
        let id = trust(
            &trustor,
            &trustee,
            &project,
            json!({"expires_at": "2027-01-07T00:00:00Z"}),
        )
        .await;
        let token = through_trust(&server, &trustee, &id).await.token();
        assert!(server.is_valid(&token).await);
        match ending {
            "delete" => drop(trustor.delete(&format!("{TRUSTS}/{id}")).await.expect(204)),
            "disable" => drop(server.change(&trustor, json!({"enabled": false})).await),
            "password" => drop(
                server
                    .change(&trustor, json!({"password": NEW_PASSWORD}))
                    .await,
            ),
            "role" => drop(
                server
                    .admin
                    .delete(
                        &server
                            .grant("member", &trustor.id, On::Project(&project))
                            .await,
                    )
                    .await,
            ),
            _ => server.clock.advance(TimeDelta::days(1)),
        }
        server
            .admin
            .header("x-subject-token", &token)
            .get("/v3/auth/tokens?allow_expired")
            .await
            .assert_error(404);
    }
}

#[tokio::test]
async fn a_redelegated_trust_only_narrows_and_dies_with_its_parent() {
    let (server, project, trustor, agent) = scene().await;
    let last = server.user("default").await;
    let redelegatable = json!({"allow_redelegation": true, "redelegation_count": 1, "expires_at": "2027-02-01T00:00:00.25Z"});
    let parent = trust(&trustor, &agent, &project, redelegatable).await;
    let as_agent = agent.with_token(&through_trust(&server, &agent, &parent).await.token());
    let pass_on = async |more| {
        as_agent
            .post(TRUSTS, trust_body(&agent.id, &last, &project, more))
            .await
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

    let child = pass_on(json!({"allow_redelegation": true}))
        .await
        .expect(201)["trust"]
        .take();
    assert_eq!(
        (&child["expires_at"], &child["redelegation_count"]),
        (&json!("2027-02-01T00:00:00.000000Z"), &json!(0))
    );
    let as_last = last.with_token(
        &through_trust(&server, &last, &text(&child["id"]))
            .await
            .token(),
    );
    as_last
        .post(TRUSTS, trust_body(&last.id, &agent, &project, json!({})))
        .await
        .assert_error(403);
    trustor
        .delete(&format!("{TRUSTS}/{parent}"))
        .await
        .expect(204);
    assert!(!server.is_valid(&as_last.token).await);
}

#[tokio::test]
async fn an_application_credential_holds_no_more_than_its_user_holds_now() {
    let (server, project, user, _) = scene().await;
    create_credential(&user, &user, json!({"roles": [{"name": "admin"}]}))
        .await
        .assert_says(400, "roles");
    let credential = credential(
        &user,
        json!({"name": "ci", "roles": [{"name": "member"}], "expires_at": "2027-01-06T09:00:00"}),
    )
    .await;
    let path = format!(
        "{}/application_credentials/{}",
        user.path(),
        text(&credential["id"])
    );
    assert_eq!(
        user.get(&path).await.expect(200)["application_credential"].get("secret"),
        None
    );
    create_credential(&user, &user, json!({"name": "CI"}))
        .await
        .assert_error(409);
    through_credential(
        &server,
        &merged(credential.clone(), json!({"secret": "wrong"})),
    )
    .await
    .assert_error(401);
    server
        .authenticate(by_credential(&credential), On::Project(&project).scope())
        .await
        .assert_error(401);

    let login = through_credential(&server, &credential).await;
    assert_eq!(
        login.json["token"]["expires_at"],
        "2027-01-06T09:00:00.000000Z"
    );
    assert_eq!(
        server.roles_of(&login.token()).await.unwrap(),
        ["member", "reader"]
    );
    server
        .grant("reader", &user.id, On::Project(&project))
        .await;
    server
        .admin
        .delete(
            &server
                .grant("manager", &user.id, On::Project(&project))
                .await,
        )
        .await
        .expect(204);
    assert_eq!(server.roles_of(&login.token()).await.unwrap(), ["reader"]);

    user.delete(&path).await.expect(204);
    assert!(!server.is_valid(&login.token()).await);
}

#[tokio::test]
async fn a_delegated_token_cannot_be_rescoped_reach_secrets_or_delegate() {
    let (server, project, user, trustee) = scene().await;
    let seed = server.enroll_totp(&user).await;
    let impersonating = trust(&user, &trustee, &project, json!({"impersonation": true})).await;
    let (restricted, unrestricted) = (
        credential(&user, json!({})).await,
        credential(&user, json!({"unrestricted": true})).await,
    );
    for (token, delegates) in [
        (
            through_trust(&server, &trustee, &impersonating)
                .await
                .token(),
            403,
        ),
        (through_credential(&server, &restricted).await.token(), 403),
        (
            through_credential(&server, &unrestricted).await.token(),
            201,
        ),
    ] {
        let client = user.with_token(&token);
        server
            .authenticate(by_token(&token), Value::Null)
            .await
            .assert_error(403);
        server
            .anonymous
            .post("/v2.0/tokens", json!({"auth": {"token": {"id": token}}}))
            .await
            .assert_error(403);
        for path in [
            "/v3/credentials".into(),
            format!("/v3/credentials/{seed}"),
            format!("{}/credentials/OS-EC2", user.path()),
            user.api_key_path(),
        ] {
            client.get(&path).await.assert_error(403);
        }
        client
            .post(
                &format!("/v2.0/users/{}", user.id),
                json!({"user": {"OS-KSADM:password": NEW_PASSWORD}}),
            )
            .await
            .assert_error(403);
        client
            .post(TRUSTS, trust_body(&user.id, &trustee, &project, json!({})))
            .await
            .assert_error(403);
        create_credential(&client, &user, json!({}))
            .await
            .expect(delegates);
    }
}

#[tokio::test]
async fn access_rules_bind_here_and_reach_only_services_that_enforce_them() {
    let (server, project, user, _) = scene().await;
    let rules = json!([
        {"service": "identity", "method": "GET", "path": "/v3/users/*"},
        {"service": "identity", "method": "GET", "path": "/v3/auth/**"},
    ]);
    let credential = credential(&user, json!({"access_rules": rules})).await;
    let client = user.with_token(&through_credential(&server, &credential).await.token());
    client.get(&user.path()).await.expect(200);
    client.get("/v3/auth/catalog").await.expect(200);
    for path in [
        format!("{}/groups", user.path()),
        format!("/v3/projects/{project}"),
        format!("/v2.0/users/{}", user.id),
    ] {
        client.get(&path).await.assert_error(401);
    }

    server.admin.validate(&client.token).await.assert_error(404);
    server
        .admin
        .get(&format!("/v2.0/tokens/{}", client.token))
        .await
        .assert_error(404);
    let shown = server
        .admin
        .header("openstack-identity-access-rules", "1.0")
        .validate(&client.token)
        .await
        .expect(200);
    assert_eq!(
        shown["token"]["application_credential"]["access_rules"],
        credential["access_rules"]
    );

    let rule = format!(
        "{}/access_rules/{}",
        user.path(),
        text(&credential["access_rules"][0]["id"])
    );
    user.delete(&rule).await.assert_error(403);
    user.delete(&format!(
        "{}/application_credentials/{}",
        user.path(),
        text(&credential["id"])
    ))
    .await
    .expect(204);
    user.delete(&rule).await.expect(204);
}
