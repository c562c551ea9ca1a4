//! The models of limits, and how deep projects nest.

use crate::support::*;

const STRICT: &str = "unified_limit.enforcement_model = 'strict_two_level'";

/// Registers a default limit of 10, and returns its path.
async fn register(server: &TestServer, resource: &Value) -> String {
    let limit = merged(resource.clone(), json!({"default_limit": 10}));
    let body = json!({"registered_limits": [limit]});
    let answer = server.admin.post("/v3/registered_limits", body).await;

    let id = text(&answer.expect(201)["registered_limits"][0]["id"]);
    format!("/v3/registered_limits/{id}")
}

#[tokio::test]
async fn under_the_strict_model_no_child_exceeds_its_parent() {
    let server = TestServer::with(&[STRICT]).await;
    let admin = &server.admin;
    let model = admin.read("/v3/limits/model", "model").await;
    assert_eq!(model["name"], "strict_two_level");

    let project = server.project("default").await;
    let service = server.service("compute").await;
    let cores = json!({"service_id": service, "resource_name": "cores"});
    register(&server, &cores).await;
    let limit = |key: &str, id: &str, amount: i64| {
        merged(cores.clone(), json!({key: id, "resource_limit": amount}))
    };

    // The domain has the default of 10, and -1 means no limit.
    for amount in [11, -1] {
        let body = json!({"limits": [limit("project_id", &project, amount)]});
        let answer = admin.post("/v3/limits", body).await;
        answer.assert_says(403, "parent");
    }

    let of_project = limit("project_id", &project, 15);
    let of_domain = limit("domain_id", "default", 20);
    let body = json!({"limits": [of_project, of_domain]});
    let created = admin.post("/v3/limits", body).await.expect(201);

    let path = format!("/v3/limits/{}", text(&created["limits"][1]["id"]));
    let set_domains =
        |amount: i64| admin.patch(&path, json!({"limit": {"resource_limit": amount}}));
    set_domains(14).await.assert_says(403, "child");
    set_domains(-1).await.expect(200);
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

        let body = json!({"project": {"name": "deep", "parent_id": parent}});
        let answer = server.admin.post("/v3/projects", body).await;
        answer.assert_says(403, "depth");

        // A server with the strict model does not start on a deeper tree.
        if depth > 2 {
            let database = server.stop().await;
            let said = failure_of(&mut triarch(&database, &[STRICT])).await;
            assert!(said.contains("lies deeper"));
        }
    }
}

#[tokio::test]
async fn a_registered_limit_outlives_its_service_and_its_region() {
    let server = TestServer::start().await;
    let admin = &server.admin;
    let region = "/v3/regions/Paris";
    admin.put(region, json!({"region": {}})).await.expect(201);
    let service = server.service("compute").await;
    let resource = json!({"service_id": service, "region_id": "Paris", "resource_name": "cores"});
    let limit = register(&server, &resource).await;

    for path in [region, &format!("/v3/services/{service}")] {
        admin.delete(path).await.expect(204);
    }

    let body = json!({"registered_limit": {"default_limit": 5}});
    let changed = admin.patch(&limit, body).await.expect(200);
    assert_has(&changed["registered_limit"], resource);
    admin.delete(&limit).await.expect(204);
}
