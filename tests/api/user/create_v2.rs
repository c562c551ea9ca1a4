//! `POST /v2.0/users`.

use crate::support::*;

const KSADM: &str = "http://docs.openstack.org/identity/api/ext/OS-KSADM/v1.0";

fn user(more: Value) -> Value {
    json!({"user": merged(json!({"username": "jqsmith", "email": "john.smith@example.org"}), more)})
}

#[tokio::test]
async fn a_generated_password_is_returned_once_and_logs_in_after_a_restart() {
    let server = TestServer::start().await;
    let mut created = server
        .admin
        .post("/v2.0/users", user(json!({"enabled": true})))
        .await
        .expect(201);
    let password = text(
        &created["user"]
            .as_object_mut()
            .unwrap()
            .remove("OS-KSADM:password")
            .unwrap(),
    );
    let id = text(&created["user"]["id"]);
    let expected = json!({"id": id, "enabled": true, "RAX-AUTH:defaultRegion": "RegionOne", "RAX-AUTH:domainId": "default"});
    assert_eq!(created, user(merged(expected, json!({"name": "jqsmith"}))));

    let server = server.restart(&[]).await;
    assert_eq!(
        server
            .admin
            .get(&format!("/v2.0/users/{id}"))
            .await
            .expect(200),
        created
    );
    server
        .anonymous
        .login_by_name("jqsmith", &password)
        .await
        .expect(200);
}

#[tokio::test]
async fn xml_finds_the_password_by_its_namespace_and_answers_in_xml() {
    let server = TestServer::start().await;
    let request = format!(
        r#"<user username="cmarin" email="c@example.com" enabled="true" ns1:password="Password48" xmlns:ns1="{KSADM}"/>"#
    );
    let answer = server
        .admin
        .header("accept", "application/xml")
        .post_raw("/v2.0/users", "application/xml", request)
        .await;

    answer.expect(201);
    let document = roxmltree::Document::parse(&answer.text).unwrap();
    let root = document.root_element();
    assert!(root.has_tag_name(("http://docs.openstack.org/identity/api/v2.0", "user")));
    assert_eq!(
        (root.attribute("username"), root.attribute("enabled")),
        (Some("cmarin"), Some("true"))
    );
    assert_eq!(
        root.attribute((
            "http://docs.rackspace.com/identity/api/ext/RAX-AUTH/v1.0",
            "domainId"
        )),
        Some("default")
    );
    assert_eq!(root.attribute((KSADM, "password")), None);
    server
        .anonymous
        .login_by_name("cmarin", "Password48")
        .await
        .expect(200);
}

#[tokio::test]
async fn the_format_follows_the_suffix_then_accept() {
    let server = TestServer::start().await;
    for (suffix, accept, expected) in [
        ("", "*/*", "application/json"),
        (
            "",
            "application/json;q=0.2, application/xml",
            "application/xml",
        ),
        ("", "text/xml, */*", "application/xml"),
        (".xml", "application/json", "application/xml"),
        (".json", "text/html", "application/json"),
    ] {
        let answer = server
            .admin
            .header("accept", accept)
            .get(&format!("/v2.0/users{suffix}"))
            .await;
        assert_eq!(
            (answer.status, answer.header("content-type")),
            (200, expected),
            "{suffix} {accept}"
        );
    }
    server
        .admin
        .header("accept", "text/html")
        .post("/v2.0/users", user(json!({})))
        .await
        .assert_error(415);
    assert_eq!(server.users_of("default").await, ["admin"]);

    let fault = server.anonymous.get("/v2.0/users.xml").await.text;
    let fault = roxmltree::Document::parse(&fault).unwrap();
    let root = fault.root_element();
    assert_eq!(
        (root.tag_name().name(), root.attribute("code")),
        ("unauthorized", Some("401"))
    );
    assert_eq!(
        root.first_element_child().unwrap().tag_name().name(),
        "message"
    );
}

#[tokio::test]
async fn a_new_user_inherits_the_account_and_region_of_its_creator() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let owner = server.caller_with("identity:user-admin", &acme).await;
    owner
        .post(
            &format!("/v2.0/users/{}", owner.id),
            json!({"user": {"RAX-AUTH:defaultRegion": "DFW"}}),
        )
        .await
        .expect(200);

    let created = owner.post("/v2.0/users", user(json!({}))).await.expect(201);
    assert_eq!(created["user"]["RAX-AUTH:defaultRegion"], "DFW");
    assert_eq!(created["user"]["RAX-AUTH:domainId"], acme);
    let created = owner
        .post(
            "/v2.0/users",
            user(json!({"username": "b", "RAX-AUTH:defaultRegion": "ORD"})),
        )
        .await
        .expect(201);
    assert_eq!(created["user"]["RAX-AUTH:defaultRegion"], "ORD");
}

#[tokio::test]
async fn each_broken_rule_is_named_and_stores_nothing() {
    let server = TestServer::start().await;
    for (fields, words) in [
        (json!({"username": null}), "username is required"),
        (json!({"email": null}), "email is required"),
        (
            json!({"username": "9lives"}),
            "username must start with a letter",
        ),
        (json!({"username": "a.b"}), "username may hold only"),
        (
            json!({"username": "a".repeat(256)}),
            "username must have 1 to 255",
        ),
        (
            json!({"email": "newUser@example:.com"}),
            "email must be a valid address",
        ),
        (
            json!({"email": "Jo <jo@example.com>"}),
            "email must be a valid address",
        ),
        (json!({"enabled": "yes"}), "enabled must be a boolean"),
        (
            json!({"OS-KSADM:password": "Short-1"}),
            "OS-KSADM:password must have 8 to",
        ),
        (
            json!({"OS-KSADM:password": " leading-space"}),
            "must not start with a space",
        ),
    ] {
        server
            .admin
            .post("/v2.0/users", user(fields))
            .await
            .assert_says(400, words);
    }
    assert_eq!(server.users_of("default").await, ["admin"]);
}

#[tokio::test]
async fn a_name_must_be_free_in_every_account() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let owner = server.caller_with("identity:user-admin", &acme).await;
    owner
        .post("/v2.0/users", user(json!({"username": "ADMIN"})))
        .await
        .assert_says(409, "username");

    // Nor can a user that v2.0 logins find first be renamed to shadow another.
    let id = owner
        .create("/v2.0/users", "user", user(json!({}))["user"].take())
        .await;
    owner
        .patch(
            &format!("/v3/users/{id}"),
            json!({"user": {"name": "admin"}}),
        )
        .await
        .assert_error(409);
}

#[tokio::test]
async fn python_keystoneclients_spelling_is_accepted() {
    let server = TestServer::start().await;
    let fields = json!({
        "name": "pat",
        "password": PASSWORD,
        "tenantId": null,
        "email": "p@example.org",
        "enabled": true,
        "x": 1,
    });
    server
        .admin
        .post("/v2.0//users", json!({"user": fields}))
        .await
        .expect(201);
    server
        .anonymous
        .login_by_name("pat", PASSWORD)
        .await
        .expect(200);
}

#[tokio::test]
async fn of_150_at_once_an_account_takes_100_besides_its_owner() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let owner = server.caller_with("identity:user-admin", &acme).await;

    let answers = join_all(
        (0..150).map(|n| owner.post("/v2.0/users", user(json!({"username": format!("u{n}")})))),
    )
    .await;

    assert_eq!((count(&answers, 201), count(&answers, 413)), (100, 50));
    answers
        .iter()
        .find(|answer| answer.status == 413)
        .unwrap()
        .assert_says(413, "100 users");
    assert_eq!(server.users_of(&acme).await.len(), 101);
}

#[tokio::test]
async fn the_cap_is_a_setting_that_binds_only_v2() {
    let server = TestServer::with(&["v2.max_users = 0"]).await;
    let [(v2, v2_user), (v3, v3_user), _] = creations("default", "capped", PASSWORD);
    server.admin.post(v2, v2_user).await.assert_error(413);
    server.admin.post(v3, v3_user).await.expect(201);
}
