//! Logging in with a provider's token: shadow users, their groups and their projects.

use crate::support::*;

fn by_groups() -> Value {
    json!({"rules": [{
        "remote": [{"type": "OIDC-sub"}, {"type": "OIDC-name"}, {"type": "OIDC-groups"}],
        "local": [{"user": {"id": "{0}", "name": "{1}"}}, {"groups": "{2}", "domain": {"id": "default"}}],
    }]})
}

fn ada(groups: &[&str]) -> Value {
    json!({"name": "ada", "groups": groups})
}

/// The group `ops` has a role on the project.
async fn scene(provider: Value, mapping: Value) -> (TestServer, Issuer, String, String) {
    let issuer = Issuer::start().await;
    let server = TestServer::with(&[&issuer.setting()]).await;
    let (domain, project) = (
        server.federate("openid", provider, mapping).await,
        server.project("default").await,
    );
    let group = server
        .admin
        .create("/v3/groups", "group", json!({"name": "ops"}))
        .await;
    server
        .link(
            server
                .grant_path("member", &format!("groups/{group}"), On::Project(&project))
                .await,
        )
        .await;
    (server, issuer, domain, project)
}

#[tokio::test]
async fn a_token_has_the_roles_of_its_groups_and_ends_with_its_provider() {
    let (server, issuer, domain, project) = scene(json!({}), by_groups()).await;
    let login = server
        .login_by_bearer(&issuer.token(ada(&["ops", "unknown"])))
        .await;
    let user = &login.expect(201)["token"]["user"];
    assert_eq!(user["id"], sha256_hex(&format!("{domain}users-1")));
    assert_eq!(user["OS-FEDERATION"]["groups"].as_array().unwrap().len(), 1);

    let scoped = server
        .authenticate(by_token(&login.token()), On::Project(&project).scope())
        .await;
    assert_eq!(
        server.roles_of(&scoped.token()).await.unwrap(),
        ["member", "reader"]
    );
    assert_eq!(
        scoped.json["token"]["user"]["OS-FEDERATION"],
        user["OS-FEDERATION"]
    );
    let without = server
        .login_by_bearer(&issuer.token(ada(&["guests;ops"])))
        .await
        .token();
    server
        .authenticate(by_token(&without), On::Project(&project).scope())
        .await
        .expect(401);

    for enabled in [false, true] {
        server
            .admin
            .patch(CORP, json!({"identity_provider": {"enabled": enabled}}))
            .await
            .expect(200);
        assert!(!server.is_valid(&scoped.token()).await);
        server
            .login_by_bearer(&issuer.token(ada(&[])))
            .await
            .expect(if enabled { 201 } else { 403 });
    }
    server.admin.delete(CORP).await.expect(204);
    assert!(server.users_of(&domain).await.is_empty());
}

#[tokio::test]
async fn only_a_current_token_of_this_issuer_for_this_cloud_counts() {
    let (server, issuer, ..) = scene(json!({}), by_groups()).await;
    let now = server.clock.now().timestamp();
    for (claims, words) in [
        (json!({"exp": now - 60}), "expired"),
        (json!({"exp": "never"}), ""),
        (json!({"nbf": now + 60}), "not valid yet"),
        (json!({"aud": "mail"}), "another application"),
        (json!({"iss": "https://example.org"}), "another issuer"),
        (json!({"typ": "Refresh"}), "not a bearer"),
        (json!({"name": null}), "matches no rule"),
    ] {
        server
            .login_by_bearer(&issuer.token(merged(ada(&[]), claims)))
            .await
            .assert_says(401, words);
    }
    for (seed, header) in [
        (2, json!({"kid": "1"})),
        (1, json!({"alg": "none"})),
        (1, json!({"alg": "HS256"})),
    ] {
        server
            .login_by_bearer(&issuer.signed_with(seed, header, ada(&[])))
            .await
            .assert_error(401);
    }
    server
        .admin
        .patch(
            CORP,
            json!({"identity_provider": {"remote_ids": ["https://example.org"]}}),
        )
        .await
        .expect(200);
    server
        .login_by_bearer(&issuer.token(ada(&[])))
        .await
        .assert_error(403);
}

#[tokio::test]
async fn the_issuers_new_key_counts_and_its_old_one_stops() {
    let (server, issuer, ..) = scene(json!({}), by_groups()).await;
    let old = issuer.token(ada(&[]));
    server.login_by_bearer(&old).await.expect(201);
    *issuer.key.lock().unwrap() = 2;
    server
        .login_by_bearer(&issuer.token(ada(&[])))
        .await
        .expect(201);
    server.login_by_bearer(&old).await.expect(401);
}

#[tokio::test]
async fn a_shadow_follows_its_person_and_is_never_a_stored_user() {
    let (server, issuer, ..) = scene(json!({"domain_id": "default"}), by_groups()).await;
    let log_in = async |name| {
        server
            .login_by_bearer(&issuer.token(json!({"name": name, "groups": []})))
            .await
    };
    let id = text(&log_in("ada").await.expect(201)["token"]["user"]["id"]);
    assert_has(
        &log_in("admin").await.expect(201)["token"]["user"],
        json!({"id": id, "name": "admin"}),
    );
    assert_eq!(Cloud::at(server.url()).await.admin_id, server.admin_id);

    let path = format!("/v3/users/{id}");
    let identities =
        json!([{"idp_id": "corp", "protocols": [{"protocol_id": "openid", "unique_id": "s-1"}]}]);
    assert_eq!(
        server.admin.get(&path).await.expect(200)["user"]["federated"],
        identities
    );
    assert_eq!(
        each(
            &server
                .admin
                .get("/v3/users?unique_id=s-1")
                .await
                .expect(200)["users"],
            "id"
        ),
        [id]
    );
    server
        .admin
        .patch(&path, json!({"user": {"password": PASSWORD}}))
        .await
        .assert_error(403);
    server
        .admin
        .patch(&path, json!({"user": {"enabled": false}}))
        .await
        .expect(200);
    log_in("ada").await.assert_says(401, "disabled");

    let manager = server.caller_with("manager", "default").await;
    let user = json!({"name": "lure", "federated": identities});
    manager
        .post("/v3/users", json!({"user": user}))
        .await
        .assert_error(403);
}

#[tokio::test]
async fn a_credential_rests_on_a_mapped_group_only_while_the_membership_lasts() {
    let (server, issuer, _, project) = scene(json!({"authorization_ttl": 10}), by_groups()).await;
    let login = server.login_by_bearer(&issuer.token(ada(&["ops"]))).await;
    let scoped = server
        .authenticate(by_token(&login.token()), On::Project(&project).scope())
        .await
        .token();
    let path = format!("/v3/users/{}", text(&login.json["token"]["user"]["id"]));
    let groups = server
        .admin
        .get(&format!("{path}/groups"))
        .await
        .expect(200);
    assert_eq!(
        groups["groups"][0]["membership_expires_at"],
        "2027-01-06T08:15:16.000000"
    );
    let (client, body) = (
        server.anonymous.with_token(&scoped),
        json!({"application_credential": {"name": "ci"}}),
    );
    let credential = client
        .post(&format!("{path}/application_credentials"), body)
        .await
        .expect(201);
    let identity = merged(credential, json!({"methods": ["application_credential"]}));
    let token = server
        .authenticate(identity.clone(), Value::Null)
        .await
        .token();
    assert!(server.is_valid(&token).await);

    server.clock.advance(TimeDelta::minutes(10));
    assert!(!server.is_valid(&token).await && server.is_valid(&scoped).await);
    server
        .authenticate(identity.clone(), Value::Null)
        .await
        .expect(401);
    server
        .login_by_bearer(&issuer.token(ada(&["ops"])))
        .await
        .expect(201);
    server.authenticate(identity, Value::Null).await.expect(201);
}

#[tokio::test]
async fn mapped_projects_are_made_and_follow_the_claims() {
    let local = json!({"user": {"name": "ada"}, "projects": [{"name": "{0}", "roles": [{"name": "member"}]}]});
    let mapping = json!({"schema_version": "3.0", "rules": [{"remote": [{"type": "OIDC-groups"}], "local": [local]}]});
    let (server, issuer, ..) = scene(json!({"domain_id": "default"}), mapping).await;
    for names in [&["one", "two"][..], &["two"]] {
        let client = server.anonymous.with_token(
            &server
                .login_by_bearer(&issuer.token(ada(names)))
                .await
                .token(),
        );
        assert_eq!(
            each(
                &client.get("/v3/auth/projects").await.expect(200)["projects"],
                "name"
            ),
            names
        );
    }
    for reserved in ["admin", "Service"] {
        server
            .login_by_bearer(&issuer.token(ada(&[reserved])))
            .await
            .assert_error(401);
    }
}

#[tokio::test]
async fn a_provider_that_is_away_is_503() {
    let closed = std::net::TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap();
    let issuer = Issuer {
        url: format!("http://{closed}"),
        key: Default::default(),
    };
    let server = TestServer::with(&[&issuer.setting()]).await;
    server.federate("openid", json!({}), by_groups()).await;
    server
        .login_by_bearer(&issuer.token(ada(&[])))
        .await
        .assert_says(503, "identity provider");
}
