//! The service project, on which OpenStack's install guides give each service's user `admin`.

use crate::support::*;

async fn scene(settings: &[&str]) -> (TestServer, String, User) {
    let server = TestServer::with(settings).await;
    let project = server
        .admin
        .create("/v3/projects", "project", json!({"name": "service"}))
        .await;
    let glance = server
        .caller_on("admin", "default", On::Project(&project))
        .await;
    (server, project, glance)
}

#[tokio::test]
async fn a_service_reads_everything_and_changes_nothing() {
    let (server, _, swift) = scene(&[]).await;
    let acme = server.domain("acme").await;
    let project = server.project(&acme).await;
    let user = server
        .caller_on("member", &acme, On::Project(&project))
        .await;
    server.ec2_key(&user, &project, "AK").await;
    server.enroll_totp(&user).await;

    swift
        .post(
            "/v3/s3tokens",
            s3_request("AK", "20270106T080516Z", "20270106/r/s3/aws4_request"),
        )
        .await
        .expect(200);
    swift
        .post("/v3/ec2tokens", ec2_request_now("AK"))
        .await
        .expect(200);
    let key = swift
        .get(&format!("{}/credentials/OS-EC2/AK", user.path()))
        .await;
    assert_eq!(key.expect(200)["credential"]["secret"], EC2_SECRET);
    for path in [
        "/v3/endpoints",
        "/v3/domains",
        "/v3/role_assignments",
        "/v3/credentials",
        &user.path(),
    ] {
        let answer = swift.get(path).await;
        assert!(
            answer.status == 200 && !answer.text.contains(TOTP_SEED),
            "{path}"
        );
    }
    swift.get(&user.api_key_path()).await.assert_error(403);
    swift.delete(&user.path()).await.assert_error(403);
    swift
        .post("/v3/regions", json!({"region": {}}))
        .await
        .assert_error(403);
    swift.revoke(&user.token).await.assert_error(403);

    // It can read this key too, so it must not become the administrator by it.
    server
        .ec2_key(
            &server
                .caller_on("admin", "default", On::Project(&server.admin_project))
                .await,
            &server.admin_project,
            "ROOT",
        )
        .await;
    swift
        .post("/v3/ec2tokens", ec2_request_now("ROOT"))
        .await
        .assert_error(403);
}

#[tokio::test]
async fn a_filter_beyond_the_callers_reach_does_not_look_like_no_limit() {
    let (server, _, glance) = scene(&[]).await;
    let acme = server.domain("acme").await;
    let (project, other) = (server.project(&acme).await, server.project("default").await);
    let images = json!({"service_id": server.service("image").await, "resource_name": "images"});
    server
        .admin
        .post(
            "/v3/registered_limits",
            json!({"registered_limits": [merged(images.clone(), json!({"default_limit": 9}))]}),
        )
        .await
        .expect(201);
    server
        .admin
        .post("/v3/limits", json!({"limits": [merged(images, json!({"resource_limit": 1, "project_id": project}))]}))
        .await
        .expect(201);

    let path = format!("/v3/limits?project_id={project}");
    for within in [
        glance,
        server.caller_with("reader", &acme).await,
        server
            .caller_on("reader", &acme, On::Project(&project))
            .await,
    ] {
        assert_eq!(
            within.get(&path).await.expect(200)["limits"][0]["resource_limit"],
            1
        );
    }
    for beyond in [
        server.caller_with("admin", "default").await,
        server
            .caller_on("admin", "default", On::Project(&other))
            .await,
    ] {
        beyond.get(&path).await.assert_error(403);
        beyond
            .get(&format!("/v3/limits?domain_id={acme}"))
            .await
            .assert_error(403);
    }
}

#[tokio::test]
async fn only_the_clouds_administrators_make_name_or_grant_on_a_service_project() {
    let (server, service, glance) = scene(&[]).await;
    let (admin, own) = (
        server.caller_with("admin", "default").await,
        server.project("default").await,
    );
    let rename = async |id: &str, name| {
        admin
            .patch(
                &format!("/v3/projects/{id}"),
                json!({"project": {"name": name}}),
            )
            .await
    };
    admin
        .post("/v3/projects", json!({"project": {"name": "Services"}}))
        .await
        .assert_error(403);
    rename(&own, "services").await.assert_error(403);
    rename(&service, "mine").await.assert_error(403);
    admin
        .delete(&format!("/v3/projects/{service}"))
        .await
        .assert_error(403);
    let grant = server
        .grant_path(
            "admin",
            &format!("users/{}", admin.id),
            On::Project(&service),
        )
        .await;
    admin.put(&grant, Value::Null).await.assert_error(403);
    for fields in [json!({"password": NEW_PASSWORD}), json!({"enabled": false})] {
        admin
            .patch(&glance.path(), json!({"user": fields}))
            .await
            .assert_error(403);
    }

    server
        .admin
        .create(
            "/v3/projects",
            "project",
            json!({"name": "services", "parent_id": own}),
        )
        .await;
    let inherited = grant
        .replace(&service, &own)
        .replace("/v3", "/v3/OS-INHERIT")
        + "/inherited_to_projects";
    admin.put(&inherited, Value::Null).await.assert_error(403);

    let acme = server.domain("acme").await;
    let namesake = server
        .caller_with("manager", &acme)
        .await
        .create("/v3/projects", "project", json!({"name": "service"}))
        .await;
    server
        .caller_on("admin", &acme, On::Project(&namesake))
        .await
        .get("/v3/users")
        .await
        .assert_error(403);
}

#[tokio::test]
async fn with_an_empty_list_no_project_is_special() {
    let (server, service, glance) = scene(&["policy.service_projects = []"]).await;
    glance.get("/v3/endpoints").await.assert_error(403);
    server
        .caller_with("manager", "default")
        .await
        .delete(&format!("/v3/projects/{service}"))
        .await
        .expect(204);
}
