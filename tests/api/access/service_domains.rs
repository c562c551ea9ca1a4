//! `[policy] service_domains`: service projects outside the default domain.

use crate::support::*;

const BY_NAME: &str = "policy.service_domains = ['default', 'Service']";
const DOMAIN_ID: &str = "0123456789abcdef0123456789abcdef";

/// A user with `admin` on a new project `service` of the domain.
async fn service_in(cloud: &Cloud, domain: &str) -> User {
    let project = cloud.project_named("service", domain).await;
    cloud
        .caller_on("admin", domain, On::Project(&project))
        .await
}

async fn reads_everything(caller: &Client) -> bool {
    let status = caller.get("/v3/endpoints").await.status;
    assert!([200, 403].contains(&status), "{status}");
    status == 200
}

async fn rename_domain(caller: &Client, id: &str, name: &str) -> Answer {
    let body = json!({"domain": {"name": name}});
    caller.patch(&format!("/v3/domains/{id}"), body).await
}

#[tokio::test]
async fn a_domain_counts_by_its_id_or_by_its_name_in_any_case() {
    let setting = format!("policy.service_domains = '{DOMAIN_ID}, sERVICE'");
    let server = TestServer::with(&[&setting]).await;
    let fields = json!({"name": "infra", "explicit_domain_id": DOMAIN_ID});
    server.admin.create("/v3/domains", "domain", fields).await;
    let named = server.domain("Service").await;
    let other = server.domain("acme").await;

    for (domain, counts) in [
        (DOMAIN_ID, true),
        (&named, true),
        (&other, false),
        ("default", false),
    ] {
        let service = service_in(&server, domain).await;
        assert_eq!(reads_everything(&service).await, counts, "{domain}");
    }
}

#[tokio::test]
async fn a_domain_that_is_named_like_a_listed_id_does_not_count() {
    let setting = format!("policy.service_domains = ['default', '{DOMAIN_ID}']");
    let server = TestServer::with(&[&setting]).await;
    rename_domain(&server.admin, "default", "Cloud")
        .await
        .expect(200);

    for name in ["default", DOMAIN_ID] {
        let namesake = server.domain(name).await;
        let impostor = service_in(&server, &namesake).await;
        assert!(!reads_everything(&impostor).await, "{name}");
    }
    assert!(reads_everything(&*service_in(&server, "default").await).await);
}

#[tokio::test]
async fn the_domains_own_admin_has_no_hold_on_its_service_projects() {
    let server = TestServer::with(&[BY_NAME]).await;
    let domain = server.domain("service").await;
    let admin = server.caller_with("admin", &domain).await;
    let itself = format!("users/{}", admin.id);
    let named = |name| json!({"project": {"name": name}});

    // An inherited grant would reach the service project once there is one.
    let on_domain = server
        .grant_path("admin", &itself, On::Domain(&domain))
        .await;
    let inherited = on_domain.replace("/v3", "/v3/OS-INHERIT") + "/inherited_to_projects";
    admin.put(&inherited, Value::Null).await.assert_error(403);

    let own = admin.post("/v3/projects", named("own")).await.expect(201);
    let own_path = format!("/v3/projects/{}", text(&own["project"]["id"]));
    admin
        .post("/v3/projects", named("Service"))
        .await
        .assert_error(403);
    admin
        .patch(&own_path, named("services"))
        .await
        .assert_error(403);

    let project = server.project_named("service", &domain).await;
    let on_project = On::Project(&project);
    let service = server.caller_on("admin", &domain, on_project).await;
    let path = format!("/v3/projects/{project}");
    let child = json!({"project": {"name": "child", "parent_id": project}});
    let grant = server.grant_path("member", &itself, on_project).await;
    admin.patch(&path, named("mine")).await.assert_error(403);
    admin.delete(&path).await.assert_error(403);
    admin.post("/v3/projects", child).await.assert_error(403);
    admin.put(&grant, Value::Null).await.assert_error(403);

    for fields in [json!({"password": NEW_PASSWORD}), json!({"enabled": false})] {
        let body = json!({"user": fields});
        admin.patch(&service.path(), body).await.assert_error(403);
    }
}

#[tokio::test]
async fn no_file_lets_another_make_name_disable_or_delete_such_a_domain() {
    let rules = ["create", "update", "delete"].map(|verb| {
        let rule = "rule:triarch:cloud_admin or role:helpdesk";
        format!("identity:{verb}_domain: {rule}\nidentity:{verb}_project: {rule}\n")
    });
    let domains = format!("policy.service_domains = ['service', '{DOMAIN_ID}']");
    let settings = [&domains, "policy.admin_anywhere = true"];
    let server = TestServer::with_policy(&rules.concat(), &settings).await;
    let acme = server.domain("acme").await;
    let project = server.project(&acme).await;
    let helpdesk = server
        .caller_on("helpdesk", &acme, On::Project(&project))
        .await;

    let refused = async |method: &str, path: &str, body: Value| {
        let answer = helpdesk.call(method, path, body).await;
        answer.assert_says(403, "service_domains");
    };
    let by_id = json!({"domain": {"name": "any", "explicit_domain_id": DOMAIN_ID}});
    let as_project = json!({"project": {"name": "Service", "is_domain": true}});
    refused(
        "POST",
        "/v3/domains",
        json!({"domain": {"name": "SERVICE"}}),
    )
    .await;
    refused("POST", "/v3/domains", by_id).await;
    refused("POST", "/v3/projects", as_project).await;

    for kind in ["domain", "project"] {
        let path = format!("/v3/{kind}s/{acme}");
        refused("PATCH", &path, json!({kind: {"name": "service"}})).await;
        helpdesk
            .patch(&path, json!({kind: {"name": kind}}))
            .await
            .expect(200);
    }

    let domain = server.domain("service").await;
    for kind in ["domain", "project"] {
        let path = format!("/v3/{kind}s/{domain}");
        refused("PATCH", &path, json!({kind: {"name": "former"}})).await;
        refused("PATCH", &path, json!({kind: {"enabled": false}})).await;
        helpdesk
            .patch(&path, json!({kind: {"description": kind}}))
            .await
            .expect(200);
    }

    let path = format!("/v3/domains/{domain}");
    let disabling = json!({"domain": {"enabled": false}});
    server.admin.patch(&path, disabling).await.expect(200);
    refused("DELETE", &path, Value::Null).await;
    refused("DELETE", &format!("/v3/projects/{domain}"), Value::Null).await;
}

#[tokio::test]
async fn tokens_and_guards_follow_a_renaming_from_the_next_request_on() {
    let server = TestServer::with(&[BY_NAME]).await;
    let domain = server.domain("infra").await;
    let service = service_in(&server, &domain).await;
    let admin = server.caller_with("admin", &domain).await;

    for (name, counts) in [("infra", false), ("service", true), ("former", false)] {
        rename_domain(&server.admin, &domain, name)
            .await
            .expect(200);
        assert_eq!(reads_everything(&service).await, counts, "{name}");

        let body = json!({"user": {"description": name, "options": {"lock_password": counts}}});
        let answer = admin.patch(&service.path(), body).await;
        answer.expect(if counts { 403 } else { 200 });
    }
}

#[tokio::test]
async fn such_a_service_cannot_shed_its_role_to_log_in_as_an_administrator() {
    let server = TestServer::with(&[BY_NAME]).await;
    let domain = server.domain("service").await;
    let project = server.project_named("service", &domain).await;
    let service = server
        .caller_on("admin", &domain, On::Project(&project))
        .await;
    let on_admin_project = On::Project(&server.admin_project);
    let root = server.caller_on("admin", "default", on_admin_project).await;
    server.ec2_key(&root, &server.admin_project, "ROOT").await;

    let answer = service.post("/v3/ec2tokens", ec2_request_now("ROOT")).await;
    answer.assert_error(403);

    let elsewhere = server.project(&domain).await;
    server
        .grant("service", &service.id, On::Project(&elsewhere))
        .await;
    let rescoped = server
        .exchange(&service.token, On::Project(&elsewhere).scope())
        .await;
    let weaker = service.with_token(&rescoped.token());
    let answer = weaker.post("/v3/ec2tokens", ec2_request_now("ROOT")).await;
    answer.assert_error(401);
}

#[tokio::test]
async fn a_claim_never_picks_such_a_service_project() {
    let issuer = Issuer::start().await;
    let server = TestServer::with(&[&issuer.setting(), BY_NAME]).await;
    server.domain("service").await;
    server.domain("acme").await;

    let project =
        json!({"name": "service", "domain": {"name": "{1}"}, "roles": [{"name": "admin"}]});
    let local = json!([{"user": {"id": "{0}"}, "projects": [project]}]);
    let mapping = merged(mapping_to(local), json!({"schema_version": "2.0"}));
    server.federate("openid", json!({}), mapping).await;

    for (domain, status) in [("service", 401), ("acme", 201)] {
        let answer = server.login_by_bearer(&issuer.token_picking(domain)).await;
        answer.expect(status);
    }
}
