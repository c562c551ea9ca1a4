//! Behind a proxy, and watched by Prometheus.

use crate::support::*;

type Header = (&'static str, &'static str);

const STANDARD: Header = (
    "forwarded",
    "for=203.0.113.7;proto=https;host=id.example.com",
);
const CUSTOMARY: Header = ("x-forwarded-for", "198.51.100.1");
const PROXY_URL: &str = "https://id.example.com";

/// The headers of a request, and what the server must make of them.
struct Case<'a> {
    headers: &'a [Header],
    /// The client's address in the audit log.
    client: &'a str,
    /// How links start, if not with the server's own URL.
    base_url: Option<&'a str>,
}

async fn assert_understands(setting: &str, cases: &[Case<'_>]) {
    let database = Database::new().await;
    let trusted = "proxy.trusted = ['127.0.0.1', '10.0.0.0/8']";
    let process = Process::start(&database, &["log.format = 'json'", trusted, setting]).await;

    for case in cases {
        let headers = case.headers;
        let base_url = case.base_url.unwrap_or(&process.url);
        let mut client = Client::new(&process.url);
        for (name, value) in headers {
            client = client.header(name, value);
        }

        let audited = client.delete("/v3/users/x").await;
        let event = process.event_of(&audited);
        assert_eq!(event["client"], case.client, "{headers:?}");

        let discovery = client.get("/v3").await.json;
        let link = &discovery["version"]["links"][0]["href"];
        assert_eq!(*link, format!("{base_url}/v3/"), "{headers:?}");

        let document = client.get("/openapi.json").await.json;
        assert_eq!(document["servers"][0]["url"], base_url);
    }
}

#[tokio::test]
async fn both_families_of_forwarded_headers_are_understood() {
    let two_proxies = concat!(
        r#"For="[2001:db8::1]:4711"; Proto=HTTPS; Host="id.example.com", "#,
        "for=10.0.0.1;proto=http;host=inner",
    );
    let unclosed_quote = r#"for=192.0.2.1;host="evil.example, for=203.0.113.7"#;
    let cases = [
        Case {
            headers: &[
                ("x-forwarded-for", "203.0.113.7:51234"),
                ("x-forwarded-proto", "HTTPS"),
                ("host", "id.example.com"),
            ],
            client: "203.0.113.7",
            base_url: Some(PROXY_URL),
        },
        Case {
            headers: &[("x-forwarded-for", "[2001:db8::1]:443, 10.0.0.1")],
            client: "2001:db8::1",
            base_url: None,
        },
        Case {
            headers: &[("x-forwarded-for", "Köln, 2001:db8::1")],
            client: "2001:db8::1",
            base_url: None,
        },
        Case {
            headers: &[STANDARD],
            client: "203.0.113.7",
            base_url: Some(PROXY_URL),
        },
        Case {
            headers: &[("forwarded", two_proxies)],
            client: "2001:db8::1",
            base_url: Some(PROXY_URL),
        },
        Case {
            headers: &[("forwarded", unclosed_quote)],
            client: "203.0.113.7",
            base_url: None,
        },
        Case {
            headers: &[("forwarded", "for=192.0.2.1, for=unknown")],
            client: "127.0.0.1",
            base_url: None,
        },
    ];

    assert_understands("", &cases).await;
}

#[tokio::test]
async fn a_client_gains_nothing_by_the_family_that_its_proxy_does_not_set() {
    let both_families = Case {
        headers: &[STANDARD, CUSTOMARY],
        client: "198.51.100.1",
        base_url: None,
    };
    assert_understands("", &[both_families]).await;

    let forged_standard = Case {
        headers: &[STANDARD],
        client: "127.0.0.1",
        base_url: None,
    };
    assert_understands("proxy.headers = 'x-forwarded'", &[forged_standard]).await;

    let forged_customary = Case {
        headers: &[STANDARD, CUSTOMARY, ("x-forwarded-prefix", "/evil")],
        client: "203.0.113.7",
        base_url: Some(PROXY_URL),
    };
    assert_understands("proxy.headers = 'forwarded'", &[forged_customary]).await;
}

#[tokio::test]
async fn prometheus_scrapes_with_a_bearer_token_or_with_a_secret_that_opens_nothing_else() {
    const SECRET: &str = "a-secret-for-scraping";
    let server = TestServer::with(&[&format!("metrics.token = '{SECRET}'")]).await;
    let user = server.ordinary("default").await;

    for (token, status) in [
        (server.admin.token.as_str(), 200),
        (SECRET, 200),
        (&user.token, 403),
        ("wrong", 401),
        ("", 401),
    ] {
        let bearer = format!("Bearer {token}");
        let scraper = server.anonymous.header("authorization", &bearer);
        scraper.get("/metrics").await.expect(status);
    }

    let scraper = server.anonymous.with_token(SECRET);
    scraper.get("/v3/users").await.expect(401);
}
