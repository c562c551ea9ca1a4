//! Access keys, and the requests that they sign.

use super::delegation::{credential, through_credential};
use crate::support::*;

async fn scene() -> (TestServer, User, Value, Client) {
    let server = TestServer::start().await;
    let user = server
        .caller_with("secu_admin", &server.domain("acme").await)
        .await;
    let key = user.new_key(&user.id).await;
    let signed = user.with_key(&key);
    (server, user, key, signed)
}

fn path_of(key: &Value) -> String {
    format!("{KEYS}/{}", text(&key["access"]))
}

/// Both signatures were made by the vendors' own signers.
#[tokio::test]
async fn both_forms_of_signature_are_taken() {
    let database = Database::new().await;
    let clock = triarch::Clock::stopped_at("2027-01-01T12:00:00Z".parse().unwrap());
    let server = TestServer::launch(database, clock, &[]).await;
    // An API key is sealed as an access key's secret is, and so is a credential's blob.
    server
        .admin
        .create(
            "/v3/credentials",
            "credential",
            json!({"user_id": server.admin_id, "type": "x", "blob": "example-secret"}),
        )
        .await;
    server.admin.new_key(&server.admin_id).await;
    server
        .database
        .execute("UPDATE access_keys SET id = 'EXAMPLEACCESSKEY0000', sealed = (SELECT blob FROM credentials)")
        .await;

    let client = server
        .anonymous
        .header("host", "iam.example.com")
        .header("x-domain-id", "default")
        .header("x-sdk-date", "20270101T120000Z");
    for (status, form) in [
        (
            201,
            "Access=EXAMPLEACCESSKEY0000, SignedHeaders=content-type;host;x-domain-id;x-sdk-date, Signature=18cbb6fe26c80b46c6f091971a2bc4935986f71407766b282c03602aa3b2e674",
        ),
        (
            409,
            "Credential=EXAMPLEACCESSKEY0000/20270101///sdk_request, SignedHeaders=content-type;host;x-sdk-date, Signature=56b79b99b0be3cd4ea6aa999a7b85365a92a4b1491d1eb5beca714367e39afb7",
        ),
    ] {
        let client = client.header("authorization", &format!("SDK-HMAC-SHA256 {form}"));
        let body = r#"{"user":{"name":"jo","domain_id":"default"}}"#;
        client
            .post_raw(OS_USERS, "application/json", body)
            .await
            .expect(status);
        let unsigned = client.header("x-sdk-content-sha256", "UNSIGNED-PAYLOAD");
        unsigned
            .post_raw(OS_USERS, "application/json", body.replace("jo", "eve"))
            .await
            .assert_code(401, "IAM.0001");
        client
            .post_raw(&format!("{OS_USERS}?more"), "application/json", body)
            .await
            .assert_code(401, "IAM.0001");
    }
}

#[tokio::test]
async fn a_user_has_two_keys_whose_secrets_are_shown_once() {
    let (server, admin, ..) = scene().await;
    let user = server.ordinary(&admin.domain).await;
    let key = user
        .post(
            KEYS,
            json!({"credential": {"user_id": user.id, "description": "ci"}}),
        )
        .await
        .expect(201)["credential"]
        .take();
    assert_has(
        &key,
        json!({"user_id": user.id, "status": "active", "description": "ci", "create_time": "2027-01-06T08:05:16.000000Z"}),
    );
    assert_eq!(
        (text(&key["access"]).len(), text(&key["secret"]).len()),
        (20, 40)
    );
    let thirds =
        join_all([(); 4].map(|()| admin.post(KEYS, json!({"credential": {"user_id": user.id}}))))
            .await;
    assert_eq!(count(&thirds, 201), 1);
    assert_eq!(
        thirds
            .iter()
            .filter(
                |answer| answer.json["error"]["message"] == "akSkNumExceed" && answer.status == 400
            )
            .count(),
        3
    );

    server.clock.advance(TimeDelta::minutes(5));
    user.with_key(&key).get(&user.path()).await.expect(200);
    assert_eq!(
        user.get(&path_of(&key)).await.expect(200)["credential"]["last_use_time"],
        "2027-01-06T08:10:16.000000Z"
    );
    for answer in [
        user.get(KEYS).await,
        admin.get(&format!("{KEYS}?user_id={}", user.id)).await,
    ] {
        assert!(
            each(&answer.expect(200)["credentials"], "access").len() == 2
                && !answer.text.contains("secret")
        );
    }
    assert_eq!(
        user.get("/v3/credentials").await.expect(200)["credentials"],
        json!([])
    );
    assert!(
        !server
            .database
            .column("SELECT sealed FROM access_keys")
            .await
            .concat()
            .contains(&text(&key["secret"]))
    );

    user.post(KEYS, json!({"credential": {}}))
        .await
        .assert_code(400, "IAM.0072");
    user.put(&path_of(&key), json!({"credential": {"status": "off"}}))
        .await
        .assert_code(400, "IAM.0073");
    user.get(&format!("{KEYS}/NONE"))
        .await
        .assert_code(404, "IAM.0004");
}

#[tokio::test]
async fn only_its_user_and_who_outranks_that_manage_a_key() {
    let (server, admin, key, signed) = scene().await;
    let owner = server
        .caller_with("identity:user-admin", &admin.domain)
        .await;
    let project = server.project(&admin.domain).await;
    let member = server
        .caller_on("member", &admin.domain, On::Project(&project))
        .await;
    let delegated = member.with_token(
        &through_credential(&server, &credential(&member, json!({})).await)
            .await
            .token(),
    );
    let (stranger, manager) = (
        server.caller_with("admin", "default").await,
        server.caller_with("manager", &admin.domain).await,
    );
    for client in [&*member, &*stranger, &*manager, &delegated] {
        client
            .post(KEYS, json!({"credential": {"user_id": admin.id}}))
            .await
            .assert_code(403, "IAM.0002");
        client.get(&path_of(&key)).await.assert_error(403);
        client
            .put(
                &path_of(&key),
                json!({"credential": {"status": "inactive"}}),
            )
            .await
            .assert_error(403);
        client.delete(&path_of(&key)).await.assert_error(403);
    }
    delegated
        .post(KEYS, json!({"credential": {"user_id": member.id}}))
        .await
        .assert_error(403);
    delegated
        .new_temporary_key(json!({}))
        .await
        .assert_error(403);
    signed
        .post(KEYS, json!({"credential": {"user_id": owner.id}}))
        .await
        .assert_error(403);

    // A key is under no multi-factor rule, so it must not open the user's own login.
    server.enroll_totp(&admin).await;
    signed
        .patch(&admin.path(), json!({"user": {"password": NEW_PASSWORD}}))
        .await
        .assert_error(403);
    signed
        .post(
            "/v3/credentials",
            json!({"credential": {"user_id": admin.id, "type": "totp", "blob": "A"}}),
        )
        .await
        .assert_error(403);
    let listed = signed.get("/v3/credentials").await;
    assert!(listed.status == 200 && !listed.text.contains(TOTP_SEED));
    signed.get("/v2.0/users").await.assert_error(401);
}

#[tokio::test]
async fn a_key_follows_its_status_its_user_and_its_roles_from_the_next_request() {
    let (server, user, key, signed) = scene().await;
    let status = async || signed.get("/v3/users").await.status;
    assert_eq!(status().await, 200);
    for (word, expected) in [("inactive", 401), ("active", 200)] {
        user.put(&path_of(&key), json!({"credential": {"status": word}}))
            .await
            .expect(200);
        assert_eq!(status().await, expected);
    }
    for (fields, expected) in [
        (json!({"password": NEW_PASSWORD, "pwd_status": true}), 200),
        (json!({"enabled": false}), 401),
        (json!({"enabled": true}), 200),
        (json!({"access_mode": "console"}), 401),
        (json!({"access_mode": "default"}), 200),
    ] {
        server
            .admin
            .put(&format!("{OS_USERS}/{}", user.id), json!({"user": fields}))
            .await
            .expect(200);
        assert_eq!(status().await, expected, "{fields}");
    }

    let project = server.project(&user.domain).await;
    let on_project = signed.header("x-project-id", &project);
    on_project.get("/v3/auth/catalog").await.assert_error(401);
    server
        .grant("member", &user.id, On::Project(&project))
        .await;
    on_project.get("/v3/auth/catalog").await.expect(200);
    on_project.get("/v3/users").await.assert_error(403);
    on_project
        .header("x-domain-id", &user.domain)
        .get("/v3/users")
        .await
        .expect(200);
    signed
        .header("x-domain-id", "default")
        .get("/v3/users")
        .await
        .assert_error(401);
    server
        .admin
        .delete(
            &server
                .grant("secu_admin", &user.id, On::Domain(&user.domain))
                .await,
        )
        .await
        .expect(204);
    assert_eq!(status().await, 403);

    server
        .clock
        .advance(TimeDelta::minutes(15) + TimeDelta::seconds(1));
    assert_eq!(status().await, 401);
    server.clock.advance(TimeDelta::minutes(-30));
    signed.delete(&path_of(&key)).await.expect(204);
    assert_eq!(status().await, 401);
}

#[tokio::test]
async fn a_temporary_key_needs_its_security_token_and_ends_with_what_made_it() {
    let (server, user, key, signed) = scene().await;
    let make = async |maker: &Client, token| {
        maker.new_temporary_key(token).await.expect(201)["credential"].take()
    };
    let of_key = make(&signed, json!({"duration_seconds": 3600})).await;
    let (of_token, brief) = (
        make(&server.anonymous, json!({"id": user.token})).await,
        make(&signed, Value::Null).await,
    );
    assert_eq!(
        (&of_key["expires_at"], &brief["expires_at"]),
        (
            &json!("2027-01-06T09:05:16.000000Z"),
            &json!("2027-01-06T08:20:16.000000Z")
        )
    );
    let status = async |key: &Value| user.with_key(key).get("/v3/users").await.status;
    assert_eq!(
        [
            status(&of_key).await,
            status(&of_token).await,
            status(&brief).await
        ],
        [200; 3]
    );
    for token in [Value::Null, brief["securitytoken"].clone()] {
        assert_eq!(
            status(&merged(of_key.clone(), json!({"securitytoken": token}))).await,
            401
        );
    }
    let temporary = user.with_key(&of_key);
    temporary
        .new_temporary_key(json!({}))
        .await
        .assert_error(403);
    temporary
        .post(KEYS, json!({"credential": {"user_id": user.id}}))
        .await
        .assert_error(403);
    assert_eq!(
        each(&user.get(KEYS).await.expect(200)["credentials"], "access"),
        [text(&key["access"])]
    );

    user.new_temporary_key(json!({"duration_seconds": 899}))
        .await
        .assert_code(400, "IAM.0073");
    server
        .anonymous
        .new_temporary_key(json!({"id": "wrong"}))
        .await
        .assert_error(401);
    for more in [
        json!({"policy": {}}),
        json!({"assume_role": {}}),
        json!({"methods": ["password"]}),
    ] {
        user.post(
            TEMPORARY_KEYS,
            json!({"auth": {"identity": merged(json!({"methods": ["token"]}), more)}}),
        )
        .await
        .assert_code(400, "IAM.0073");
    }

    user.revoke(&user.token).await.expect(204);
    assert_eq!(status(&of_token).await, 401);
    server.clock.advance(TimeDelta::minutes(15));
    assert_eq!([status(&of_key).await, status(&brief).await], [200, 401]);
    for word in ["inactive", "active"] {
        server
            .admin
            .put(&path_of(&key), json!({"credential": {"status": word}}))
            .await
            .expect(200);
        assert_eq!(status(&of_key).await, 401);
    }
}

#[tokio::test]
async fn a_temporary_key_does_not_outlive_its_token() {
    let server = TestServer::with(&["token.expiration = 1000"]).await;
    let key = server
        .admin
        .new_temporary_key(json!({"duration_seconds": 86_400}))
        .await
        .expect(201);
    assert_eq!(
        key["credential"]["expires_at"],
        "2027-01-06T08:21:56.000000Z"
    );
}

#[tokio::test]
async fn the_log_tells_which_key_signed_and_why_a_signature_failed() {
    let database = Database::new().await;
    let process = Process::start(
        &database,
        &[
            "log.format = 'json'",
            "public_url = 'https://cloud.example/identity'",
        ],
    )
    .await;
    let cloud = process.cloud().await;
    let key = cloud.admin.new_key(&cloud.admin_id).await;
    let mut signed = cloud.admin.with_key(&key);
    assert!(
        text(&process.event_of(&signed.get("/v3/users").await)["reason"]).contains("X-Sdk-Date")
    );
    let signer = signed.signer.as_mut().unwrap();
    signer.date = triarch::Clock::default()
        .now()
        .format("%Y%m%dT%H%M%SZ")
        .to_string();

    // A proxy has stripped the path that was signed.
    let headers = signer.headers("GET", &process.url, "/identity/v3/users", b"");
    headers
        .iter()
        .fold(cloud.anonymous.clone(), |client, (name, value)| {
            client.header(name, value)
        })
        .get("/v3/users")
        .await
        .expect(200);
    let created = signed
        .post("/identity/v3/groups", json!({"group": {"name": "crew"}}))
        .await;
    assert_has(
        &process.event_of(&created),
        json!({"actor": cloud.admin_id, "key": key["access"], "outcome": "success"}),
    );
    let rewritten = signed.header("host", "inner:5000").get("/v3/users").await;
    assert_eq!(
        rewritten.json,
        cloud.anonymous.get("/v3/users").await.expect(401)
    );
    assert!(text(&process.event_of(&rewritten)["reason"]).contains("Host inner:5000"));
    assert!(!process.log().contains(&text(&key["secret"])));
}
