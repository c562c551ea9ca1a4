//! Health, metrics, logs, proxies and CORS.

use crate::support::*;

#[tokio::test]
async fn versions_and_health_need_no_token() {
    let server = TestServer::start().await;

    let root = server.anonymous.get("/").await.expect(300);
    assert_eq!(each(&root["versions"]["values"], "id"), ["v2.0", "v3.14"]);

    for (path, version) in [
        ("/v3", "v3"),
        ("/v3/", "v3"),
        ("/v2.0", "v2.0"),
        ("/v2.0/", "v2.0"),
    ] {
        let body = server.anonymous.get(path).await.expect(200);
        let link = text(&body["version"]["links"][0]["href"]);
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

    for unsupported in ["/v3/OS-FEDERATION/saml2/metadata", "/v3/OS-SIMPLE-CERT/ca"] {
        server.admin.get(unsupported).await.assert_error(404);
    }
}

#[tokio::test]
async fn every_reference_in_the_openapi_document_resolves() {
    let server = TestServer::start().await;

    let document = server.anonymous.get("/openapi.json").await;

    let references: Vec<_> = document.text.split(r##""$ref":"#"##).skip(1).collect();
    assert!(!references.is_empty());
    for reference in references {
        let pointer = reference.split('"').next().unwrap();
        assert!(document.json.pointer(pointer).is_some(), "{pointer}");
    }
}

#[tokio::test]
async fn metrics_are_labelled_by_pattern_and_closed_unless_opened() {
    let server = TestServer::start().await;
    let user = server.ordinary("default").await;
    user.get(&user.path()).await.expect(200);

    user.get("/metrics").await.assert_error(403);
    let page = server.admin.get("/metrics").await.text;

    let labels = r#"method="GET",route="/v3/users/{user_id}",status="200""#;
    let line = format!("triarch_http_requests_total{{{labels}}} 1");
    assert!(page.contains(&line), "{page}");
    assert!(!page.contains(&user.id));

    let server = server.restart(&["metrics.public = true"]).await;
    server.anonymous.get("/metrics").await.expect(200);
}

#[tokio::test]
async fn the_audit_log_tells_who_did_what_and_holds_no_secret() {
    let database = Database::new().await;
    let settings = [
        "log.format = 'json'",
        "log.level = 'debug'",
        "proxy.trusted = ['127.0.0.1']",
    ];
    let process = Process::start(&database, &settings).await;
    let cloud = process.cloud().await;
    let admin = &cloud.admin;
    let user = cloud.ordinary("default").await;

    let [_, _, (path, body)] = creations("default", "pat", NEW_PASSWORD);
    let proxied = admin.header("x-forwarded-for", "203.0.113.9, 198.51.100.7");
    let created = proxied.post(path, body).await;
    let refused = cloud.login_v2(&user, "a wrong password").await;
    let key = cloud.api_key(&user).await;

    // These paths hold a token, and a line break that could forge a line of the log.
    let token_path = format!("/v2.0/tokens/{}", user.token);
    admin.get(&token_path).await.expect(200);
    admin.get(&format!("{token_path}/typo")).await.expect(404);
    admin.delete(&token_path).await.expect(204);
    admin.delete("/v3/users/a%0Aforged").await.expect(404);

    let log = process.log();
    for line in log.lines() {
        assert!(serde_json::from_str::<Value>(line).is_ok(), "{line}");
    }

    let creation = json!({
        "target": "audit",
        "actor": cloud.admin_id,
        "action": "Create user",
        "subject": created.json["user"]["id"],
        "dialect": "OS-USER",
        "client": "198.51.100.7",
        "outcome": "success",
    });
    assert_has(&process.event_of(&created), creation);

    let login = json!({
        "target": "audit",
        "actor": user.id,
        "action": "Log in",
        "dialect": "v2.0",
        "outcome": "failure",
    });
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
            .header("x-forwarded-host", "cloud.example")
            .header("x-forwarded-prefix", "/identity");
        let body = proxy.get("/v3").await.expect(200);
        text(&body["version"]["links"][0]["href"])
    };

    let server = TestServer::with(&["proxy.trusted = ['192.0.2.0/24']"]).await;
    assert_eq!(link(&server).await, format!("{}/v3/", server.url()));

    let server = server.restart(&["proxy.trusted = ['127.0.0.0/8']"]).await;
    assert_eq!(link(&server).await, "https://cloud.example/identity/v3/");
}

#[tokio::test]
async fn public_url_moves_links_and_the_catalog_and_its_path_is_optional() {
    let server = TestServer::start().await;

    let setting = "public_url = 'https://cloud.example/identity/'";
    let server = server.restart(&[setting]).await;

    let v3 = "https://cloud.example/identity/v3";
    for path in ["/v3/auth/catalog", "/identity/v3/auth/catalog"] {
        let body = server.admin.get(path).await.expect(200);
        assert_eq!(body["catalog"][0]["endpoints"][0]["url"], v3);
        assert_eq!(body["links"]["self"], format!("{v3}/auth/catalog"));
    }

    let refusal = server.anonymous.get("/identity/v2.0/users").await;
    assert!(refusal.expect(401)["unauthorized"].is_object());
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
    let console = from("https://console.example");
    let other = from("https://evil.example");

    let preflight = console.call("OPTIONS", "/v3/users", Value::Null).await;
    preflight.expect(200);
    let allowed = preflight.header("access-control-allow-origin");
    assert_eq!(allowed, "https://console.example");

    let answer = console.get("/v3/users").await;
    let exposed = answer.header("access-control-expose-headers");
    assert!(exposed.contains("x-subject-token"));

    let answer = other.get("/v3").await;
    assert!(!answer.headers.contains_key("access-control-allow-origin"));
}

/// The path with its parameters unnamed, since two documents may name them differently.
fn shape(path: &str) -> String {
    let parts: Vec<_> = path
        .split('/')
        .map(|part| if part.starts_with('{') { "{}" } else { part })
        .collect();
    parts.join("/")
}

#[tokio::test]
async fn json_home_lists_only_routes_that_there_are() {
    let server = TestServer::start().await;
    let document = server.anonymous.get("/openapi.json").await.expect(200);
    let paths = document["paths"].as_object().unwrap();
    let known: Vec<_> = paths.keys().map(|path| shape(path)).collect();
    let accept = "application/json;q=0.5, application/json-home";
    let client = server.anonymous.header("accept", accept);

    for (root, prefix) in [("/", ""), ("/v3", "/v3")] {
        let home = client.get(root).await;

        assert_eq!(home.header("content-type"), "application/json-home");
        let resources = home.json["resources"].as_object().unwrap();
        assert!(resources.len() > 110);
        for resource in resources.values() {
            let path = text(resource.get("href").unwrap_or(&resource["href-template"]));
            assert!(known.contains(&shape(&format!("{prefix}{path}"))), "{path}");
        }
    }
}
