//! What load balancers and orchestrators send, and `OPTIONS` on every other route.

use crate::support::*;

const CORS: &str = "cors.allowed_origins = ['https://console.example']";

/// The status for a request as HAProxy sends it: HTTP/1.0, with no header at all.
async fn probe(url: &str, request: &str) -> u16 {
    let mut stream = send_raw(url, &format!("{request} HTTP/1.0\r\n\r\n")).await;
    let head = read_head(&mut stream).await;
    head.split(' ').nth(1).unwrap().parse().unwrap()
}

#[tokio::test]
async fn each_usual_check_passes() {
    for settings in [&[][..], &[CORS]] {
        let server = TestServer::with(settings).await;

        for path in [
            "/v3",
            "/v3/",
            "/v2.0",
            "/healthcheck",
            "/healthcheck/",
            "/healthz",
            "/readyz",
        ] {
            for method in ["OPTIONS", "HEAD", "GET"] {
                let request = format!("{method} {path}");
                assert_eq!(probe(server.url(), &request).await, 200, "{request}");
            }
        }
        for (request, status) in [
            ("OPTIONS /", 200),
            ("OPTIONS *", 200),
            ("HEAD /", 300),
            ("GET /", 300),
        ] {
            assert_eq!(probe(server.url(), request).await, status, "{request}");
        }
    }
}

#[tokio::test]
async fn options_names_a_routes_methods_without_a_token() {
    let server = TestServer::start().await;
    let options = async |path: &str| server.anonymous.call("OPTIONS", path, Value::Null).await;

    for (path, methods) in [
        ("/v3/users", "GET, HEAD, OPTIONS, POST"),
        ("/v3/users/nobody", "DELETE, GET, HEAD, OPTIONS, PATCH"),
        ("/v3/ec2tokens", "OPTIONS, POST"),
        ("/v3/roles/a/implies/b", "DELETE, GET, HEAD, OPTIONS, PUT"),
        (OS_USERS, "OPTIONS, POST"),
    ] {
        let answer = options(path).await;
        answer.expect(200);
        assert_eq!(answer.header("allow"), methods, "{path}");
        assert_eq!(answer.text, "");
    }
    options("/v3/nothing").await.assert_error(404);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn without_the_database_the_health_check_fails_for_every_method() {
    let database = Database::new().await;
    let relay = Relay::to(&database).await;
    let process = Process::start(&database, &[&relay.setting, CORS]).await;
    let url = process.cloud().await.anonymous.url;

    relay.set(Network::Down).await;

    let requests = [
        "OPTIONS /healthcheck",
        "HEAD /healthcheck",
        "GET /healthcheck",
    ];
    let statuses = join_all(requests.map(|request| probe(&url, request))).await;
    assert_eq!(statuses, [503; 3]);
}
