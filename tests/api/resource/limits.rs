//! The models of limits, and how deep projects nest.

use crate::support::*;

const STRICT: &str = "unified_limit.enforcement_model = 'strict_two_level'";

async fn register(server: &TestServer, resource: &Value) -> String {
    let body =
        json!({"registered_limits": [merged(resource.clone(), json!({"default_limit": 10}))]});
    let created = server
        .admin
        .post("/v3/registered_limits", body)
        .await
        .expect(201);
    format!(
        "/v3/registered_limits/{}",
        text(&created["registered_limits"][0]["id"])
    )
}

#[tokio::test]
async fn under_the_strict_model_no_child_exceeds_its_parent() {
    let server = TestServer::with(&[STRICT]).await;
    assert_eq!(
        server.admin.get("/v3/limits/model").await.expect(200)["model"]["name"],
        "strict_two_level"
    );
    let (project, cores) = (
        server.project("default").await,
        json!({"service_id": server.service("compute").await, "resource_name": "cores"}),
    );
    register(&server, &cores).await;
    let limit = |key: &str, id: &str, amount: i64| {
        merged(cores.clone(), json!({key: id, "resource_limit": amount}))
    };
    for amount in [11, -1] {
        server
            .admin
            .post(
                "/v3/limits",
                json!({"limits": [limit("project_id", &project, amount)]}),
            )
            .await
            .assert_says(403, "parent");
    }
    let batch =
        json!({"limits": [limit("project_id", &project, 15), limit("domain_id", "default", 20)]});
    let of_domain = format!(
        "/v3/limits/{}",
        text(&server.admin.post("/v3/limits", batch).await.expect(201)["limits"][1]["id"])
    );
    server
        .admin
        .patch(&of_domain, json!({"limit": {"resource_limit": 14}}))
        .await
        .assert_says(403, "child");
    server
        .admin
        .patch(&of_domain, json!({"limit": {"resource_limit": -1}}))
        .await
        .expect(200);
}

#[tokio::test]
async fn projects_nest_as_deep_as_the_settings_say() {
    for (setting, depth) in [
        (STRICT, 2),
        ("max_project_tree_depth = 1", 1),
        ("max_project_tree_depth = 100", 100),
    ] {
        let server = TestServer::with(&[setting]).await;
        let mut parent = server.project("default").await;
        for _ in 1..depth {
            parent = server.subproject(&parent).await;
        }
        server
            .admin
            .post(
                "/v3/projects",
                json!({"project": {"name": "deep", "parent_id": parent}}),
            )
            .await
            .assert_says(403, "depth");
        if depth > 2 {
            assert!(
                failure_of(&mut triarch(&server.stop().await, &[STRICT]))
                    .await
                    .contains("lies deeper")
            );
        }
    }
}

#[tokio::test]
async fn a_registered_limit_outlives_its_service_and_its_region() {
    let server = TestServer::start().await;
    server
        .admin
        .put("/v3/regions/Paris", json!({"region": {}}))
        .await
        .expect(201);
    let service = server.service("compute").await;
    let resource = json!({"service_id": service, "region_id": "Paris", "resource_name": "cores"});
    let path = register(&server, &resource).await;
    server.admin.delete("/v3/regions/Paris").await.expect(204);
    server
        .admin
        .delete(&format!("/v3/services/{service}"))
        .await
        .expect(204);
    let changed = server
        .admin
        .patch(&path, json!({"registered_limit": {"default_limit": 5}}))
        .await
        .expect(200);
    assert_has(&changed["registered_limit"], resource);
    server.admin.delete(&path).await.expect(204);
}
