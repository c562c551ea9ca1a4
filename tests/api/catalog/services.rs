//! Regions, services and endpoints, as tokens show them.

use crate::support::*;

async fn compute_urls(client: &Client) -> Vec<String> {
    let body = client.get("/v3/auth/catalog").await.expect(200);
    let services = body["catalog"].as_array().unwrap();

    match services.iter().find(|service| service["type"] == "compute") {
        Some(compute) => each(&compute["endpoints"], "url"),
        None => Vec::new(),
    }
}

#[tokio::test]
async fn templates_are_filled_with_ids_and_nothing_else() {
    let server = TestServer::start().await;
    let service = server.service("compute").await;
    let template = "http://a/$(project_id)s/%(user_id)s/50%25";
    server.endpoint(&service, "public", template).await;
    let on_system = server.caller_on("reader", "default", On::System).await;

    let project = &server.admin_project;
    let filled = format!("http://a/{project}/{}/50%25", server.admin_id);
    assert_eq!(compute_urls(&server.admin).await, [filled]);
    assert!(compute_urls(&on_system).await.is_empty());

    for url in [
        "http://a/$(secret_key)s",
        "http://a/$(project_id",
        "no-scheme",
        "http://a/\r\n",
    ] {
        let body = json!({"endpoint": {"service_id": service, "interface": "public", "url": url}});
        let answer = server.admin.post("/v3/endpoints", body).await;
        answer.assert_says(400, "url");
    }
}

#[tokio::test]
async fn a_project_sees_only_the_enabled_endpoints_it_was_given() {
    let server = TestServer::start().await;
    let admin = &server.admin;
    let service = server.service("compute").await;
    let project = server.project("default").await;
    let public = server.endpoint(&service, "public", "http://public").await;
    server
        .endpoint(&service, "internal", "http://internal")
        .await;
    server.endpoint(&service, "admin", "http://admin").await;
    let on_project = On::Project(&project);
    let user = server.caller_on("member", "default", on_project).await;
    assert_eq!(compute_urls(&user).await.len(), 3);

    let association = format!("/v3/OS-EP-FILTER/projects/{project}/endpoints/{public}");
    server.link(association).await;
    assert_eq!(compute_urls(&user).await, ["http://public"]);

    let groups = "/v3/OS-EP-FILTER/endpoint_groups";
    let fields = json!({"name": "inner", "filters": {"interface": "internal"}});
    let group = admin.create(groups, "endpoint_group", fields).await;
    let association = format!("{groups}/{group}/projects/{project}");
    server.link(association).await;
    let urls = compute_urls(&user).await;
    assert_eq!(urls, ["http://internal", "http://public"]);

    let path = format!("/v3/endpoints/{public}");
    let disabled = json!({"endpoint": {"enabled": false}});
    admin.patch(&path, disabled).await.expect(200);
    assert_eq!(compute_urls(&user).await, ["http://internal"]);
    let unfiltered = compute_urls(admin).await;
    assert_eq!(unfiltered, ["http://admin", "http://internal"]);
}

#[tokio::test]
async fn regions_form_a_tree_that_endpoints_hold_in_place() {
    let server = TestServer::start().await;
    let admin = &server.admin;
    let europe = "/v3/regions/Europe West";
    admin.put(europe, json!({"region": {}})).await.expect(201);
    let in_paris = json!({
        "service_id": server.service("compute").await,
        "interface": "public",
        "url": "http://a",
        "region": "Paris",
    });
    let endpoint = admin.create("/v3/endpoints", "endpoint", in_paris).await;

    let set_parent = async |child, parent| {
        let body = json!({"region": {"parent_region_id": parent}});
        admin.patch(&format!("/v3/regions/{child}"), body).await
    };
    set_parent("Paris", "Europe West").await.expect(200);
    let circle = set_parent("Europe West", "Paris").await;
    circle.assert_says(400, "circular");

    admin.delete(europe).await.assert_error(403);

    let endpoint_path = format!("/v3/endpoints/{endpoint}");
    admin.delete(&endpoint_path).await.expect(204);
    admin.delete(europe).await.expect(204);
    admin.get("/v3/regions/Paris").await.assert_error(404);
}

#[tokio::test]
async fn limits_are_created_all_or_none_and_rest_on_a_registered_limit() {
    let server = TestServer::start().await;
    let admin = &server.admin;
    let service = server.service("compute").await;

    let registry = "/v3/registered_limits";
    let cores = json!({"service_id": service, "resource_name": "cores", "default_limit": 10});
    let twice = json!({"registered_limits": [cores, cores]});
    admin.post(registry, twice).await.assert_error(409);
    let once = json!({"registered_limits": [cores]});
    let registered = admin.post(registry, once).await.expect(201);

    let limit = |name| {
        json!({
            "service_id": service,
            "resource_name": name,
            "resource_limit": 5,
            "project_id": server.admin_project,
        })
    };
    let with_ram = json!({"limits": [limit("cores"), limit("ram")]});
    admin.post("/v3/limits", with_ram).await.assert_error(403);
    let only_cores = json!({"limits": [limit("cores")]});
    let created = admin.post("/v3/limits", only_cores).await.expect(201);

    let path = format!("/v3/limits/{}", text(&created["limits"][0]["id"]));
    let renamed = json!({"limit": {"resource_name": "ram"}});
    admin.patch(&path, renamed).await.assert_error(400);
    let unlimited = json!({"limit": {"resource_limit": -1}});
    let changed = admin.patch(&path, unlimited).await.expect(200);
    assert_eq!(changed["limit"]["resource_limit"], -1);

    let id = text(&registered["registered_limits"][0]["id"]);
    let in_use = format!("{registry}/{id}");
    admin.delete(&in_use).await.assert_error(403);
}

#[tokio::test]
async fn a_url_may_hold_all_that_keystone_takes() {
    let server = TestServer::start().await;
    let service = server.service("compute").await;
    let with_percent = "http://nova/a%%20b/$(user_id)s";
    let with_host = "http://$(compute_host)s/";

    server.endpoint(&service, "public", with_percent).await;
    server.endpoint(&service, "admin", with_host).await;

    let filled = format!("http://nova/a%20b/{}", server.admin_id);
    assert_eq!(compute_urls(&server.admin).await, [filled]);
}

#[tokio::test]
async fn every_token_lists_the_enabled_service_providers() {
    let server = TestServer::start().await;
    let admin = &server.admin;
    let path = "/v3/OS-FEDERATION/service_providers/far";
    let urls = json!({"auth_url": "https://far/auth", "sp_url": "https://far/sp"});
    let body = json!({"service_provider": urls});
    admin.put(path, body).await.expect(201);

    let listed = async || {
        let mut shown = admin.validate(&admin.token).await.expect(200);
        shown["token"]["service_providers"].take()
    };
    assert_eq!(listed().await, Value::Null);

    let enabled = json!({"service_provider": {"enabled": true}});
    admin.patch(path, enabled).await.expect(200);
    assert_eq!(listed().await, json!([merged(urls, json!({"id": "far"}))]));

    let no_url = json!({"service_provider": {"sp_url": "far"}});
    admin.patch(path, no_url).await.assert_says(400, "sp_url");
}
