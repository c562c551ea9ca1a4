//! The service project, on which OpenStack's install guides give each service's user `admin`.

use crate::support::*;

struct Scene {
    server: TestServer,
    service_project: String,
    /// A service's user, which holds `admin` on the service project.
    service: User,
}

async fn scene(settings: &[&str]) -> Scene {
    let server = TestServer::with(settings).await;
    let fields = json!({"name": "service"});
    let service_project = server.admin.create("/v3/projects", "project", fields).await;
    let on_project = On::Project(&service_project);
    let service = server.caller_on("admin", "default", on_project).await;

    Scene {
        server,
        service_project,
        service,
    }
}

#[tokio::test]
async fn a_service_reads_everything_and_changes_nothing() {
    let Scene {
        server, service, ..
    } = scene(&[]).await;
    let acme = server.domain("acme").await;
    let project = server.project(&acme).await;
    let on_project = On::Project(&project);
    let user = server.caller_on("member", &acme, on_project).await;
    server.ec2_key(&user, &project, "AK").await;
    server.enroll_totp(&user).await;

    let signed = s3_request("AK", "20270106T080516Z", "20270106/r/s3/aws4_request");
    service.post("/v3/s3tokens", signed).await.expect(200);
    let signed = ec2_request_now("AK");
    service.post("/v3/ec2tokens", signed).await.expect(200);

    let key_path = format!("{}/credentials/OS-EC2/AK", user.path());
    let key = service.get(&key_path).await.expect(200);
    assert_eq!(key["credential"]["secret"], EC2_SECRET);

    for path in [
        "/v3/endpoints",
        "/v3/domains",
        "/v3/role_assignments",
        "/v3/credentials",
        &user.path(),
    ] {
        let answer = service.get(path).await;
        assert_eq!(answer.status, 200, "{path}");
        assert!(!answer.text.contains(TOTP_SEED), "{path}");
    }

    let region = json!({"region": {}});
    service.get(&user.api_key_path()).await.assert_error(403);
    service.delete(&user.path()).await.assert_error(403);
    service.post("/v3/regions", region).await.assert_error(403);
    service.revoke(&user.token).await.assert_error(403);

    // The service can read a cloud administrator's key too, so it must get no token for that key.
    let on_admin_project = On::Project(&server.admin_project);
    let root = server.caller_on("admin", "default", on_admin_project).await;
    server.ec2_key(&root, &server.admin_project, "ROOT").await;
    let answer = service.post("/v3/ec2tokens", ec2_request_now("ROOT")).await;
    answer.assert_error(403);
}

#[tokio::test]
async fn a_filter_beyond_the_callers_reach_does_not_look_like_no_limit() {
    let Scene {
        server, service, ..
    } = scene(&[]).await;
    let admin = &server.admin;
    let acme = server.domain("acme").await;
    let project = server.project(&acme).await;
    let other = server.project("default").await;

    let images = json!({"service_id": server.service("image").await, "resource_name": "images"});
    let default = merged(images.clone(), json!({"default_limit": 9}));
    let body = json!({"registered_limits": [default]});
    admin.post("/v3/registered_limits", body).await.expect(201);
    let limit = merged(images, json!({"resource_limit": 1, "project_id": project}));
    let body = json!({"limits": [limit]});
    admin.post("/v3/limits", body).await.expect(201);

    let of_project = format!("/v3/limits?project_id={project}");
    let of_domain = format!("/v3/limits?domain_id={acme}");
    let on_project = On::Project(&project);
    let within_reach = [
        service,
        server.caller_with("reader", &acme).await,
        server.caller_on("reader", &acme, on_project).await,
    ];
    for caller in within_reach {
        let listed = caller.get(&of_project).await.expect(200);
        assert_eq!(listed["limits"][0]["resource_limit"], 1);
    }

    let on_other = On::Project(&other);
    let beyond_reach = [
        server.caller_with("admin", "default").await,
        server.caller_on("admin", "default", on_other).await,
    ];
    for caller in beyond_reach {
        caller.get(&of_project).await.assert_error(403);
        caller.get(&of_domain).await.assert_error(403);
    }
}

#[tokio::test]
async fn only_the_clouds_administrators_make_name_or_grant_on_a_service_project() {
    let Scene {
        server,
        service_project,
        service,
    } = scene(&[]).await;
    let admin = server.caller_with("admin", "default").await;
    let own = server.project("default").await;
    let own_path = format!("/v3/projects/{own}");
    let service_path = format!("/v3/projects/{service_project}");
    let named = |name| json!({"project": {"name": name}});

    let created = admin.post("/v3/projects", named("Services")).await;
    created.assert_error(403);
    let renamed_to = admin.patch(&own_path, named("services")).await;
    renamed_to.assert_error(403);
    let renamed_from = admin.patch(&service_path, named("mine")).await;
    renamed_from.assert_error(403);
    admin.delete(&service_path).await.assert_error(403);

    let itself = format!("users/{}", admin.id);
    let on_service_project = On::Project(&service_project);
    let grant = server
        .grant_path("admin", &itself, on_service_project)
        .await;
    admin.put(&grant, Value::Null).await.assert_error(403);

    for fields in [json!({"password": NEW_PASSWORD}), json!({"enabled": false})] {
        let body = json!({"user": fields});
        admin.patch(&service.path(), body).await.assert_error(403);
    }

    // An inherited grant would reach a service project further down.
    let below = json!({"name": "services", "parent_id": own});
    server.admin.create("/v3/projects", "project", below).await;
    let on_own = grant.replace(&service_project, &own);
    let inherited = on_own.replace("/v3", "/v3/OS-INHERIT") + "/inherited_to_projects";
    admin.put(&inherited, Value::Null).await.assert_error(403);

    // In another domain, the name means nothing.
    let acme = server.domain("acme").await;
    let manager = server.caller_with("manager", &acme).await;
    let fields = json!({"name": "service"});
    let namesake = manager.create("/v3/projects", "project", fields).await;
    let on_namesake = On::Project(&namesake);
    let impostor = server.caller_on("admin", &acme, on_namesake).await;
    impostor.get("/v3/users").await.assert_error(403);
}

#[tokio::test]
async fn with_an_empty_list_no_project_is_special() {
    let Scene {
        server,
        service_project,
        service,
    } = scene(&["policy.service_projects = []"]).await;

    service.get("/v3/endpoints").await.assert_error(403);

    let manager = server.caller_with("manager", "default").await;
    let path = format!("/v3/projects/{service_project}");
    manager.delete(&path).await.expect(204);
}
