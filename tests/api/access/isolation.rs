//! Walks every route that the server has, as a stranger and as another account's administrator.

use std::collections::HashMap;

use crate::{
    credential::{delegation, oauth},
    support::*,
};

/// Every method and path in the server's own OpenAPI document, which is made from its router's table.
pub async fn all_routes(server: &TestServer) -> Vec<(String, String)> {
    let document = server.anonymous.get("/openapi.json").await.expect(200);
    let paths = document["paths"].as_object().unwrap().iter();
    let routes = paths.flat_map(|(path, item)| {
        item.as_object()
            .unwrap()
            .keys()
            .map(|method| (method.to_uppercase(), path.clone()))
    });
    let routes: Vec<_> = routes.collect();
    assert!(routes.len() > 200);
    routes
}

#[tokio::test]
async fn every_route_but_a_short_list_refuses_an_anonymous_caller() {
    let server = TestServer::start().await;
    let mut public = Vec::new();
    for (method, path) in all_routes(&server).await {
        if server
            .anonymous
            .call(&method, &path, Value::Null)
            .await
            .status
            != 401
        {
            public.push(format!("{method} {path}"));
        }
    }
    let expected = [
        "GET /",
        "GET /docs",
        "GET /docs/{file}",
        "GET /healthcheck",
        "GET /healthz",
        "GET /openapi.json",
        "GET /readyz",
        "GET /v2.0",
        "POST /v2.0/tokens",
        "POST /v2.0/users/RAX-AUTH/change-pwd",
        "GET /v3",
        "POST /v3/OS-OAUTH1/access_token",
        "POST /v3/OS-OAUTH1/request_token",
        "POST /v3/OS-OAUTH2/token",
        "GET /v3/auth/OS-FEDERATION/callback",
        "GET /v3/auth/OS-FEDERATION/identity_providers/{identity_provider_id}/protocols/{protocol_id}/websso",
        "POST /v3/auth/OS-FEDERATION/identity_providers/{identity_provider_id}/protocols/{protocol_id}/websso",
        "GET /v3/auth/OS-FEDERATION/websso/{protocol_id}",
        "POST /v3/auth/OS-FEDERATION/websso/{protocol_id}",
        "POST /v3/auth/tokens",
        "POST /v3/users/{user_id}/password",
    ];
    assert_eq!(public, expected);
}

/// One of everything, in the account `globex` or global, by the name of its path parameter.
pub async fn one_of_everything(server: &TestServer) -> HashMap<&'static str, String> {
    let domain = server.domain("globex").await;
    let (project, group, service) = (
        server.project(&domain).await,
        server.group(&domain).await,
        server.service("compute").await,
    );
    let (user, admin) = (
        server
            .caller_on("member", &domain, On::Project(&project))
            .await,
        &server.admin,
    );
    server
        .link(format!("/v3/groups/{group}/users/{}", user.id))
        .await;
    let rules = json!({"access_rules": [{"service": "compute", "method": "GET", "path": "/"}]});
    let credential = delegation::credential(&user, rules).await;
    let ec2 = user
        .post(
            &format!("{}/credentials/OS-EC2", user.path()),
            json!({"tenant_id": project}),
        )
        .await
        .expect(201);
    let resource = json!({"service_id": service, "resource_name": "cores"});
    let registered = admin
        .post(
            "/v3/registered_limits",
            json!({"registered_limits": [merged(resource.clone(), json!({"default_limit": 1}))]}),
        )
        .await;
    let limit = admin
        .post("/v3/limits", json!({"limits": [merged(resource, json!({"resource_limit": 2, "project_id": project}))]}))
        .await;
    let mapping = json!({"rules": [{"remote": [{"type": "a"}], "local": []}]});
    server
        .federate("openid", json!({"domain_id": domain}), mapping)
        .await;
    admin
        .put(
            "/v3/OS-FEDERATION/service_providers/far",
            json!({"service_provider": far()}),
        )
        .await
        .expect(201);
    admin
        .put(
            &format!("/v3/domains/{domain}/config"),
            json!({"config": {"ldap": {"url": "ldap://x"}}}),
        )
        .await
        .expect(201);
    server
        .grant("member", &server.admin_id, On::Project(&project))
        .await;
    let (consumer, access) = oauth::authorized(server, &project, "member").await;
    HashMap::from([
        ("identity_provider_id", "corp".into()),
        ("protocol_id", "openid".into()),
        ("mapping_id", "corp".into()),
        ("service_provider_id", "far".into()),
        ("group", "ldap".into()),
        ("option", "url".into()),
        ("consumer_id", text(&consumer["id"])),
        ("access_token_id", text(&access["oauth_token"])),
        ("request_token_id", "any".into()),
        (
            "trust_id",
            delegation::trust(&user, &user, &project, json!({})).await,
        ),
        ("credential_id", server.enroll_totp(&user).await),
        ("application_credential_id", text(&credential["id"])),
        ("access_rule_id", text(&credential["access_rules"][0]["id"])),
        ("access", text(&ec2["credential"]["access"])),
        (
            "role_id",
            admin
                .create(
                    "/v3/roles",
                    "role",
                    json!({"name": "own", "domain_id": domain}),
                )
                .await,
        ),
        ("implied_role_id", server.role("member").await),
        ("region_id", "RegionOne".into()),
        (
            "endpoint_id",
            server.endpoint(&service, "public", "http://compute").await,
        ),
        (
            "endpoint_group_id",
            admin
                .create(
                    "/v3/OS-EP-FILTER/endpoint_groups",
                    "endpoint_group",
                    json!({"name": "g", "filters": {}}),
                )
                .await,
        ),
        (
            "policy_id",
            admin
                .create("/v3/policies", "policy", json!({"type": "t", "blob": "b"}))
                .await,
        ),
        (
            "registered_limit_id",
            text(&registered.expect(201)["registered_limits"][0]["id"]),
        ),
        ("limit_id", text(&limit.expect(201)["limits"][0]["id"])),
        ("tag", "tag".into()),
        ("access_key", text(&admin.new_key(&user.id).await["access"])),
        ("tenant_id", project.clone()),
        ("alias", "OS-KSADM".into()),
        ("token", user.token.clone()),
        ("user_id", user.id),
        ("domain_id", domain),
        ("project_id", project),
        ("group_id", group),
        ("service_id", service),
    ])
}

pub fn far() -> Value {
    json!({"auth_url": "https://far/auth", "sp_url": "https://far/sp"})
}

/// A body that each route that takes one accepts, aimed at `globex`.
fn body_for(path: &str, ids: &HashMap<&str, String>) -> Value {
    let (domain, user, service) = (&ids["domain_id"], &ids["user_id"], &ids["service_id"]);
    let named = json!({"name": "new", "domain_id": domain});
    let resource = json!({"service_id": service, "resource_name": "cores"});
    if path.contains("OS-KSCRUD") {
        return json!({"user": {"original_password": PASSWORD, "password": NEW_PASSWORD}});
    }
    if path.ends_with("tokens") {
        return json!({"credentials": {"access": ids["access"], "token": ""}});
    }
    json!({
        "user": merged(named.clone(), json!({"email": "e@example.org", "RAX-AUTH:domainId": domain})),
        "group": named, "project": named, "role": named, "domain": {"name": "new"}, "region": {"description": "d"},
        "service": {"type": "t"}, "endpoint": {"service_id": service, "interface": "public", "url": "http://x"},
        "endpoint_group": {"name": "n", "filters": {}}, "policy": {"type": "t", "blob": "b"},
        "registered_limits": [merged(resource.clone(), json!({"default_limit": 1}))], "registered_limit": {"default_limit": 9},
        "limits": [merged(resource, json!({"resource_limit": 1, "domain_id": domain}))], "limit": {"resource_limit": 9},
        "credential": {"user_id": user, "type": "totp", "blob": "b"}, "application_credential": {"name": "n"},
        "trust": {"trustor_user_id": user, "trustee_user_id": user, "impersonation": true},
        "tenant_id": ids["project_id"], "tags": ["t"],
        "identity_provider": {"enabled": true},
        "protocol": {"mapping_id": "corp"},
        "mapping": {"rules": []},
        "service_provider": far(),
        "consumer": {"description": "d"}, "password_policy": {}, "login_policy": {}, "protect_policy": {}, "login_protect": {"enabled": false},
        "tenant": {"name": "new", "RAX-AUTH:domainId": domain},
    })
}

#[tokio::test]
async fn an_accounts_administrator_reaches_nothing_of_another_and_changes_nothing_global() {
    // Open to every token, as in Keystone.
    const SHARED: [&str; 3] = [
        "/v2.0/extensions/{alias}",
        "/v3/regions/{region_id}",
        "/v3/registered_limits/{registered_limit_id}",
    ];
    // These need no token, or concern only the caller's own.
    const SKIPPED: [&str; 6] = [
        TEMPORARY_KEYS,
        "/docs/{file}",
        "/v2.0/tokens",
        "/v2.0/users/RAX-AUTH/change-pwd",
        "/v3/users/{user_id}/password",
        "/v3/auth/tokens",
    ];
    let is_login = |path: &str| {
        path.starts_with("/v3/auth/OS-FEDERATION")
            || ["/auth", "_token", "/token"]
                .iter()
                .any(|end| path.ends_with(end))
    };
    let server = TestServer::start().await;
    let (ids, acme) = (
        one_of_everything(&server).await,
        server.domain("acme").await,
    );
    let project = server.project(&acme).await;
    let foreign = [
        "domain_id",
        "project_id",
        "user_id",
        "group_id",
        "role_id",
        "credential_id",
        "trust_id",
        "limit_id",
    ];

    for on in [On::Domain(&acme), On::Project(&project)] {
        let admin = server.caller_on("admin", &acme, on).await;
        for (method, pattern) in all_routes(&server)
            .await
            .into_iter()
            .filter(|(_, path)| !SKIPPED.contains(&path.as_str()) && !is_login(path))
        {
            let path = ids.iter().fold(pattern.clone(), |path, (name, id)| {
                path.replace(&format!("{{{name}}}"), id)
            });
            let reads = matches!(&*method, "GET" | "HEAD");
            let answer = admin
                .call(
                    &method,
                    &path,
                    if reads {
                        Value::Null
                    } else {
                        body_for(&path, &ids)
                    },
                )
                .await;
            let validates = pattern.starts_with("/v2.0/tokens/") && matches!(on, On::Project(_));
            if reads && !pattern.contains('{') {
                assert!(
                    foreign.iter().all(|name| !answer.text.contains(&ids[name])),
                    "{pattern} shows {}",
                    answer.text
                );
            } else if !(reads && (SHARED.contains(&&*pattern) || validates)) {
                answer.expect(403);
            }
        }
    }
}

#[tokio::test]
async fn ownership_comes_from_the_record_and_not_from_the_url_or_the_body() {
    let server = TestServer::start().await;
    let (ids, acme) = (
        one_of_everything(&server).await,
        server.domain("acme").await,
    );
    let (project, admin) = (
        server.project(&acme).await,
        server.caller_with("admin", &acme).await,
    );
    let thief = server
        .caller_on("member", &acme, On::Project(&project))
        .await;
    for (collection, name) in [
        ("application_credentials", "application_credential_id"),
        ("access_rules", "access_rule_id"),
        ("credentials/OS-EC2", "access"),
    ] {
        for method in ["GET", "DELETE"] {
            thief
                .call(
                    method,
                    &format!("{}/{collection}/{}", thief.path(), ids[name]),
                    Value::Null,
                )
                .await
                .assert_error(403);
        }
    }
    thief
        .patch(
            &format!("/v3/credentials/{}", ids["credential_id"]),
            json!({"credential": {"user_id": thief.id}}),
        )
        .await
        .assert_error(403);
    admin
        .patch(
            &format!("/v3/users/{}", ids["user_id"]),
            json!({"user": {"domain_id": acme}}),
        )
        .await
        .assert_error(403);
    admin
        .patch(
            &thief.path(),
            json!({"user": {"domain_id": ids["domain_id"]}}),
        )
        .await
        .assert_error(400);
    admin
        .post(
            "/v3/projects",
            json!({"project": {"name": "in", "parent_id": ids["project_id"]}}),
        )
        .await
        .assert_error(400);
    admin
        .post(
            "/v3/projects",
            json!({"project": {"name": "root", "is_domain": true}}),
        )
        .await
        .assert_error(403);
    admin
        .patch(
            &format!("/v3/projects/{acme}"),
            json!({"project": {"name": "mine"}}),
        )
        .await
        .assert_error(403);

    let group = server.group(&acme).await;
    admin
        .put(
            &format!("/v3/groups/{group}/users/{}", ids["user_id"]),
            Value::Null,
        )
        .await
        .assert_error(403);
    let stranger = format!("users/{}", ids["user_id"]);
    admin
        .put(
            &server
                .grant_path("member", &stranger, On::Domain(&acme))
                .await,
            Value::Null,
        )
        .await
        .assert_error(403);
    admin
        .put(
            &format!(
                "/v3/domains/{acme}/users/{}/roles/{}",
                admin.id, ids["role_id"]
            ),
            Value::Null,
        )
        .await
        .assert_error(403);
}

#[tokio::test]
async fn deleting_a_domain_leaves_only_the_rows_of_its_ended_tokens() {
    let server = TestServer::start().await;
    let tables = [
        "users",
        "projects",
        "groups",
        "roles",
        "grants",
        "credentials",
        "application_credentials",
        "access_rules",
        "trusts",
        "limits",
        "identity_providers",
        "protocols",
        "oauth_tokens",
    ];
    let selects = tables.map(|table| format!("SELECT id FROM {table} ORDER BY id"));
    let ids = async || join_all(selects.iter().map(|select| server.database.column(select))).await;
    let before = ids().await;
    let path = format!(
        "/v3/domains/{}",
        one_of_everything(&server).await["domain_id"]
    );

    server
        .admin
        .delete(&path)
        .await
        .assert_says(403, "disable it first");
    server
        .admin
        .patch(&path, json!({"domain": {"enabled": false}}))
        .await
        .expect(200);
    server.admin.delete(&path).await.expect(204);

    assert_eq!(ids().await, before);
}
