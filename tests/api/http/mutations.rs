//! Damaged requests for each parser that the project wrote. None may crash it, or get past it.
//!
//! A server that refused everything would keep that promise too. So the undamaged request must
//! succeed, and each kind of answer must get its share of the damaged ones.

use std::collections::BTreeMap;

use proptest::prelude::*;

use crate::support::*;

/// Text that has a meaning in JSON, in XML or in a header.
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
fn mutants(count: usize, seed: &str) -> impl Iterator<Item = Vec<u8>> {
    let position = 0..10_000usize;
    let length = 0..6usize;
    // The eight choices past the end of `PIECES` stand for a byte or a repetition.
    let choice = 0..PIECES.len() + 8;
    let edits = prop::collection::vec((position, length, choice, any::<u8>()), 1..4);

    cases(count, edits).map(move |edits| {
        let mut bytes = seed.as_bytes().to_vec();
        for (position, length, choice, byte) in edits {
            let start = position % (bytes.len() + 1);
            let range = start..(start + length).min(bytes.len());
            let replacement = match PIECES.get(choice) {
                Some(piece) => piece.as_bytes().to_vec(),
                None if choice % 2 == 0 => vec![byte],
                None => bytes[range.clone()].repeat(byte.into()),
            };
            bytes.splice(range, replacement);
        }
        bytes
    })
}

/// How many mutants got each status.
#[derive(Debug, Default)]
struct Tally(BTreeMap<u16, usize>);

impl Tally {
    fn add(&mut self, answer: &Answer) {
        *self.0.entry(answer.status).or_default() += 1;
    }

    /// The floor is a share, so that it holds at any `TRIARCH_TEST_SCALE`.
    #[track_caller]
    fn assert_percent_at_least(&self, status: u16, percent: usize) {
        let total: usize = self.0.values().sum();
        let got = self.0.get(&status).copied().unwrap_or_default();

        assert!(
            got > 0 && got * 100 >= total * percent,
            "fewer than {percent}% of the mutants got {status}: {self:?}"
        );
    }
}

/// A server on which a member of a project has the EC2 key `AK`.
async fn server_with_ec2_key() -> TestServer {
    let server = TestServer::start().await;
    let project = server.project("default").await;
    let user = server.member_of(&project).await;
    server.ec2_key(&user, &project, "AK").await;
    server
}

#[tokio::test]
async fn json_is_taken_only_if_it_is_valid() {
    let server = TestServer::start().await;
    let admin = &server.admin;
    let send = async |body: &[u8]| {
        admin
            .post_raw("/v3/regions", "application/json", body)
            .await
    };
    let nested = json!([1, -2.5, null, {"b": [true, "\n"]}]);
    let seed = json!({"region": {"description": "Köln", "a": nested}}).to_string();

    let created = send(seed.as_bytes()).await.expect(201);
    assert_eq!(created["region"]["a"], nested);

    let mut tally = Tally::default();
    for body in mutants(300, &seed) {
        let answer = send(&body).await;
        tally.add(&answer);

        if answer.status == 201 {
            let without_mark = body.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(&body);
            let sent: Value = serde_json::from_slice(without_mark).unwrap();
            assert_eq!(answer.json["region"]["a"], sent["region"]["a"]);
        } else {
            assert_eq!(answer.status, 400, "{}", String::from_utf8_lossy(&body));
        }
    }

    tally.assert_percent_at_least(201, 5);
    tally.assert_percent_at_least(400, 50);
}

#[tokio::test]
async fn xml_is_read_or_refused() {
    // Mutants with a damaged password must not lock the user out.
    let server = TestServer::with(&["security_compliance.lockout_failure_attempts = 0"]).await;
    let fields = json!({"name": "Jö", "password": "a&b"});
    let user = server.user_with("default", fields).await;
    let client = &server.anonymous;
    let send = async |body: &[u8]| {
        client
            .post_raw("/v2.0/tokens", "application/xml", body)
            .await
    };
    let seed = r#" <?xml version="1.0" encoding="UTF-8"?>
        <auth xmlns:r="http://docs.rackspace.com/identity/api/ext/RAX-AUTH/v1.0"
        r:domainId="default"><!-- c -->
        <passwordCredentials username="Jö" password="a&amp;b"/></auth>"#;

    let login = send(seed.as_bytes()).await.expect(200);
    assert_eq!(login["access"]["user"]["id"], user.id);

    let mut tally = Tally::default();
    for body in mutants(300, seed) {
        let answer = send(&body).await;
        tally.add(&answer);

        let body = String::from_utf8_lossy(&body);
        if answer.status == 200 {
            assert!(body.contains(r#""a&amp;b""#), "{body}");
            assert_eq!(answer.json["access"]["user"]["id"], user.id, "{body}");
        } else {
            assert!([400, 401, 413].contains(&answer.status), "{body}");
        }
    }

    tally.assert_percent_at_least(200, 10);
    tally.assert_percent_at_least(400, 50);
    tally.assert_percent_at_least(401, 1);
}

#[tokio::test]
async fn a_signature_holds_only_for_what_was_signed() {
    let server = server_with_ec2_key().await;
    let admin = &server.admin;
    let send = async |body: &[u8]| {
        admin
            .post_raw("/v3/ec2tokens", "application/json", body)
            .await
    };
    let request = ec2_request_now("AK");
    let seed = request.to_string();
    let signed_parts = [
        "20270106T080516Z",
        "/20270106/RegionOne/ec2/aws4_request",
        &text(&request["credentials"]["signature"]),
    ];

    send(seed.as_bytes()).await.expect(200);

    let mut tally = Tally::default();
    for body in mutants(300, &seed) {
        let answer = send(&body).await;
        tally.add(&answer);

        let body = String::from_utf8_lossy(&body).replace(r"\/", "/");
        if answer.status == 200 {
            assert!(
                signed_parts.iter().all(|part| body.contains(part)),
                "{body}"
            );
        } else {
            let status = answer.status;
            assert!([400, 401, 404].contains(&status), "{status} for {body}");
        }
    }

    tally.assert_percent_at_least(200, 1);
    tally.assert_percent_at_least(400, 30);
    tally.assert_percent_at_least(401, 25);
}

#[tokio::test]
async fn an_s3_signature_holds_only_with_a_scope_of_today() {
    let server = server_with_ec2_key().await;
    let sign_and_send = async |date_and_scope: &str| {
        let (date, scope) = date_and_scope.split_once('\n').unwrap_or_default();
        let body = s3_request("AK", date, scope);
        server.admin.post("/v3/s3tokens", body).await
    };
    // Any region will do, so a long one lets more of the mutants through.
    let seed = "20270106T080516Z\n20270106/a-region-with-a-long-name/s3/aws4_request";

    sign_and_send(seed).await.expect(200);

    let mut tally = Tally::default();
    for mutant in mutants(300, seed) {
        let mutant = String::from_utf8_lossy(&mutant);
        let answer = sign_and_send(&mutant).await;
        tally.add(&answer);

        if answer.status == 200 {
            let (_, scope) = mutant.split_once('\n').unwrap_or_default();
            assert!(scope.starts_with("20270106/"), "{mutant}");
        } else {
            assert_eq!(answer.status, 401, "{mutant}");
        }
    }

    tally.assert_percent_at_least(200, 3);
    tally.assert_percent_at_least(401, 50);
}

#[tokio::test]
async fn what_a_client_forwards_never_displaces_what_its_proxy_appends() {
    let server = TestServer::with(&["proxy.trusted = ['127.0.0.1']"]).await;
    let link_with = async |name: &'static str, value: &str| {
        let answer = server.anonymous.header(name, value).get("/v3").await;
        text(&answer.expect(200)["version"]["links"][0]["href"])
    };
    let seed = r#"for="[2001:db8::1]:80";proto=http;host=evil.example, for=127.0.0.1"#;

    for forged in mutants(300, seed) {
        let forged = String::from_utf8_lossy(&forged).replace(char::is_control, "");
        let appended = format!("{forged}, for=203.0.113.7;proto=https;host=id.example");

        let link = link_with("forwarded", &appended).await;
        assert_eq!(link, "https://id.example/v3/");

        for name in [
            "forwarded",
            "x-forwarded-for",
            "x-forwarded-host",
            "x-forwarded-prefix",
        ] {
            let link = link_with(name, &forged).await;
            assert!(url::Url::parse(&link).is_ok());
        }
    }
}
