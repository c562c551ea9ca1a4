//! Walks every route that the server has, as a stranger and as another account's administrator.

use std::collections::HashMap;

use crate::{
    credential::{delegation, oauth},
    support::*,
};

/// Every method and path in the server's OpenAPI document, which is made from its route table.
pub async fn all_routes(server: &TestServer) -> Vec<(String, String)> {
    let document = server.anonymous.get("/openapi.json").await.expect(200);

    let mut routes = Vec::new();
    for (path, operations) in document["paths"].as_object().unwrap() {
        for method in operations.as_object().unwrap().keys() {
            routes.push((method.to_uppercase(), path.clone()));
        }
    }

    assert!(routes.len() > 200);
    routes
}

#[tokio::test]
async fn every_route_but_a_short_list_refuses_an_anonymous_caller() {
    let server = TestServer::start().await;
    let mut public = Vec::new();

    for (method, path) in all_routes(&server).await {
        let answer = server.anonymous.call(&method, &path, Value::Null).await;
        if answer.status != 401 {
            public.push(format!("{method} {path}"));
        }
    }

    let provider = "/v3/auth/OS-FEDERATION/identity_providers/{identity_provider_id}";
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
        "POST /v2.0/users/RAX-AUTH/forgot-pwd",
        // It takes a link's token, and says 404 here because mail is off.
        "POST /v2.0/users/RAX-AUTH/pwd-reset",
        "GET /v3",
        "POST /v3/OS-OAUTH1/access_token",
        "POST /v3/OS-OAUTH1/request_token",
        "POST /v3/OS-OAUTH2/token",
        "GET /v3/auth/OS-FEDERATION/callback",
        &format!("GET {provider}/protocols/{{protocol_id}}/websso"),
        &format!("POST {provider}/protocols/{{protocol_id}}/websso"),
        "GET /v3/auth/OS-FEDERATION/websso/{protocol_id}",
        "POST /v3/auth/OS-FEDERATION/websso/{protocol_id}",
        "POST /v3/auth/tokens",
        "POST /v3/users/{user_id}/password",
    ];
    assert_eq!(public, expected);
}

/// One of everything, in the account `globex` or global, by the name of its path parameter.
pub async fn one_of_everything(server: &TestServer) -> HashMap<&'static str, String> {
    let admin = &server.admin;
    let domain = server.domain("globex").await;
    let project = server.project(&domain).await;
    let group = server.group(&domain).await;
    let service = server.service("compute").await;
    let on_project = On::Project(&project);

    let user = server.caller_on("member", &domain, on_project).await;
    let membership = format!("/v3/groups/{group}/users/{}", user.id);
    server.link(membership).await;

    let rules = json!({"access_rules": [{"service": "compute", "method": "GET", "path": "/"}]});
    let credential = delegation::credential(&user, rules).await;
    let ec2_keys = format!("{}/credentials/OS-EC2", user.path());
    let tenant = json!({"tenant_id": project});
    let ec2 = user.post(&ec2_keys, tenant).await.expect(201);

    let cores = json!({"service_id": service, "resource_name": "cores"});
    let default = merged(cores.clone(), json!({"default_limit": 1}));
    let body = json!({"registered_limits": [default]});
    let registered = admin.post("/v3/registered_limits", body).await.expect(201);
    let registered_limit = text(&registered["registered_limits"][0]["id"]);
    let of_project = merged(cores, json!({"resource_limit": 2, "project_id": project}));
    let body = json!({"limits": [of_project]});
    let limits = admin.post("/v3/limits", body).await.expect(201);

    let provider = json!({"domain_id": domain});
    let mapping = json!({"rules": [{"remote": [{"type": "a"}], "local": []}]});
    server.federate("openid", provider, mapping).await;
    let path = "/v3/OS-FEDERATION/service_providers/far";
    let body = json!({"service_provider": far()});
    admin.put(path, body).await.expect(201);
    let path = format!("/v3/domains/{domain}/config");
    let body = json!({"config": {"ldap": {"url": "ldap://x"}}});
    admin.put(&path, body).await.expect(201);

    server.grant("member", &server.admin_id, on_project).await;
    let (consumer, access_token) = oauth::authorized(server, &project, "member").await;
    let trust = delegation::trust(&user, &user, &project, json!({})).await;
    let seed = server.enroll_totp(&user).await;

    let fields = json!({"name": "own", "domain_id": domain});
    let role = admin.create("/v3/roles", "role", fields).await;
    let member = server.role("member").await;

    let endpoint = server.endpoint(&service, "public", "http://compute").await;
    let path = "/v3/OS-EP-FILTER/endpoint_groups";
    let fields = json!({"name": "g", "filters": {}});
    let endpoint_group = admin.create(path, "endpoint_group", fields).await;
    let fields = json!({"type": "t", "blob": "b"});
    let policy = admin.create("/v3/policies", "policy", fields).await;

    let access_key = admin.new_key(&user.id).await;

    HashMap::from([
        ("identity_provider_id", "corp".into()),
        ("protocol_id", "openid".into()),
        ("mapping_id", "corp".into()),
        ("service_provider_id", "far".into()),
        ("group", "ldap".into()),
        ("option", "url".into()),
        ("consumer_id", text(&consumer["id"])),
        ("access_token_id", text(&access_token["oauth_token"])),
        ("request_token_id", "any".into()),
        ("trust_id", trust),
        ("credential_id", seed),
        ("application_credential_id", text(&credential["id"])),
        ("access_rule_id", text(&credential["access_rules"][0]["id"])),
        ("access", text(&ec2["credential"]["access"])),
        ("role_id", role),
        ("implied_role_id", member),
        ("region_id", "RegionOne".into()),
        ("endpoint_id", endpoint),
        ("endpoint_group_id", endpoint_group),
        ("policy_id", policy),
        ("registered_limit_id", registered_limit),
        ("limit_id", text(&limits["limits"][0]["id"])),
        ("tag", "tag".into()),
        ("access_key", text(&access_key["access"])),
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

/// The fields of the service provider named `far`.
pub fn far() -> Value {
    json!({"auth_url": "https://far/auth", "sp_url": "https://far/sp"})
}

/// A body that the route accepts, and that refers to the records of `globex`.
fn body_for(path: &str, ids: &HashMap<&str, String>) -> Value {
    if path.contains("OS-KSCRUD") {
        return json!({"user": {"original_password": PASSWORD, "password": NEW_PASSWORD}});
    }
    if path.ends_with("scim_tokens") {
        return json!({"scim_token": {"name": "n"}});
    }
    if path.contains("OS-MFA") {
        let user = &ids["user_id"];
        return json!({
            "virtual_mfa_device": {"name": "n", "user_id": user},
            "user_id": user,
            "serial_number": "s",
            "authentication_code_first": "0",
            "authentication_code_second": "0",
        });
    }
    if path.ends_with("tokens") {
        return json!({"credentials": {"access": ids["access"], "token": ""}});
    }

    let domain = &ids["domain_id"];
    let user = &ids["user_id"];
    let service = &ids["service_id"];
    let named = json!({"name": "new", "domain_id": domain});
    let for_v2 = json!({"email": "e@example.org", "RAX-AUTH:domainId": domain});
    let cores = json!({"service_id": service, "resource_name": "cores"});

    // Each route reads its own key of this body, and ignores the others.
    json!({
        "user": merged(named.clone(), for_v2),
        "group": named,
        "project": named,
        "role": named,
        "domain": {"name": "new"},
        "region": {"description": "d"},
        "service": {"type": "t"},
        "endpoint": {"service_id": service, "interface": "public", "url": "http://x"},
        "endpoint_group": {"name": "n", "filters": {}},
        "policy": {"type": "t", "blob": "b"},
        "registered_limits": [merged(cores.clone(), json!({"default_limit": 1}))],
        "registered_limit": {"default_limit": 9},
        "limits": [merged(cores, json!({"resource_limit": 1, "domain_id": domain}))],
        "limit": {"resource_limit": 9},
        "credential": {"user_id": user, "type": "totp", "blob": "b"},
        "application_credential": {"name": "n"},
        "trust": {"trustor_user_id": user, "trustee_user_id": user, "impersonation": true},
        "tenant_id": ids["project_id"],
        "tags": ["t"],
        "identity_provider": {"enabled": true},
        "protocol": {"mapping_id": "corp"},
        "mapping": {"rules": []},
        "service_provider": far(),
        "consumer": {"description": "d"},
        "password_policy": {},
        "login_policy": {},
        "protect_policy": {},
        "login_protect": {"enabled": false},
        "tenant": {"name": "new", "RAX-AUTH:domainId": domain},
    })
}

fn fill_in_parameters(pattern: &str, ids: &HashMap<&str, String>) -> String {
    let mut path = pattern.to_owned();
    if pattern.ends_with("virtual-mfa-devices") {
        path += "?user_id={user_id}&serial_number=s";
    }
    for (name, id) in ids {
        path = path.replace(&format!("{{{name}}}"), id);
    }
    path
}

fn is_login(path: &str) -> bool {
    let endings = ["/auth", "_token", "/token"];
    path.starts_with("/v3/auth/OS-FEDERATION") || endings.iter().any(|end| path.ends_with(end))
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
    const SKIPPED: [&str; 8] = [
        TEMPORARY_KEYS,
        "/docs/{file}",
        "/v2.0/tokens",
        "/v2.0/users/RAX-AUTH/change-pwd",
        "/v2.0/users/RAX-AUTH/forgot-pwd",
        "/v2.0/users/RAX-AUTH/pwd-reset",
        "/v3/users/{user_id}/password",
        "/v3/auth/tokens",
    ];

    let server = TestServer::start().await;
    let ids = one_of_everything(&server).await;
    let acme = server.domain("acme").await;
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
        for (method, pattern) in all_routes(&server).await {
            if SKIPPED.contains(&pattern.as_str()) || is_login(&pattern) {
                continue;
            }

            // SCIM takes a bearer, and `scim::isolation` walks its routes with those.
            if pattern.starts_with("/scim/") {
                continue;
            }

            let path = fill_in_parameters(&pattern, &ids);
            let is_read = matches!(method.as_str(), "GET" | "HEAD");
            let body = if is_read {
                Value::Null
            } else {
                body_for(&path, &ids)
            };
            let answer = admin.call(&method, &path, body).await;

            let is_listing = is_read && !pattern.contains('{');
            let validates = pattern.starts_with("/v2.0/tokens/") && matches!(on, On::Project(_));
            let is_open = is_read && (SHARED.contains(&pattern.as_str()) || validates);
            if is_listing {
                let shown = &answer.text;
                for name in foreign {
                    assert!(!shown.contains(&ids[name]), "{pattern} shows {shown}");
                }
            } else if !is_open {
                answer.expect(403);
            }
        }
    }
}

#[tokio::test]
async fn ownership_comes_from_the_record_and_not_from_the_url_or_the_body() {
    let server = TestServer::start().await;
    let ids = one_of_everything(&server).await;
    let acme = server.domain("acme").await;
    let project = server.project(&acme).await;
    let admin = server.caller_with("admin", &acme).await;
    let on_project = On::Project(&project);
    let thief = server.caller_on("member", &acme, on_project).await;
    let stranger = format!("users/{}", ids["user_id"]);

    // The path names the caller, but the record is another user's.
    for (collection, name) in [
        ("application_credentials", "application_credential_id"),
        ("access_rules", "access_rule_id"),
        ("credentials/OS-EC2", "access"),
    ] {
        let path = format!("{}/{collection}/{}", thief.path(), ids[name]);
        thief.get(&path).await.assert_error(403);
        thief.delete(&path).await.assert_error(403);
    }

    let path = format!("/v3/credentials/{}", ids["credential_id"]);
    let claimed = json!({"credential": {"user_id": thief.id}});
    thief.patch(&path, claimed).await.assert_error(403);

    let path = format!("/v3/{stranger}");
    let moved_in = json!({"user": {"domain_id": acme}});
    admin.patch(&path, moved_in).await.assert_error(403);

    let path = thief.path();
    let moved_out = json!({"user": {"domain_id": ids["domain_id"]}});
    admin.patch(&path, moved_out).await.assert_error(400);

    let child = json!({"project": {"name": "in", "parent_id": ids["project_id"]}});
    admin.post("/v3/projects", child).await.assert_error(400);

    let domain = json!({"project": {"name": "root", "is_domain": true}});
    admin.post("/v3/projects", domain).await.assert_error(403);

    let path = format!("/v3/projects/{acme}");
    let renamed = json!({"project": {"name": "mine"}});
    admin.patch(&path, renamed).await.assert_error(403);

    let group = server.group(&acme).await;
    let membership = format!("/v3/groups/{group}/{stranger}");
    admin.put(&membership, Value::Null).await.assert_error(403);

    let on_acme = On::Domain(&acme);
    let grant = server.grant_path("member", &stranger, on_acme).await;
    admin.put(&grant, Value::Null).await.assert_error(403);

    let foreign_role = &ids["role_id"];
    let grant = format!("/v3/domains/{acme}/users/{}/roles/{foreign_role}", admin.id);
    admin.put(&grant, Value::Null).await.assert_error(403);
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
    let stored_ids = async || {
        let columns = selects.iter().map(|select| server.database.column(select));
        join_all(columns).await
    };
    let before = stored_ids().await;
    let ids = one_of_everything(&server).await;
    let path = format!("/v3/domains/{}", ids["domain_id"]);

    let too_early = server.admin.delete(&path).await;
    too_early.assert_says(403, "disable it first");
    let disabled = json!({"domain": {"enabled": false}});
    server.admin.patch(&path, disabled).await.expect(200);
    server.admin.delete(&path).await.expect(204);

    assert_eq!(stored_ids().await, before);
}
