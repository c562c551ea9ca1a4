//! Bodies as people save them, and bodies that must be refused.

use crate::support::*;

const UMLAUTS: &str = "Grüße-aus-Köln1";

fn latin1(text: &str) -> Vec<u8> {
    text.chars().map(|c| c as u8).collect()
}

#[tokio::test]
async fn a_password_is_the_same_in_every_encoding() {
    let server = TestServer::start().await;
    let fields = json!({"name": "u", "password": UMLAUTS});
    let user = server.user_with("default", fields).await;
    let client = &server.anonymous;

    let credentials = format!(r#"{{"username": "u", "password": "{UMLAUTS}"}}"#);
    let json = format!("{{\r\n\"auth\": {{\"passwordCredentials\": {credentials}}}}}\r\n");
    let xml = |encoding: &str| {
        format!(
            "<?xml version='1.0' encoding='{encoding}'?>\r\n<!-- a note -->\r\n\
             <auth><passwordCredentials username='u' password=\"{UMLAUTS}\"/></auth>"
        )
    };
    let marked_json = format!("\u{FEFF}{json}");
    let marked_xml = format!("\u{FEFF}{}", xml("UTF-16"));

    for (content_type, body) in [
        (
            "APPLICATION/Json ; Charset=\"UTF8\";",
            json.clone().into_bytes(),
        ),
        ("application/json", marked_json.clone().into()),
        (
            "application/json;charset=utf-8",
            utf16(&marked_json, u16::to_le_bytes),
        ),
        ("application/json", utf16(&json, u16::to_be_bytes)),
        (
            "application/json; charset=utf-16",
            utf16(&json, u16::to_le_bytes),
        ),
        ("application/json; charset=latin-1", latin1(&json)),
        ("application/json", json.replace('ü', "u\\u0308").into()),
        ("application/xml", format!("\n{}", xml("UTF-8")).into()),
        ("application/xml", xml("utf-16").into()),
        ("text/xml", latin1(&xml("ISO-8859-1"))),
        ("application/xml", utf16(&marked_xml, u16::to_be_bytes)),
    ] {
        let answer = client.post_raw("/v2.0/tokens", content_type, body).await;

        let access = &answer.expect(200)["access"];
        assert_eq!(access["user"]["id"], user.id, "{content_type}");
    }

    for (content_type, body, words) in [
        (
            "application/json",
            latin1(&json),
            "not valid UTF-8 at line 2, column 66",
        ),
        (
            "application/json; charset=klingon",
            json.clone().into(),
            "unknown charset",
        ),
        (
            "application/xml; charset=utf-8",
            latin1(&xml("ISO-8859-1")),
            "the declaration in line 1 names ISO-8859-1",
        ),
    ] {
        let answer = client.post_raw("/v2.0/tokens", content_type, body).await;

        answer.assert_says(400, words);
    }
}

#[tokio::test]
async fn hostile_json_gets_400_in_every_dialect_and_no_password_is_repeated() {
    let server = TestServer::start().await;
    let admin = &server.admin;
    // The body and the user are the first two levels.
    let nested = |levels: usize| {
        let arrays = "[".repeat(levels - 2) + &"]".repeat(levels - 2);
        format!(r#"{{"user": {{"name": "deep", "x": {arrays}}}}}"#)
    };

    for path in ["/v2.0/users", "/v3/users", OS_USERS] {
        for (body, words) in [
            (r#"{"user": {"name": "a\u0000"}}"#, "NUL"),
            (r#"{"user": {"name": "a", "k\u0000": 1}}"#, "NUL"),
            (r#"{"user": {"name": "\ud800"}}"#, "not valid JSON"),
            (r#"{"user": {"name": "a", "name": "b"}}"#, "duplicate key"),
            (
                r#"{"user": {"name": "a", "password": 73219846}}"#,
                "user.password must be a string",
            ),
            (r#"{"user": "73219846"}"#, "user must be an object"),
            (
                r#"{"user": {"name": "a", "password": "73219846"} x"#,
                "line 1 column",
            ),
            ("[]", "must be an object"),
            ("", "not valid JSON"),
            (&nested(33), "more than 32 levels"),
            (&"[".repeat(100_000), "more than 32 levels"),
        ] {
            let answer = admin.post_raw(path, "application/json", body).await;

            answer.assert_says(400, words);
            assert!(!answer.text.contains("73219846"));
        }

        for (id, words) in [("a%00", "NUL"), ("%ff", "UTF-8")] {
            let answer = admin.get(&format!("{path}/{id}")).await;
            answer.assert_says(400, words);
        }
    }

    let deepest = nested(32);
    let answer = admin
        .post_raw("/v3/users", "application/json", deepest)
        .await;
    answer.expect(201);
}

#[tokio::test]
async fn hostile_xml_gets_400() {
    let server = TestServer::start().await;
    let admin = &server.admin;

    for (body, words) in [
        (
            r#"<!DOCTYPE user [<!ENTITY e "x">]><user username="&e;" email="a@example.org"/>"#,
            "DOCTYPE",
        ),
        (r#"<user username="a" username="b"/>"#, "given twice"),
        (r#"<user username="a&#0;"/>"#, "line 1, column"),
        (
            r#"<user password="a&hunter22;"/>"#,
            "must be written as &amp;",
        ),
        (
            r#"<user username="a" email="a@example.org" enabled="maybe"/>"#,
            "enabled must be a boolean",
        ),
        (r#"<group username="a"/>"#, "user is required"),
        (
            &format!("{}{}", "<a>".repeat(33), "</a>".repeat(33)),
            "more than 32 levels",
        ),
        (&"<a>".repeat(30_000), "more than 200 nodes"),
    ] {
        let answer = admin.post_raw("/v2.0/users", "application/xml", body).await;

        answer.assert_says(400, words);
        assert!(!answer.text.contains("hunter22"));
    }
}

#[tokio::test]
async fn users_text_stays_text_in_xml() {
    let server = TestServer::start().await;
    let name = r#""/><x a='&amp;'>]]>"#;
    let fields = json!({"name": name, "email": "line\none\u{1}"});
    let user = server.user_with("default", fields).await;

    let path = format!("/v2.0/users/{}.xml", user.id);
    let answer = server.admin.get(&path).await;

    let document = roxmltree::Document::parse(&answer.text).unwrap();
    let root = document.root_element();
    assert_eq!(root.attribute("username"), Some(name));
    assert_eq!(root.attribute("email"), Some("line\none\u{FFFD}"));
}
