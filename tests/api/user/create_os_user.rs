//! The OS-USER routes.

use crate::support::*;

fn user(more: Value) -> Value {
    json!({"user": merged(json!({"name": "IAMUser", "domain_id": "default"}), more)})
}

/// Creates `IAMUser` in the default domain, unless `more` says otherwise.
async fn create(cloud: &Cloud, more: Value) -> Answer {
    cloud.admin.post(OS_USERS, user(more)).await
}

#[tokio::test]
async fn the_vendors_example_gives_every_field_of_its_table() {
    let server = TestServer::start().await;
    let fields = json!({
        "email": "IAMEmail@example.com",
        "areacode": "00123",
        "phone": "12345678910",
        "enabled": true,
        "pwd_status": false,
        "xuser_type": "",
        "xuser_id": "",
        "description": "IAMDescription",
    });

    let body = user(merged(fields.clone(), json!({"password": "IAMPassword@"}))).to_string();
    let content_type = "Application/JSON;charset=utf8";
    let answer = server.admin.post_raw(OS_USERS, content_type, body).await;

    let id = text(&answer.expect(201)["user"]["id"]);
    let added = json!({
        "id": id,
        "status": null,
        "is_domain_owner": false,
        "access_mode": "default",
        "xdomain_id": "",
        "xdomain_type": "",
        "create_time": "2027-01-06T08:05:16.000000Z",
        "password_expires_at": null,
    });
    assert_eq!(answer.json, user(merged(fields, added)));
    assert!(answer.header("x-request-id").starts_with("req-"));

    let identity = by_password(&id, "IAMPassword@");
    server.authenticate(identity, Value::Null).await.expect(201);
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
        create(&server, fields).await.assert_code(400, code);
    }

    let without_token = server.anonymous.post(OS_USERS, user(json!({}))).await;
    without_token.assert_code(401, "IAM.0001");

    let in_no_domain = create(&server, json!({"domain_id": "nowhere"})).await;
    in_no_domain.assert_code(404, "IAM.0004");

    assert_eq!(server.users_of("default").await, ["admin"]);
}

#[tokio::test]
async fn name_email_phone_and_external_id_are_unique_within_the_account() {
    let server = TestServer::start().await;
    let email = json!({"email": "a@example.org"});
    let phone = json!({"areacode": "49", "phone": "1"});
    let external_id = json!({"xuser_type": "TenantIdp", "xuser_id": "x"});
    let all = merged(merged(email, phone.clone()), external_id.clone());
    create(&server, all.clone()).await.expect(201);
    let v3_email = json!({"email": "v3@example.org"});
    server.user_with("default", v3_email.clone()).await;

    create(&server, all.clone()).await.assert_code(409, "1109");
    for (fields, code) in [
        (json!({"email": "A@example.org"}), "1110"),
        (v3_email, "1110"),
        (phone, "1111"),
        (external_id, "1113"),
    ] {
        let fields = merged(fields, json!({"name": "other"}));
        create(&server, fields).await.assert_code(409, code);
    }

    let acme = server.domain("acme").await;
    let elsewhere = merged(all, json!({"domain_id": acme}));
    create(&server, elsewhere).await.expect(201);

    let racers = (0..12).map(|n| {
        let fields = json!({"name": format!("r{n}"), "email": "race@example.org"});
        create(&server, fields)
    });
    assert_eq!(count(&join_all(racers).await, 201), 1);
}

#[tokio::test]
async fn xuser_type_must_match_the_accounts() {
    let server = TestServer::start().await;
    let fields = json!({"name": "acme", "xdomain_type": "Other", "xdomain_id": "7"});
    let acme = server.admin.create("/v3/domains", "domain", fields).await;

    let external = json!({"domain_id": acme, "xuser_type": "TenantIdp", "xuser_id": "1"});
    create(&server, external).await.assert_code(400, "1105");

    let created = create(&server, json!({"domain_id": acme}))
        .await
        .expect(201);
    assert_eq!(created["user"]["xdomain_type"], "Other");
    assert_eq!(created["user"]["xdomain_id"], "7");
}

#[tokio::test]
async fn by_default_the_password_must_be_changed_before_any_login() {
    let server = TestServer::start().await;
    let created = create(&server, json!({"password": PASSWORD})).await;
    let user = User {
        id: text(&created.expect(201)["user"]["id"]),
        name: "IAMUser".into(),
        domain: "default".into(),
        client: server.anonymous.clone(),
    };

    server.assert_shut_out(&user).await;
    let login = server.login(&user, PASSWORD).await;
    login.assert_says(401, "needs to be changed");
    login.assert_says(401, "pwd_status");
    login.assert_says(401, "/password, which needs no token");

    let change_to = |password| server.change_password(&user, PASSWORD, password);
    change_to(PASSWORD).await.assert_error(400);
    change_to(NEW_PASSWORD).await.expect(204);

    server.login(&user, NEW_PASSWORD).await.expect(201);
    let path = format!("{OS_USERS}/{}", user.id);
    let shown = server.admin.read(&path, "user").await;
    assert_eq!(shown["pwd_status"], false);
    assert_eq!(shown["pwd_strength"], "Strong");
    assert_eq!(shown["last_login_time"], "2027-01-06T08:05:16.000000Z");
}

#[tokio::test]
async fn a_console_user_has_no_api_token() {
    let server = TestServer::start().await;
    let user = server.ordinary("default").await;

    let path = format!("{OS_USERS}/{}", user.id);
    let body = json!({"user": {"access_mode": "console"}});
    server.admin.put(&path, body).await.expect(200);

    server.assert_shut_out(&user).await;
    assert!(!server.is_valid(&user.token).await);
}

#[tokio::test]
async fn an_update_touches_only_what_it_names() {
    let server = TestServer::start().await;
    // v3 takes this name and this address, which the rules of OS-USER refuse.
    let fields = json!({"name": "1 név!", "email": "not an address", "description": "old"});
    let user = server.user_with("default", fields).await;
    let path = format!("{OS_USERS}/{}", user.id);
    let update = |fields: Value| server.admin.put(&path, json!({"user": fields}));

    update(json!({})).await.expect(200);

    let resent = json!({"name": "1 név!", "email": "not an address", "description": ""});
    let updated = update(resent.clone()).await.expect(200);
    assert_has(&updated["user"], resent);

    let renamed = update(json!({"name": "2 név!"})).await;
    renamed.assert_code(400, "1101");

    let same_password = update(json!({"password": PASSWORD})).await;
    same_password.assert_code(400, "1108");
}

#[tokio::test]
async fn a_user_sets_its_own_contact_details_and_the_owner_is_marked() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let owner = server.caller_with("identity:user-admin", &acme).await;
    let path = format!("{OS_USERS}/{}", owner.id);
    let info = format!("{path}/info");

    let no_country = json!({"user": {"mobile": "1701234"}});
    owner.put(&info, no_country).await.assert_code(400, "1104");

    let body = json!({"user": {"email": "o@example.org", "mobile": "0049-1701234"}});
    owner.put(&info, body).await.expect(204);

    let expected = json!({
        "email": "o@example.org",
        "areacode": "0049",
        "phone": "1701234",
        "is_domain_owner": true,
    });
    assert_has(&owner.read(&path, "user").await, expected);
}
