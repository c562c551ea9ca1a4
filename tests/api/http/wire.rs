//! Ordinary requests, as real clients write them.

use crate::support::*;

#[tokio::test]
async fn v3_reads_a_body_without_a_content_type_as_json() {
    let server = TestServer::start().await;
    server
        .admin
        .post_raw("/v3/users", "", r#"{"user": {"name": "pat"}}"#)
        .await
        .expect(201);
}

#[tokio::test]
async fn a_login_reads_only_the_methods_that_it_names() {
    let server = TestServer::start().await;
    let unused = json!({"totp": {}, "token": 7, "application_credential": {"id": null}});
    server
        .authenticate(
            merged(by_password(&server.admin_id, PASSWORD), unused),
            Value::Null,
        )
        .await
        .expect(201);
    let refusal = server
        .authenticate(json!({"methods": ["magic"]}), Value::Null)
        .await
        .expect(401);
    assert!(
        refusal["error"]["identity"]["methods"]
            .as_array()
            .unwrap()
            .contains(&json!("password"))
    );
}

#[tokio::test]
async fn every_accept_line_counts_and_xhtml_is_not_xml() {
    let server = TestServer::start().await;
    for (lines, wanted) in [
        (
            &["application/xhtml+xml, application/json;q=0.9"][..],
            "json",
        ),
        (&["application/atom+xml", "application/json;q=0.1"], "json"),
        (&["text/html", "application/xml"], "xml"),
        (&["application/vnd.openstack.identity-v2.0+xml"], "xml"),
    ] {
        let client = lines.iter().fold(server.admin.clone(), |client, line| {
            client.header("accept", line)
        });
        for answer in [
            client.get("/v2.0/users").await,
            client.get("/v2.0/users/nobody").await,
        ] {
            assert_eq!(
                answer.header("content-type"),
                format!("application/{wanted}"),
                "{lines:?}"
            );
            assert!(answer.header("vary").contains("Accept"));
        }
    }
}

#[tokio::test]
async fn utf_8_under_another_label_is_read_rightly_or_refused() {
    let server = TestServer::start().await;
    let send = async |charset| {
        server
            .admin
            .post_raw(
                "/v3/users",
                &format!("application/json; charset={charset}"),
                r#"{"user": {"name": "Köln"}}"#,
            )
            .await
    };
    send("iso-8859-1").await.assert_says(400, "is UTF-8");
    assert_eq!(send("US-ASCII").await.expect(201)["user"]["name"], "Köln");
}

#[tokio::test]
async fn a_phone_number_is_one_however_its_country_code_is_written() {
    let server = TestServer::start().await;
    let create = |(name, code): (&str, &str)| {
        server
            .admin
            .post(OS_USERS, json!({"user": {"name": name, "domain_id": "default", "areacode": code, "phone": "170"}}))
    };
    let answers = join_all([("a", "0049"), ("b", "+49"), ("c", "49")].map(create)).await;
    assert_eq!((count(&answers, 201), count(&answers, 409)), (1, 2));
    let path = format!(
        "{OS_USERS}/{}",
        text(&create(("d", "0033")).await.expect(201)["user"]["id"])
    );
    server
        .admin
        .put(&path, json!({"user": {"areacode": "049"}}))
        .await
        .assert_code(409, "1111");
    assert_eq!(
        server
            .admin
            .put(&path, json!({"user": {"areacode": "+33"}}))
            .await
            .expect(200)["user"]["areacode"],
        "+33"
    );
}

#[tokio::test]
async fn os_user_has_codes_for_a_large_body_and_a_wrong_method() {
    let server = TestServer::start().await;
    server
        .admin
        .post(OS_USERS, json!("x".repeat(120_000)))
        .await
        .assert_code(413, "IAM.1101");
    server
        .admin
        .delete(OS_USERS)
        .await
        .assert_code(405, "APIGW.0101");
}
