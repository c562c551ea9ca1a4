//! Health, metrics, logs, proxies and CORS.

use crate::support::*;

#[tokio::test]
async fn versions_and_health_need_no_token() {
    let server = TestServer::start().await;
    assert_eq!(
        each(
            &server.anonymous.get("/").await.expect(300)["versions"]["values"],
            "id"
        ),
        ["v2.0", "v3.14"]
    );
    for (path, version) in [
        ("/v3", "v3"),
        ("/v3/", "v3"),
        ("/v2.0", "v2.0"),
        ("/v2.0/", "v2.0"),
    ] {
        let link =
            server.anonymous.get(path).await.expect(200)["version"]["links"][0]["href"].take();
        assert_eq!(link, format!("{}/{version}/", server.url()));
    }
    for path in [
        "/healthz",
        "/readyz",
        "/healthcheck",
        "/docs",
        "/docs/swagger-ui-bundle.js",
        "/docs/swagger-ui.css",
    ] {
        server.anonymous.get(path).await.expect(200);
    }
    for unbuilt in ["/v3/OS-FEDERATION/saml2/metadata", "/v3/OS-SIMPLE-CERT/ca"] {
        server.admin.get(unbuilt).await.assert_error(404);
    }
}

#[tokio::test]
async fn every_reference_in_the_openapi_document_resolves() {
    let document = TestServer::start()
        .await
        .anonymous
        .get("/openapi.json")
        .await;
    let references = document
        .text
        .split(r##""$ref":"#"##)
        .skip(1)
        .map(|rest| rest.split('"').next().unwrap());
    assert!(
        references
            .inspect(|pointer| assert!(document.json.pointer(pointer).is_some(), "{pointer}"))
            .count()
            > 0
    );
}

#[tokio::test]
async fn metrics_are_labelled_by_pattern_and_closed_unless_opened() {
    let server = TestServer::start().await;
    let user = server.ordinary("default").await;
    user.get(&user.path()).await.expect(200);
    user.get("/metrics").await.assert_error(403);
    let page = server.admin.get("/metrics").await.text;
    assert!(
        page.contains(r#"triarch_http_requests_total{method="GET",route="/v3/users/{user_id}",status="200"} 1"#),
        "{page}"
    );
    assert!(!page.contains(&user.id));
    server
        .restart(&["metrics.public = true"])
        .await
        .anonymous
        .get("/metrics")
        .await
        .expect(200);
}

#[tokio::test]
async fn the_audit_log_tells_who_did_what_and_holds_no_secret() {
    let database = Database::new().await;
    let process = Process::start(
        &database,
        &[
            "log.format = 'json'",
            "log.level = 'debug'",
            "proxy.trusted = ['127.0.0.1']",
        ],
    )
    .await;
    let cloud = process.cloud().await;
    let user = cloud.ordinary("default").await;
    let [_, _, (path, body)] = creations("default", "pat", NEW_PASSWORD);
    let created = cloud
        .admin
        .header("x-forwarded-for", "203.0.113.9, 198.51.100.7")
        .post(path, body)
        .await;
    let refused = cloud.login_v2(&user, "a wrong password").await;
    let key = cloud.api_key(&user).await;
    cloud
        .admin
        .get(&format!("/v2.0/tokens/{}", user.token))
        .await
        .expect(200);
    cloud
        .admin
        .get(&format!("/v2.0/tokens/{}/typo", user.token))
        .await
        .expect(404);
    cloud
        .admin
        .delete(&format!("/v2.0/tokens/{}", user.token))
        .await
        .expect(204);
    cloud.admin.delete("/v3/users/a%0Aforged").await.expect(404);

    let log = process.log();
    assert!(
        log.lines()
            .all(|line| serde_json::from_str::<Value>(line).is_ok())
    );
    let creation = json!({
        "target": "audit", "actor": cloud.admin_id, "action": "Create user", "subject": created.json["user"]["id"],
        "dialect": "OS-USER", "client": "198.51.100.7", "outcome": "success",
    });
    assert_has(&process.event_of(&created), creation);
    let login = json!({"target": "audit", "actor": user.id, "action": "Log in", "dialect": "v2.0", "outcome": "failure"});
    assert_has(&process.event_of(&refused), login);
    for secret in [
        PASSWORD,
        NEW_PASSWORD,
        "a wrong password",
        "argon2",
        &key,
        &user.token,
        &cloud.admin.token,
    ] {
        assert!(!log.contains(secret), "{secret}");
    }
}

#[tokio::test]
async fn forwarded_headers_count_only_from_a_trusted_proxy() {
    let link = async |server: &TestServer| {
        let proxy = server
            .anonymous
            .header("x-forwarded-proto", "https")
            .header("x-forwarded-host", "cloud.example");
        text(
            &proxy
                .header("x-forwarded-prefix", "/identity")
                .get("/v3")
                .await
                .expect(200)["version"]["links"][0]["href"],
        )
    };
    let server = TestServer::with(&["proxy.trusted = ['192.0.2.0/24']"]).await;
    assert_eq!(link(&server).await, format!("{}/v3/", server.url()));
    assert_eq!(
        link(&server.restart(&["proxy.trusted = ['127.0.0.0/8']"]).await).await,
        "https://cloud.example/identity/v3/"
    );
}

#[tokio::test]
async fn public_url_moves_links_and_the_catalog_and_its_path_is_optional() {
    let server = TestServer::start()
        .await
        .restart(&["public_url = 'https://cloud.example/identity/'"])
        .await;
    for prefix in ["", "/identity"] {
        let catalog = server
            .admin
            .get(&format!("{prefix}/v3/auth/catalog"))
            .await
            .expect(200);
        assert_eq!(
            catalog["catalog"][0]["endpoints"][0]["url"],
            "https://cloud.example/identity/v3"
        );
        assert_eq!(
            catalog["links"]["self"],
            "https://cloud.example/identity/v3/auth/catalog"
        );
    }
    assert!(
        server
            .anonymous
            .get("/identity/v2.0/users")
            .await
            .expect(401)["unauthorized"]
            .is_object()
    );
}

#[tokio::test]
async fn cors_is_for_the_listed_origins() {
    let server = TestServer::with(&["cors.allowed_origins = ['https://console.example']"]).await;
    let from = |origin| {
        server
            .anonymous
            .header("origin", origin)
            .header("access-control-request-method", "POST")
    };
    let preflight = from("https://console.example")
        .call("OPTIONS", "/v3/users", Value::Null)
        .await;
    assert_eq!(
        (
            preflight.status,
            preflight.header("access-control-allow-origin")
        ),
        (200, "https://console.example")
    );
    assert!(
        from("https://console.example")
            .get("/v3/users")
            .await
            .header("access-control-expose-headers")
            .contains("x-subject-token")
    );
    assert!(
        !from("https://evil.example")
            .get("/v3")
            .await
            .headers
            .contains_key("access-control-allow-origin")
    );
}

#[tokio::test]
async fn json_home_lists_only_routes_that_there_are() {
    let server = TestServer::start().await;
    let shape = |path: &str| {
        path.split('/')
            .map(|part| if part.starts_with('{') { "{}" } else { part })
            .collect::<Vec<_>>()
            .join("/")
    };
    let paths = server.anonymous.get("/openapi.json").await.expect(200)["paths"].take();
    let known: Vec<_> = paths
        .as_object()
        .unwrap()
        .keys()
        .map(|path| shape(path))
        .collect();
    for (root, prefix) in [("/", ""), ("/v3", "/v3")] {
        let home = server
            .anonymous
            .header("accept", "application/json;q=0.5, application/json-home")
            .get(root)
            .await;
        assert_eq!(home.header("content-type"), "application/json-home");
        let resources = home.json["resources"].as_object().unwrap();
        assert!(resources.len() > 110);
        for resource in resources.values() {
            let path = text(resource.get("href").unwrap_or(&resource["href-template"]));
            assert!(known.contains(&shape(&format!("{prefix}{path}"))), "{path}");
        }
    }
}
