//! Logging in with a provider's token: shadow users, their groups and their projects.

use crate::support::*;

fn by_groups() -> Value {
    let remote = json!([{"type": "OIDC-sub"}, {"type": "OIDC-name"}, {"type": "OIDC-groups"}]);
    let local = json!([
        {"user": {"id": "{0}", "name": "{1}"}},
        {"groups": "{2}", "domain": {"id": "default"}},
    ]);
    json!({"rules": [{"remote": remote, "local": local}]})
}

/// The claims of a person named `ada`, who is in these groups.
fn ada(groups: &[&str]) -> Value {
    json!({"name": "ada", "groups": groups})
}

struct Scene {
    server: TestServer,
    issuer: Issuer,
    /// The provider's domain.
    domain: String,
    /// The group `ops` holds `member` on it.
    project: String,
}

async fn scene(provider: Value, mapping: Value) -> Scene {
    let issuer = Issuer::start().await;
    let server = TestServer::with(&[&issuer.setting()]).await;
    let domain = server.federate("openid", provider, mapping).await;

    let project = server.project("default").await;
    let fields = json!({"name": "ops"});
    let group = server.admin.create("/v3/groups", "group", fields).await;
    let on_project = On::Project(&project);
    server.grant_to_group("member", &group, on_project).await;

    Scene {
        server,
        issuer,
        domain,
        project,
    }
}

async fn rescope(cloud: &Cloud, login: &Answer, project: &str) -> Answer {
    let scope = On::Project(project).scope();
    cloud.authenticate(by_token(&login.token()), scope).await
}

#[tokio::test]
async fn a_token_has_the_roles_of_its_groups_and_ends_with_its_provider() {
    let Scene {
        server,
        issuer,
        domain,
        project,
    } = scene(json!({}), by_groups()).await;

    let bearer = issuer.token(ada(&["ops", "unknown"]));
    let login = server.login_by_bearer(&bearer).await;
    let user = &login.expect(201)["token"]["user"];
    assert_eq!(user["id"], sha256_hex(&format!("{domain}users-1")));
    assert_eq!(user["OS-FEDERATION"]["groups"].as_array().unwrap().len(), 1);

    let scoped = rescope(&server, &login, &project).await;
    let token = scoped.token();
    assert_eq!(server.roles_of(&token).await.unwrap(), ["member", "reader"]);
    let scoped_user = &scoped.json["token"]["user"];
    assert_eq!(scoped_user["OS-FEDERATION"], user["OS-FEDERATION"]);

    // A semicolon does not split a claim into two groups.
    let bearer = issuer.token(ada(&["guests;ops"]));
    let login = server.login_by_bearer(&bearer).await;
    rescope(&server, &login, &project).await.expect(401);

    for (enabled, status) in [(false, 403), (true, 201)] {
        let change = json!({"identity_provider": {"enabled": enabled}});
        server.admin.patch(CORP, change).await.expect(200);

        assert!(!server.is_valid(&token).await);
        let bearer = issuer.token(ada(&[]));
        server.login_by_bearer(&bearer).await.expect(status);
    }

    server.admin.delete(CORP).await.expect(204);
    assert!(server.users_of(&domain).await.is_empty());
}

#[tokio::test]
async fn only_a_current_token_of_this_issuer_for_this_cloud_counts() {
    let Scene { server, issuer, .. } = scene(json!({}), by_groups()).await;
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
        let bearer = issuer.token(merged(ada(&[]), claims));
        let login = server.login_by_bearer(&bearer).await;
        login.assert_says(401, words);
    }

    for (seed, header) in [
        (2, json!({"kid": "1"})),
        (1, json!({"alg": "none"})),
        (1, json!({"alg": "HS256"})),
    ] {
        let forged = issuer.signed_with(seed, header, ada(&[]));
        server.login_by_bearer(&forged).await.assert_error(401);
    }

    let other_issuer = json!({"identity_provider": {"remote_ids": ["https://example.org"]}});
    server.admin.patch(CORP, other_issuer).await.expect(200);
    let bearer = issuer.token(ada(&[]));
    server.login_by_bearer(&bearer).await.assert_error(403);
}

#[tokio::test]
async fn the_issuers_new_key_counts_and_its_old_one_stops() {
    let Scene { server, issuer, .. } = scene(json!({}), by_groups()).await;
    let old = issuer.token(ada(&[]));
    server.login_by_bearer(&old).await.expect(201);

    *issuer.key.lock().unwrap() = 2;

    let new = issuer.token(ada(&[]));
    server.login_by_bearer(&new).await.expect(201);
    server.login_by_bearer(&old).await.expect(401);
}

#[tokio::test]
async fn a_shadow_follows_its_person_and_is_never_a_stored_user() {
    let Scene { server, issuer, .. } = scene(json!({"domain_id": "default"}), by_groups()).await;
    let admin = &server.admin;
    let log_in = async |name| {
        let bearer = issuer.token(json!({"name": name, "groups": []}));
        server.login_by_bearer(&bearer).await
    };

    let first = log_in("ada").await.expect(201);
    let id = text(&first["token"]["user"]["id"]);

    // The person takes the name `admin`, which still finds the stored administrator.
    let second = log_in("admin").await.expect(201);
    assert_has(&second["token"]["user"], json!({"id": id, "name": "admin"}));
    assert_eq!(Cloud::at(server.url()).await.admin_id, server.admin_id);

    let path = format!("/v3/users/{id}");
    let protocol = json!({"protocol_id": "openid", "unique_id": "s-1"});
    let identities = json!([{"idp_id": "corp", "protocols": [protocol]}]);
    let shown = admin.get(&path).await.expect(200);
    assert_eq!(shown["user"]["federated"], identities);
    let found = admin.get("/v3/users?unique_id=s-1").await.expect(200);
    assert_eq!(each(&found["users"], "id"), [id]);

    let password = json!({"user": {"password": PASSWORD}});
    admin.patch(&path, password).await.assert_error(403);

    let disabled = json!({"user": {"enabled": false}});
    admin.patch(&path, disabled).await.expect(200);
    log_in("ada").await.assert_says(401, "disabled");

    let manager = server.caller_with("manager", "default").await;
    let linked = json!({"user": {"name": "lure", "federated": identities}});
    manager.post("/v3/users", linked).await.assert_error(403);
}

#[tokio::test]
async fn a_credential_rests_on_a_mapped_group_only_while_the_membership_lasts() {
    let Scene {
        server,
        issuer,
        project,
        ..
    } = scene(json!({"authorization_ttl": 10}), by_groups()).await;
    let bearer = issuer.token(ada(&["ops"]));
    let login = server.login_by_bearer(&bearer).await;
    let scoped = rescope(&server, &login, &project).await.token();

    let user_path = format!("/v3/users/{}", text(&login.json["token"]["user"]["id"]));
    let listed = server.admin.get(&format!("{user_path}/groups")).await;
    let group = &listed.expect(200)["groups"][0];
    assert_eq!(group["membership_expires_at"], "2027-01-06T08:15:16.000000");

    let shadow = server.anonymous.with_token(&scoped);
    let path = format!("{user_path}/application_credentials");
    let body = json!({"application_credential": {"name": "ci"}});
    let credential = shadow.post(&path, body).await.expect(201);
    let identity = merged(credential, json!({"methods": ["application_credential"]}));
    let through_credential = async || server.authenticate(identity.clone(), Value::Null).await;
    let token = through_credential().await.token();
    assert!(server.is_valid(&token).await);

    server.clock.advance(TimeDelta::minutes(10));
    assert!(!server.is_valid(&token).await);
    assert!(server.is_valid(&scoped).await);
    through_credential().await.expect(401);

    // A login through the provider renews the membership.
    server.login_by_bearer(&bearer).await.expect(201);
    through_credential().await.expect(201);
}

#[tokio::test]
async fn mapped_projects_are_made_and_follow_the_claims() {
    let project = json!({"name": "{0}", "roles": [{"name": "member"}]});
    let local = json!({"user": {"name": "ada"}, "projects": [project]});
    let rule = json!({"remote": [{"type": "OIDC-groups"}], "local": [local]});
    let mapping = json!({"schema_version": "3.0", "rules": [rule]});
    let Scene { server, issuer, .. } = scene(json!({"domain_id": "default"}), mapping).await;

    for names in [&["one", "two"][..], &["two"]] {
        let login = server.login_by_bearer(&issuer.token(ada(names))).await;

        let shadow = server.anonymous.with_token(&login.token());
        let listed = shadow.get("/v3/auth/projects").await.expect(200);
        assert_eq!(each(&listed["projects"], "name"), names);
    }

    for reserved in ["admin", "Service"] {
        let bearer = issuer.token(ada(&[reserved]));
        server.login_by_bearer(&bearer).await.assert_error(401);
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

    let login = server.login_by_bearer(&issuer.token(ada(&[]))).await;

    login.assert_says(503, "identity provider");
}
