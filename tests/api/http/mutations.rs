//! Damaged requests for each parser that the project wrote. None may crash it, or get past it.

use proptest::prelude::*;

use crate::support::*;

const PIECES: [&str; 36] = [
    "",
    "\"",
    "'",
    "\\",
    "\\u0000",
    "\\ud800",
    "{",
    "}",
    "[",
    "]",
    ":",
    ",",
    ";",
    "=",
    "/",
    "<",
    ">",
    "&",
    "&#0;",
    "<!DOCTYPE a>",
    "<?xml ",
    "?>",
    " ",
    "\t",
    "\\n",
    "é",
    "\u{2003}",
    "\u{FEFF}",
    "1e999",
    "-",
    "99999999999999999999",
    "null",
    "%",
    "xmlns:a=",
    "encoding='utf-16'",
    "::",
];

/// `seed` with a few stretches replaced, repeated or overwritten with any byte.
fn mutants(count: usize, seed: String) -> impl Iterator<Item = Vec<u8>> {
    cases(
        count,
        prop::collection::vec(
            (0..10_000usize, 0..6usize, 0..PIECES.len() + 8, any::<u8>()),
            1..4,
        ),
    )
    .map(move |edits| {
        let mut bytes = seed.clone().into_bytes();
        for (at, length, piece, byte) in edits {
            let start = at % (bytes.len() + 1);
            let range = start..(start + length).min(bytes.len());
            let new = match PIECES.get(piece) {
                Some(piece) => piece.as_bytes().to_vec(),
                None if piece % 2 == 0 => vec![byte],
                None => bytes[range.clone()].repeat(byte.into()),
            };
            bytes.splice(range, new);
        }
        bytes
    })
}

#[tokio::test]
async fn json_is_taken_only_if_it_is_valid() {
    let server = TestServer::start().await;
    let seed =
        json!({"region": {"description": "Köln", "a": [1, -2.5, null, {"b": [true, "\n"]}]}})
            .to_string();
    for body in mutants(300, seed) {
        let answer = server
            .admin
            .post_raw("/v3/regions", "application/json", body.clone())
            .await;
        let sent = serde_json::from_slice::<Value>(
            body.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(&body),
        );
        match answer.status {
            201 => assert_eq!(answer.json["region"]["a"], sent.unwrap()["region"]["a"]),
            status => assert_eq!(status, 400, "{}", String::from_utf8_lossy(&body)),
        }
    }
}

#[tokio::test]
async fn xml_is_read_or_refused() {
    let server = TestServer::start().await;
    let seed = r#" <?xml version="1.0" encoding="UTF-8"?><auth xmlns:r="http://docs.rackspace.com/identity/api/ext/RAX-AUTH/v1.0"
        r:domainId="default"><!-- c --><passwordCredentials username="Jö" password="a&amp;b"/></auth>"#;
    for body in mutants(300, seed.into()) {
        let answer = server
            .anonymous
            .post_raw("/v2.0/tokens", "application/xml", body.clone())
            .await;
        assert!(
            [400, 401, 413].contains(&answer.status),
            "{}",
            String::from_utf8_lossy(&body)
        );
    }
}

#[tokio::test]
async fn a_signature_holds_only_for_what_was_signed() {
    let server = TestServer::start().await;
    let project = server.project("default").await;
    server
        .ec2_key(
            &server
                .caller_on("member", "default", On::Project(&project))
                .await,
            &project,
            "AK",
        )
        .await;
    let signed = ec2_request_now("AK");
    for body in mutants(300, signed.to_string()) {
        let status = server
            .admin
            .post_raw("/v3/ec2tokens", "application/json", body.clone())
            .await
            .status;
        let body = String::from_utf8_lossy(&body).replace(r"\/", "/");
        let is_whole = [
            "20270106T080516Z",
            "/20270106/RegionOne/ec2/aws4_request",
            &text(&signed["credentials"]["signature"]),
        ]
        .iter()
        .all(|part| body.contains(part));
        assert!(
            [400, 401, 404].contains(&status) || status == 200 && is_whole,
            "{status} for {body}"
        );
    }
    for scope in mutants(100, "20270106T080516Z\n20270106/r/s3/aws4_request".into()) {
        let scope = String::from_utf8_lossy(&scope);
        let (date, scope) = scope.split_once('\n').unwrap_or_default();
        let status = server
            .admin
            .post("/v3/s3tokens", s3_request("AK", date, scope))
            .await
            .status;
        assert!(
            status == 401 || status == 200 && scope.starts_with("20270106/"),
            "{status} for {date} {scope}"
        );
    }
}

#[tokio::test]
async fn what_a_client_forwards_never_displaces_what_its_proxy_appends() {
    let server = TestServer::with(&["proxy.trusted = ['127.0.0.1']"]).await;
    for forged in mutants(
        300,
        r#"for="[2001:db8::1]:80";proto=http;host=evil.example, for=127.0.0.1"#.into(),
    ) {
        let forged = String::from_utf8_lossy(&forged).replace(char::is_control, "");
        let link = async |client: Client| {
            text(&client.get("/v3").await.expect(200)["version"]["links"][0]["href"])
        };
        let appended = format!("{forged}, for=203.0.113.7;proto=https;host=id.example");
        assert_eq!(
            link(server.anonymous.header("forwarded", &appended)).await,
            "https://id.example/v3/"
        );
        for name in [
            "forwarded",
            "x-forwarded-for",
            "x-forwarded-host",
            "x-forwarded-prefix",
        ] {
            assert!(url::Url::parse(&link(server.anonymous.header(name, &forged)).await).is_ok());
        }
    }
}
