//! The OS-USER routes.

use crate::support::*;

fn user(more: Value) -> Value {
    json!({"user": merged(json!({"name": "IAMUser", "domain_id": "default"}), more)})
}

#[tokio::test]
async fn the_vendors_example_gives_every_field_of_its_table() {
    let server = TestServer::start().await;
    let fields = json!({
        "email": "IAMEmail@example.com", "areacode": "00123", "phone": "12345678910", "enabled": true,
        "pwd_status": false, "xuser_type": "", "xuser_id": "", "description": "IAMDescription",
    });
    let request = user(merged(fields.clone(), json!({"password": "IAMPassword@"})));
    let answer = server
        .admin
        .post_raw(
            OS_USERS,
            "Application/JSON;charset=utf8",
            request.to_string(),
        )
        .await;

    let id = text(&answer.expect(201)["user"]["id"]);
    let added = json!({
        "id": id, "status": null, "is_domain_owner": false, "access_mode": "default", "xdomain_id": "",
        "xdomain_type": "", "create_time": "2027-01-06T08:05:16.000000Z", "password_expires_at": null,
    });
    assert_eq!(answer.json, user(merged(fields, added)));
    assert!(answer.header("x-request-id").starts_with("req-"));
    server
        .authenticate(by_password(&id, "IAMPassword@"), Value::Null)
        .await
        .expect(201);
}

#[tokio::test]
async fn each_broken_rule_has_the_vendors_code() {
    let server = TestServer::start().await;
    for (fields, code) in [
        (json!({"name": null}), "1100"),
        (json!({"domain_id": ""}), "1100"),
        (json!({"name": " lead"}), "1101"),
        (json!({"name": "a".repeat(33)}), "1101"),
        (json!({"email": "nobody"}), "1102"),
        (json!({"password": "alllowercase"}), "1103"),
        (
            json!({"password": "Aa1234567", "areacode": "49", "phone": "1234567"}),
            "1103",
        ),
        (json!({"areacode": "49", "phone": "12-34"}), "1104"),
        (json!({"xuser_type": "Other", "xuser_id": "1"}), "1105"),
        (json!({"xuser_id": "1"}), "1105"),
        (
            json!({"xuser_type": "TenantIdp", "xuser_id": "x".repeat(129)}),
            "1105",
        ),
        (json!({"phone": "1234"}), "1106"),
        (json!({"areacode": "49"}), "1106"),
        (json!({"description": "d".repeat(256)}), "1117"),
        (json!({"access_mode": "root"}), "1120"),
        (json!({"enabled": "no"}), "IAM.0011"),
    ] {
        server
            .admin
            .post(OS_USERS, user(fields))
            .await
            .assert_code(400, code);
    }
    server
        .anonymous
        .post(OS_USERS, user(json!({})))
        .await
        .assert_code(401, "IAM.0001");
    server
        .admin
        .post(OS_USERS, user(json!({"domain_id": "nowhere"})))
        .await
        .assert_code(404, "IAM.0004");
    assert_eq!(server.users_of("default").await, ["admin"]);
}

#[tokio::test]
async fn name_email_phone_and_external_id_are_unique_within_the_account() {
    let server = TestServer::start().await;
    let (phone, xuser) = (
        json!({"areacode": "49", "phone": "1"}),
        json!({"xuser_type": "TenantIdp", "xuser_id": "x"}),
    );
    let all = merged(
        merged(phone.clone(), xuser.clone()),
        json!({"email": "a@example.org"}),
    );
    server
        .admin
        .post(OS_USERS, user(all.clone()))
        .await
        .expect(201);
    server
        .user_with("default", json!({"email": "v3@example.org"}))
        .await;

    server
        .admin
        .post(OS_USERS, user(all.clone()))
        .await
        .assert_code(409, "1109");
    for (fields, code) in [
        (json!({"email": "A@example.org"}), "1110"),
        (json!({"email": "v3@example.org"}), "1110"),
        (phone, "1111"),
        (xuser, "1113"),
    ] {
        server
            .admin
            .post(OS_USERS, user(merged(fields, json!({"name": "other"}))))
            .await
            .assert_code(409, code);
    }
    server
        .admin
        .post(
            OS_USERS,
            user(merged(
                all,
                json!({"domain_id": server.domain("acme").await}),
            )),
        )
        .await
        .expect(201);

    let racers = (0..12).map(|n| {
        server.admin.post(
            OS_USERS,
            user(json!({"name": format!("r{n}"), "email": "race@example.org"})),
        )
    });
    assert_eq!(count(&join_all(racers).await, 201), 1);
}

#[tokio::test]
async fn xuser_type_must_match_the_accounts() {
    let server = TestServer::start().await;
    let fields = json!({"name": "acme", "xdomain_type": "Other", "xdomain_id": "7"});
    let acme = server.admin.create("/v3/domains", "domain", fields).await;
    let external = json!({"domain_id": acme, "xuser_type": "TenantIdp", "xuser_id": "1"});
    server
        .admin
        .post(OS_USERS, user(external))
        .await
        .assert_code(400, "1105");
    let created = server
        .admin
        .post(OS_USERS, user(json!({"domain_id": acme})))
        .await
        .expect(201);
    assert_eq!(
        (
            &created["user"]["xdomain_type"],
            &created["user"]["xdomain_id"]
        ),
        (&json!("Other"), &json!("7"))
    );
}

#[tokio::test]
async fn by_default_the_password_must_be_changed_before_any_login() {
    let server = TestServer::start().await;
    let id = text(
        &server
            .admin
            .post(OS_USERS, user(json!({"password": PASSWORD})))
            .await
            .expect(201)["user"]["id"],
    );
    let user = User {
        id,
        name: "IAMUser".into(),
        domain: "default".into(),
        client: server.anonymous.clone(),
    };
    server.assert_shut_out(&user).await;
    server
        .login(&user, PASSWORD)
        .await
        .assert_says(401, "needs to be changed");

    server
        .change_password(&user, PASSWORD, PASSWORD)
        .await
        .assert_error(400);
    server
        .change_password(&user, PASSWORD, NEW_PASSWORD)
        .await
        .expect(204);

    server.login(&user, NEW_PASSWORD).await.expect(201);
    let shown = server
        .admin
        .get(&format!("{OS_USERS}/{}", user.id))
        .await
        .expect(200)["user"]
        .take();
    assert_eq!(
        (&shown["pwd_status"], &shown["pwd_strength"]),
        (&json!(false), &json!("Strong"))
    );
    assert_eq!(shown["last_login_time"], "2027-01-06T08:05:16.000000Z");
}

#[tokio::test]
async fn a_console_user_has_no_api_token() {
    let server = TestServer::start().await;
    let user = server.ordinary("default").await;
    server
        .admin
        .put(
            &format!("{OS_USERS}/{}", user.id),
            json!({"user": {"access_mode": "console"}}),
        )
        .await
        .expect(200);
    server.assert_shut_out(&user).await;
    assert!(!server.is_valid(&user.token).await);
}

#[tokio::test]
async fn an_update_touches_only_what_it_names() {
    let server = TestServer::start().await;
    let user = server
        .user_with(
            "default",
            json!({"name": "1 név!", "email": "not an address", "description": "old"}),
        )
        .await;
    let path = format!("{OS_USERS}/{}", user.id);
    server
        .admin
        .put(&path, json!({"user": {}}))
        .await
        .expect(200);

    let resent = json!({"name": "1 név!", "email": "not an address", "description": ""});
    let updated = server
        .admin
        .put(&path, json!({"user": resent.clone()}))
        .await
        .expect(200)["user"]
        .take();
    assert_has(&updated, resent);
    server
        .admin
        .put(&path, json!({"user": {"name": "2 név!"}}))
        .await
        .assert_code(400, "1101");
    server
        .admin
        .put(&path, json!({"user": {"password": PASSWORD}}))
        .await
        .assert_code(400, "1108");
}

#[tokio::test]
async fn a_user_sets_its_own_contact_details_and_the_owner_is_marked() {
    let server = TestServer::start().await;
    let owner = server
        .caller_with("identity:user-admin", &server.domain("acme").await)
        .await;
    let path = format!("{OS_USERS}/{}", owner.id);
    owner
        .put(
            &format!("{path}/info"),
            json!({"user": {"mobile": "1701234"}}),
        )
        .await
        .assert_code(400, "1104");
    owner
        .put(
            &format!("{path}/info"),
            json!({"user": {"email": "o@example.org", "mobile": "0049-1701234"}}),
        )
        .await
        .expect(204);

    let shown = owner.get(&path).await.expect(200)["user"].take();
    let expected = json!({"email": "o@example.org", "areacode": "0049", "phone": "1701234", "is_domain_owner": true});
    assert_has(&shown, expected);
}
