//! `POST /v2.0/users`.

use crate::support::*;

const IDENTITY: &str = "http://docs.openstack.org/identity/api/v2.0";
const RAX_AUTH: &str = "http://docs.rackspace.com/identity/api/ext/RAX-AUTH/v1.0";
const KSADM: &str = "http://docs.openstack.org/identity/api/ext/OS-KSADM/v1.0";

fn user(more: Value) -> Value {
    let fields = json!({"username": "jqsmith", "email": "john.smith@example.org"});
    json!({"user": merged(fields, more)})
}

/// Creates `jqsmith`, unless `more` says otherwise.
async fn create(caller: &Client, more: Value) -> Answer {
    caller.post("/v2.0/users", user(more)).await
}

#[tokio::test]
async fn a_generated_password_is_returned_once_and_logs_in_after_a_restart() {
    let server = TestServer::start().await;

    let answer = create(&server.admin, json!({"enabled": true})).await;

    let mut created = answer.expect(201);
    let fields = created["user"].as_object_mut().unwrap();
    let password = text(&fields.remove("OS-KSADM:password").unwrap());
    let id = text(&fields["id"]);
    let expected = user(json!({
        "id": id,
        "name": "jqsmith",
        "enabled": true,
        "RAX-AUTH:defaultRegion": "RegionOne",
        "RAX-AUTH:domainId": "default",
    }));
    assert_eq!(created, expected);

    let server = server.restart(&[]).await;
    let shown = server.admin.get(&format!("/v2.0/users/{id}")).await;
    assert_eq!(shown.expect(200), created);
    let login = server.anonymous.login_by_name("jqsmith", &password).await;
    login.expect(200);
}

#[tokio::test]
async fn xml_finds_the_password_by_its_namespace_and_answers_in_xml() {
    let server = TestServer::start().await;
    let admin = server.admin.header("accept", "application/xml");

    let body = format!(
        r#"<user username="cmarin" email="c@example.com" enabled="true"
            ns1:password="Password48" xmlns:ns1="{KSADM}"/>"#
    );
    let answer = admin.post_raw("/v2.0/users", "application/xml", body).await;

    answer.expect(201);
    let document = roxmltree::Document::parse(&answer.text).unwrap();
    let root = document.root_element();
    assert!(root.has_tag_name((IDENTITY, "user")));
    assert_eq!(root.attribute("username"), Some("cmarin"));
    assert_eq!(root.attribute("enabled"), Some("true"));
    assert_eq!(root.attribute((RAX_AUTH, "domainId")), Some("default"));
    assert_eq!(root.attribute((KSADM, "password")), None);

    let login = server.anonymous.login_by_name("cmarin", "Password48").await;
    login.expect(200);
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
        let client = server.admin.header("accept", accept);
        let answer = client.get(&format!("/v2.0/users{suffix}")).await;

        assert_eq!(answer.status, 200, "{suffix} {accept}");
        assert_eq!(answer.header("content-type"), expected, "{suffix} {accept}");
    }

    let browser = server.admin.header("accept", "text/html");
    create(&browser, json!({})).await.assert_error(415);
    assert_eq!(server.users_of("default").await, ["admin"]);

    let refusal = server.anonymous.get("/v2.0/users.xml").await;
    let document = roxmltree::Document::parse(&refusal.text).unwrap();
    let fault = document.root_element();
    assert_eq!(fault.tag_name().name(), "unauthorized");
    assert_eq!(fault.attribute("code"), Some("401"));
    let first_child = fault.first_element_child().unwrap();
    assert_eq!(first_child.tag_name().name(), "message");
}

#[tokio::test]
async fn a_new_user_inherits_the_account_and_region_of_its_creator() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let owner = server.caller_with("identity:user-admin", &acme).await;
    let path = format!("/v2.0/users/{}", owner.id);
    let body = json!({"user": {"RAX-AUTH:defaultRegion": "DFW"}});
    owner.post(&path, body).await.expect(200);

    let created = create(&owner, json!({})).await.expect(201);
    assert_eq!(created["user"]["RAX-AUTH:defaultRegion"], "DFW");
    assert_eq!(created["user"]["RAX-AUTH:domainId"], acme);

    let with_region = json!({"username": "b", "RAX-AUTH:defaultRegion": "ORD"});
    let created = create(&owner, with_region).await.expect(201);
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
        create(&server.admin, fields).await.assert_says(400, words);
    }

    assert_eq!(server.users_of("default").await, ["admin"]);
}

#[tokio::test]
async fn a_name_must_be_free_in_every_account() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let owner = server.caller_with("identity:user-admin", &acme).await;

    let answer = create(&owner, json!({"username": "ADMIN"})).await;
    answer.assert_says(409, "username");

    // A v2.0 login looks first among the users that v2.0 made. So renaming one of those, even in
    // v3, would hide the other user of that name.
    let created = create(&owner, json!({})).await.expect(201);
    let path = format!("/v3/users/{}", text(&created["user"]["id"]));
    let body = json!({"user": {"name": "admin"}});
    owner.patch(&path, body).await.assert_error(409);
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

    let body = json!({"user": fields});
    server.admin.post("/v2.0//users", body).await.expect(201);

    let login = server.anonymous.login_by_name("pat", PASSWORD).await;
    login.expect(200);
}

#[tokio::test]
async fn of_150_at_once_an_account_takes_100_besides_its_owner() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let owner = server.caller_with("identity:user-admin", &acme).await;

    let requests = (0..150).map(|n| create(&owner, json!({"username": format!("u{n}")})));
    let answers = join_all(requests).await;

    assert_eq!(count(&answers, 201), 100);
    assert_eq!(count(&answers, 413), 50);
    let refusal = answers.iter().find(|answer| answer.status == 413).unwrap();
    refusal.assert_says(413, "100 users");
    assert_eq!(server.users_of(&acme).await.len(), 101);
}

#[tokio::test]
async fn the_cap_is_a_setting_that_binds_only_v2() {
    let server = TestServer::with(&["v2.max_users = 0"]).await;
    let [(v2, v2_user), (v3, v3_user), _] = creations("default", "capped", PASSWORD);

    server.admin.post(v2, v2_user).await.assert_error(413);
    server.admin.post(v3, v3_user).await.expect(201);
}
