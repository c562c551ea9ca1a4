//! Regions, services and endpoints, as tokens show them.

use crate::support::*;

async fn compute_urls(client: &Client) -> Vec<String> {
    let catalog = client.get("/v3/auth/catalog").await.expect(200)["catalog"].take();
    let compute = catalog
        .as_array()
        .unwrap()
        .iter()
        .find(|service| service["type"] == "compute");
    compute
        .map(|service| each(&service["endpoints"], "url"))
        .unwrap_or_default()
}

#[tokio::test]
async fn templates_are_filled_with_ids_and_nothing_else() {
    let server = TestServer::start().await;
    let service = server.service("compute").await;
    server
        .endpoint(
            &service,
            "public",
            "http://a/$(project_id)s/%(user_id)s/50%25",
        )
        .await;
    let on_system = server.caller_on("reader", "default", On::System).await;

    assert_eq!(
        compute_urls(&server.admin).await,
        [format!(
            "http://a/{}/{}/50%25",
            server.admin_project, server.admin_id
        )]
    );
    assert_eq!(compute_urls(&on_system).await, [""; 0]);
    for url in [
        "http://a/$(secret_key)s",
        "http://a/$(project_id",
        "no-scheme",
        "http://a/\r\n",
    ] {
        let endpoint = json!({"service_id": service, "interface": "public", "url": url});
        server
            .admin
            .post("/v3/endpoints", json!({"endpoint": endpoint}))
            .await
            .assert_says(400, "url");
    }
}

#[tokio::test]
async fn a_project_sees_only_the_enabled_endpoints_it_was_given() {
    let server = TestServer::start().await;
    let (service, project) = (
        server.service("compute").await,
        server.project("default").await,
    );
    let public = server.endpoint(&service, "public", "http://public").await;
    server
        .endpoint(&service, "internal", "http://internal")
        .await;
    server.endpoint(&service, "admin", "http://admin").await;
    let user = server
        .caller_on("member", "default", On::Project(&project))
        .await;
    assert_eq!(compute_urls(&user).await.len(), 3);

    server
        .link(format!(
            "/v3/OS-EP-FILTER/projects/{project}/endpoints/{public}"
        ))
        .await;
    assert_eq!(compute_urls(&user).await, ["http://public"]);
    let groups = "/v3/OS-EP-FILTER/endpoint_groups";
    let group = server
        .admin
        .create(
            groups,
            "endpoint_group",
            json!({"name": "inner", "filters": {"interface": "internal"}}),
        )
        .await;
    server
        .link(format!("{groups}/{group}/projects/{project}"))
        .await;
    assert_eq!(
        compute_urls(&user).await,
        ["http://internal", "http://public"]
    );
    server
        .admin
        .patch(
            &format!("/v3/endpoints/{public}"),
            json!({"endpoint": {"enabled": false}}),
        )
        .await
        .expect(200);
    assert_eq!(compute_urls(&user).await, ["http://internal"]);
    assert_eq!(
        compute_urls(&server.admin).await,
        ["http://admin", "http://internal"]
    );
}

#[tokio::test]
async fn regions_form_a_tree_that_endpoints_hold_in_place() {
    let server = TestServer::start().await;
    server
        .admin
        .put("/v3/regions/Europe West", json!({"region": {}}))
        .await
        .expect(201);
    let endpoint = json!({
        "service_id": server.service("compute").await,
        "interface": "public",
        "url": "http://a",
        "region": "Paris",
    });
    let endpoint = server
        .admin
        .create("/v3/endpoints", "endpoint", endpoint)
        .await;
    let adopt = async |child, parent| {
        server
            .admin
            .patch(
                &format!("/v3/regions/{child}"),
                json!({"region": {"parent_region_id": parent}}),
            )
            .await
    };
    adopt("Paris", "Europe West").await.expect(200);
    adopt("Europe West", "Paris")
        .await
        .assert_says(400, "circular");

    server
        .admin
        .delete("/v3/regions/Europe West")
        .await
        .assert_error(403);
    server
        .admin
        .delete(&format!("/v3/endpoints/{endpoint}"))
        .await
        .expect(204);
    server
        .admin
        .delete("/v3/regions/Europe West")
        .await
        .expect(204);
    server
        .admin
        .get("/v3/regions/Paris")
        .await
        .assert_error(404);
}

#[tokio::test]
async fn limits_are_created_all_or_none_and_rest_on_a_registered_limit() {
    let server = TestServer::start().await;
    let service = server.service("compute").await;
    let cores = json!({"service_id": service, "resource_name": "cores", "default_limit": 10});
    server
        .admin
        .post(
            "/v3/registered_limits",
            json!({"registered_limits": [cores, cores]}),
        )
        .await
        .assert_error(409);
    let registered = server
        .admin
        .post(
            "/v3/registered_limits",
            json!({"registered_limits": [cores]}),
        )
        .await
        .expect(201);

    let limit = |name| {
        json!({
            "service_id": service,
            "resource_name": name,
            "resource_limit": 5,
            "project_id": server.admin_project,
        })
    };
    server
        .admin
        .post(
            "/v3/limits",
            json!({"limits": [limit("cores"), limit("ram")]}),
        )
        .await
        .assert_error(403);
    let created = server
        .admin
        .post("/v3/limits", json!({"limits": [limit("cores")]}))
        .await
        .expect(201);
    let path = format!("/v3/limits/{}", text(&created["limits"][0]["id"]));
    server
        .admin
        .patch(&path, json!({"limit": {"resource_name": "ram"}}))
        .await
        .assert_error(400);
    assert_eq!(
        server
            .admin
            .patch(&path, json!({"limit": {"resource_limit": -1}}))
            .await
            .expect(200)["limit"]["resource_limit"],
        -1
    );
    server
        .admin
        .delete(&format!(
            "/v3/registered_limits/{}",
            text(&registered["registered_limits"][0]["id"])
        ))
        .await
        .assert_error(403);
}

#[tokio::test]
async fn a_url_may_hold_all_that_keystone_takes() {
    let server = TestServer::start().await;
    let service = server.service("compute").await;
    server
        .endpoint(&service, "public", "http://nova/a%%20b/$(user_id)s")
        .await;
    server
        .endpoint(&service, "admin", "http://$(compute_host)s/")
        .await;
    let catalog = server.admin.get("/v3/auth/catalog").await.expect(200)["catalog"].take();
    let compute = catalog
        .as_array()
        .unwrap()
        .iter()
        .find(|one| one["type"] == "compute")
        .unwrap();
    assert_eq!(
        each(&compute["endpoints"], "url"),
        [format!("http://nova/a%20b/{}", server.admin_id)]
    );
}

#[tokio::test]
async fn every_token_lists_the_enabled_service_providers() {
    let server = TestServer::start().await;
    let path = "/v3/OS-FEDERATION/service_providers/far";
    let urls = json!({"auth_url": "https://far/auth", "sp_url": "https://far/sp"});
    server
        .admin
        .put(path, json!({"service_provider": urls}))
        .await
        .expect(201);
    let listed = async || {
        server.admin.validate(&server.admin.token).await.expect(200)["token"]["service_providers"]
            .take()
    };
    assert_eq!(listed().await, Value::Null);
    server
        .admin
        .patch(path, json!({"service_provider": {"enabled": true}}))
        .await
        .expect(200);
    assert_eq!(listed().await, json!([merged(urls, json!({"id": "far"}))]));
    server
        .admin
        .patch(path, json!({"service_provider": {"sp_url": "far"}}))
        .await
        .assert_says(400, "sp_url");
}
