//! Ordinary requests, as real clients write them.

use crate::support::*;

#[tokio::test]
async fn v3_reads_a_body_without_a_content_type_as_json() {
    let server = TestServer::start().await;

    let body = r#"{"user": {"name": "pat"}}"#;
    let answer = server.admin.post_raw("/v3/users", "", body).await;

    answer.expect(201);
}

#[tokio::test]
async fn a_login_reads_only_the_methods_that_it_names() {
    let server = TestServer::start().await;

    let unused = json!({"totp": {}, "token": 7, "application_credential": {"id": null}});
    let identity = merged(by_password(&server.admin_id, PASSWORD), unused);
    server.authenticate(identity, Value::Null).await.expect(201);

    let unknown = json!({"methods": ["magic"]});
    let refusal = server.authenticate(unknown, Value::Null).await.expect(401);
    let offered = refusal["error"]["identity"]["methods"].as_array().unwrap();
    assert!(offered.contains(&json!("password")));
}

#[tokio::test]
async fn every_accept_line_counts_and_xhtml_is_not_xml() {
    let server = TestServer::start().await;

    for (lines, format) in [
        (
            &["application/xhtml+xml, application/json;q=0.9"][..],
            "json",
        ),
        (&["application/atom+xml", "application/json;q=0.1"], "json"),
        (&["text/html", "application/xml"], "xml"),
        (&["application/vnd.openstack.identity-v2.0+xml"], "xml"),
    ] {
        let mut client = server.admin.clone();
        for line in lines {
            client = client.header("accept", line);
        }
        let expected = format!("application/{format}");

        for path in ["/v2.0/users", "/v2.0/users/nobody"] {
            let answer = client.get(path).await;

            assert_eq!(answer.header("content-type"), expected, "{lines:?}");
            assert!(answer.header("vary").contains("Accept"));
        }
    }
}

#[tokio::test]
async fn utf_8_under_another_label_is_read_rightly_or_refused() {
    let server = TestServer::start().await;
    let send = async |charset| {
        let label = format!("application/json; charset={charset}");
        let body = r#"{"user": {"name": "Köln"}}"#;
        server.admin.post_raw("/v3/users", &label, body).await
    };

    send("iso-8859-1").await.assert_says(400, "is UTF-8");
    assert_eq!(send("US-ASCII").await.expect(201)["user"]["name"], "Köln");
}

#[tokio::test]
async fn a_phone_number_is_one_however_its_country_code_is_written() {
    let server = TestServer::start().await;
    let create = |name: &str, code: &str| {
        let user = json!({"name": name, "domain_id": "default", "areacode": code, "phone": "170"});
        server.admin.post(OS_USERS, json!({"user": user}))
    };

    let answers = join_all([create("a", "0049"), create("b", "+49"), create("c", "49")]).await;
    assert_eq!(count(&answers, 201), 1);
    assert_eq!(count(&answers, 409), 2);

    let abroad = create("d", "0033").await.expect(201);
    let path = format!("{OS_USERS}/{}", text(&abroad["user"]["id"]));
    let set_code = |code: &str| server.admin.put(&path, json!({"user": {"areacode": code}}));

    set_code("049").await.assert_code(409, "1111");
    assert_eq!(set_code("+33").await.expect(200)["user"]["areacode"], "+33");
}

#[tokio::test]
async fn os_user_has_codes_for_a_large_body_and_a_wrong_method() {
    let server = TestServer::start().await;

    let too_large = server
        .admin
        .post(OS_USERS, json!("x".repeat(120_000)))
        .await;
    too_large.assert_code(413, "IAM.1101");

    let wrong_method = server.admin.delete(OS_USERS).await;
    wrong_method.assert_code(405, "APIGW.0101");
}
