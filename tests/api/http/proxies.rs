//! Behind a proxy, and watched by Prometheus.

use crate::support::*;

type Headers<'a> = &'a [(&'static str, &'a str)];

const STANDARD: (&str, &str) = (
    "forwarded",
    "for=203.0.113.7;proto=https;host=id.example.com",
);
const CUSTOMARY: (&str, &str) = ("x-forwarded-for", "198.51.100.1");

/// For each set of headers: the client that is audited, and the start of links if it is not the server's own.
async fn assert_understands(setting: &str, rows: &[(Headers<'_>, &str, &str)]) {
    let database = Database::new().await;
    let process = Process::start(
        &database,
        &[
            "log.format = 'json'",
            "proxy.trusted = ['127.0.0.1', '10.0.0.0/8']",
            setting,
        ],
    )
    .await;
    for &(headers, address, base) in rows {
        let client = headers
            .iter()
            .fold(Client::new(&process.url), |client, (name, value)| {
                client.header(name, value)
            });
        let base = if base.is_empty() { &process.url } else { base };
        assert_eq!(
            process.event_of(&client.delete("/v3/users/x").await)["client"],
            address,
            "{headers:?}"
        );
        assert_eq!(
            client.get("/v3").await.json["version"]["links"][0]["href"],
            format!("{base}/v3/"),
            "{headers:?}"
        );
        assert_eq!(
            client.get("/openapi.json").await.json["servers"][0]["url"],
            base
        );
    }
}

#[tokio::test]
async fn both_families_of_forwarded_headers_are_understood() {
    let outer = "https://id.example.com";
    assert_understands(
        "",
        &[
            (&[("x-forwarded-for", "203.0.113.7:51234"), ("x-forwarded-proto", "HTTPS"), ("host", "id.example.com")], "203.0.113.7", outer),
            (&[("x-forwarded-for", "[2001:db8::1]:443, 10.0.0.1")], "2001:db8::1", ""),
            (&[("x-forwarded-for", "Köln, 2001:db8::1")], "2001:db8::1", ""),
            (&[STANDARD], "203.0.113.7", outer),
            (&[("forwarded", r#"For="[2001:db8::1]:4711"; Proto=HTTPS; Host="id.example.com", for=10.0.0.1;proto=http;host=inner"#)], "2001:db8::1", outer),
            (&[("forwarded", r#"for=192.0.2.1;host="evil.example, for=203.0.113.7"#)], "203.0.113.7", ""),
            (&[("forwarded", "for=192.0.2.1, for=unknown")], "127.0.0.1", ""),
        ],
    )
    .await;
}

#[tokio::test]
async fn a_client_gains_nothing_by_the_family_that_its_proxy_does_not_set() {
    assert_understands("", &[(&[STANDARD, CUSTOMARY], "198.51.100.1", "")]).await;
    assert_understands(
        "proxy.headers = 'x-forwarded'",
        &[(&[STANDARD], "127.0.0.1", "")],
    )
    .await;
    let forged = [STANDARD, CUSTOMARY, ("x-forwarded-prefix", "/evil")];
    assert_understands(
        "proxy.headers = 'forwarded'",
        &[(&forged, "203.0.113.7", "https://id.example.com")],
    )
    .await;
}

#[tokio::test]
async fn prometheus_scrapes_with_a_bearer_token_or_with_a_secret_that_opens_nothing_else() {
    const SECRET: &str = "a-secret-for-scraping";
    let server = TestServer::with(&[&format!("metrics.token = '{SECRET}'")]).await;
    let user = server.ordinary("default").await;
    for (token, status) in [
        (&*server.admin.token, 200),
        (SECRET, 200),
        (&user.token, 403),
        ("wrong", 401),
        ("", 401),
    ] {
        server
            .anonymous
            .header("authorization", &format!("Bearer {token}"))
            .get("/metrics")
            .await
            .expect(status);
    }
    server
        .anonymous
        .with_token(SECRET)
        .get("/v3/users")
        .await
        .expect(401);
}
