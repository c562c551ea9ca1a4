//! Access keys, and the requests that they sign.

use super::delegation::{credential, through_credential};
use crate::support::*;

struct Scene {
    server: TestServer,
    /// The security administrator of the account `acme`.
    admin: User,
    /// Its permanent key.
    key: Value,
    /// A client that signs with that key.
    signed: Client,
}

async fn scene() -> Scene {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let admin = server.caller_with("secu_admin", &acme).await;
    let key = admin.new_key(&admin.id).await;
    let signed = admin.with_key(&key);

    Scene {
        server,
        admin,
        key,
        signed,
    }
}

async fn create_key(caller: &Client, user: &User) -> Answer {
    let body = json!({"credential": {"user_id": user.id}});
    caller.post(KEYS, body).await
}

async fn set_status(caller: &Client, key: &Value, status: &str) -> Answer {
    let body = json!({"credential": {"status": status}});
    caller.put(&path_of(key), body).await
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

    // No route sets an access key's secret. But a credential's blob is encrypted in the same way,
    // so the secret is stored as a blob and then copied.
    let admin = &server.admin;
    let fields = json!({"user_id": server.admin_id, "type": "x", "blob": "example-secret"});
    admin.create("/v3/credentials", "credential", fields).await;
    admin.new_key(&server.admin_id).await;
    let copy = "UPDATE access_keys \
        SET id = 'EXAMPLEACCESSKEY0000', sealed = (SELECT blob FROM credentials)";
    server.database.execute(copy).await;

    let client = server
        .anonymous
        .header("host", "iam.example.com")
        .header("x-domain-id", "default")
        .header("x-sdk-date", "20270101T120000Z");
    let with_access = "Access=EXAMPLEACCESSKEY0000, \
        SignedHeaders=content-type;host;x-domain-id;x-sdk-date, \
        Signature=18cbb6fe26c80b46c6f091971a2bc4935986f71407766b282c03602aa3b2e674";
    let with_scope = "Credential=EXAMPLEACCESSKEY0000/20270101///sdk_request, \
        SignedHeaders=content-type;host;x-sdk-date, \
        Signature=56b79b99b0be3cd4ea6aa999a7b85365a92a4b1491d1eb5beca714367e39afb7";
    let body = r#"{"user":{"name":"jo","domain_id":"default"}}"#;
    let as_json = "application/json";

    // Both create the same user, so the second is accepted and then conflicts.
    for (form, status) in [(with_access, 201), (with_scope, 409)] {
        let signed = client.header("authorization", &format!("SDK-HMAC-SHA256 {form}"));
        let answer = signed.post_raw(OS_USERS, as_json, body).await;
        answer.expect(status);

        let other_body = body.replace("jo", "eve");
        let unsigned = signed.header("x-sdk-content-sha256", "UNSIGNED-PAYLOAD");
        let answer = unsigned.post_raw(OS_USERS, as_json, other_body).await;
        answer.assert_code(401, "IAM.0001");

        let other_query = format!("{OS_USERS}?more");
        let answer = signed.post_raw(&other_query, as_json, body).await;
        answer.assert_code(401, "IAM.0001");
    }
}

#[tokio::test]
async fn a_user_has_two_keys_whose_secrets_are_shown_once() {
    let Scene { server, admin, .. } = scene().await;
    let user = server.ordinary(&admin.domain).await;

    let body = json!({"credential": {"user_id": user.id, "description": "ci"}});
    let key = user.post(KEYS, body).await.expect(201)["credential"].take();

    let expected = json!({
        "user_id": user.id,
        "status": "active",
        "description": "ci",
        "create_time": "2027-01-06T08:05:16.000000Z",
    });
    assert_has(&key, expected);
    assert_eq!(text(&key["access"]).len(), 20);
    assert_eq!(text(&key["secret"]).len(), 40);

    // Four requests race for the second key.
    let answers = join_all((0..4).map(|_| create_key(&admin, &user))).await;
    assert_eq!(count(&answers, 201), 1);
    assert_eq!(count(&answers, 400), 3);
    for refusal in answers.iter().filter(|answer| answer.status == 400) {
        assert_eq!(refusal.json["error"]["message"], "akSkNumExceed");
    }

    server.clock.advance(TimeDelta::minutes(5));
    user.with_key(&key).get(&user.path()).await.expect(200);
    let shown = user.get(&path_of(&key)).await.expect(200);
    let last_use = &shown["credential"]["last_use_time"];
    assert_eq!(last_use, "2027-01-06T08:10:16.000000Z");

    let by_user = user.get(KEYS).await;
    let by_admin = admin.get(&format!("{KEYS}?user_id={}", user.id)).await;
    for listed in [by_user, by_admin] {
        assert_eq!(each(&listed.expect(200)["credentials"], "access").len(), 2);
        assert!(!listed.text.contains("secret"));
    }
    let in_v3 = user.get("/v3/credentials").await.expect(200);
    assert_eq!(in_v3["credentials"], json!([]));
    let select = "SELECT sealed FROM access_keys";
    let stored = server.database.column(select).await;
    assert!(!stored.concat().contains(&text(&key["secret"])));

    let no_user = user.post(KEYS, json!({"credential": {}})).await;
    no_user.assert_code(400, "IAM.0072");
    let unknown_status = set_status(&user, &key, "off").await;
    unknown_status.assert_code(400, "IAM.0073");
    let unknown_key = user.get(&format!("{KEYS}/NONE")).await;
    unknown_key.assert_code(404, "IAM.0004");
}

#[tokio::test]
async fn only_its_user_and_who_outranks_that_manage_a_key() {
    let Scene {
        server,
        admin,
        key,
        signed,
    } = scene().await;
    let acme = &admin.domain;
    let owner = server.caller_with("identity:user-admin", acme).await;
    let project = server.project(acme).await;
    let on_project = On::Project(&project);
    let member = server.caller_on("member", acme, on_project).await;
    let credential = credential(&member, json!({})).await;
    let login = through_credential(&server, &credential).await;
    let delegated = member.with_token(&login.token());
    let stranger = server.caller_with("admin", "default").await;
    let manager = server.caller_with("manager", acme).await;

    for client in [&*member, &*stranger, &*manager, &delegated] {
        let created = create_key(client, &admin).await;
        created.assert_code(403, "IAM.0002");
        client.get(&path_of(&key)).await.assert_error(403);
        set_status(client, &key, "inactive").await.assert_error(403);
        client.delete(&path_of(&key)).await.assert_error(403);
    }

    create_key(&delegated, &member).await.assert_error(403);
    let temporary = delegated.new_temporary_key(json!({})).await;
    temporary.assert_error(403);
    create_key(&signed, &owner).await.assert_error(403);

    // A key is under no multi-factor rule, so it must not give a way to log in as its user.
    server.enroll_totp(&admin).await;
    let reset = json!({"user": {"password": NEW_PASSWORD}});
    signed.patch(&admin.path(), reset).await.assert_error(403);
    let seed = json!({"credential": {"user_id": admin.id, "type": "totp", "blob": "A"}});
    signed.post("/v3/credentials", seed).await.assert_error(403);

    let listed = signed.get("/v3/credentials").await;
    listed.expect(200);
    assert!(!listed.text.contains(TOTP_SEED));
    signed.get("/v2.0/users").await.assert_error(401);
}

#[tokio::test]
async fn a_key_follows_its_status_its_user_and_its_roles_from_the_next_request() {
    let Scene {
        server,
        admin,
        key,
        signed,
    } = scene().await;
    let status = async || signed.get("/v3/users").await.status;
    assert_eq!(status().await, 200);

    for (key_status, expected) in [("inactive", 401), ("active", 200)] {
        set_status(&admin, &key, key_status).await.expect(200);
        assert_eq!(status().await, expected);
    }

    let path = format!("{OS_USERS}/{}", admin.id);
    for (fields, expected) in [
        (json!({"password": NEW_PASSWORD, "pwd_status": true}), 200),
        (json!({"enabled": false}), 401),
        (json!({"enabled": true}), 200),
        (json!({"access_mode": "console"}), 401),
        (json!({"access_mode": "default"}), 200),
    ] {
        let change = json!({"user": fields});
        server.admin.put(&path, change).await.expect(200);
        assert_eq!(status().await, expected, "{fields}");
    }

    // A header picks the scope of a signed request.
    let project = server.project(&admin.domain).await;
    let on_project = signed.header("x-project-id", &project);
    on_project.get("/v3/auth/catalog").await.assert_error(401);
    server
        .grant("member", &admin.id, On::Project(&project))
        .await;
    on_project.get("/v3/auth/catalog").await.expect(200);
    on_project.get("/v3/users").await.assert_error(403);

    let with_both = on_project.header("x-domain-id", &admin.domain);
    with_both.get("/v3/users").await.expect(200);
    let abroad = signed.header("x-domain-id", "default");
    abroad.get("/v3/users").await.assert_error(401);

    let on_acme = On::Domain(&admin.domain);
    let grant = server.grant("secu_admin", &admin.id, on_acme).await;
    server.admin.delete(&grant).await.expect(204);
    assert_eq!(status().await, 403);

    // The date of a signature may be fifteen minutes off, either way.
    server.clock.advance(TimeDelta::seconds(15 * 60 + 1));
    assert_eq!(status().await, 401);
    server.clock.advance(TimeDelta::minutes(-30));
    signed.delete(&path_of(&key)).await.expect(204);
    assert_eq!(status().await, 401);
}

#[tokio::test]
async fn a_temporary_key_needs_its_security_token_and_ends_with_what_made_it() {
    let Scene {
        server,
        admin,
        key,
        signed,
    } = scene().await;
    let make = async |maker: &Client, token| {
        maker.new_temporary_key(token).await.expect(201)["credential"].take()
    };
    let status = async |key: &Value| admin.with_key(key).get("/v3/users").await.status;

    let of_key = make(&signed, json!({"duration_seconds": 3600})).await;
    let of_token = make(&server.anonymous, json!({"id": admin.token})).await;
    let brief = make(&signed, Value::Null).await;

    assert_eq!(of_key["expires_at"], "2027-01-06T09:05:16.000000Z");
    assert_eq!(brief["expires_at"], "2027-01-06T08:20:16.000000Z");
    assert_eq!(status(&of_key).await, 200);
    assert_eq!(status(&of_token).await, 200);
    assert_eq!(status(&brief).await, 200);

    for token in [Value::Null, brief["securitytoken"].clone()] {
        let mismatched = merged(of_key.clone(), json!({"securitytoken": token}));
        assert_eq!(status(&mismatched).await, 401);
    }

    // A temporary key makes no further keys, and is not listed.
    let temporary = admin.with_key(&of_key);
    let renewed = temporary.new_temporary_key(json!({})).await;
    renewed.assert_error(403);
    create_key(&temporary, &admin).await.assert_error(403);
    let listed = admin.get(KEYS).await.expect(200);
    let permanent = text(&key["access"]);
    assert_eq!(each(&listed["credentials"], "access"), [permanent]);

    let too_brief = json!({"duration_seconds": 899});
    let answer = admin.new_temporary_key(too_brief).await;
    answer.assert_code(400, "IAM.0073");
    let wrong_token = json!({"id": "wrong"});
    let answer = server.anonymous.new_temporary_key(wrong_token).await;
    answer.assert_error(401);
    for unsupported in [
        json!({"policy": {}}),
        json!({"assume_role": {}}),
        json!({"methods": ["password"]}),
    ] {
        let identity = merged(json!({"methods": ["token"]}), unsupported);
        let body = json!({"auth": {"identity": identity}});
        let answer = admin.post(TEMPORARY_KEYS, body).await;
        answer.assert_code(400, "IAM.0073");
    }

    admin.revoke(&admin.token).await.expect(204);
    assert_eq!(status(&of_token).await, 401);

    server.clock.advance(TimeDelta::minutes(15));
    assert_eq!(status(&of_key).await, 200);
    assert_eq!(status(&brief).await, 401);

    for key_status in ["inactive", "active"] {
        let answer = set_status(&server.admin, &key, key_status).await;
        answer.expect(200);
        assert_eq!(status(&of_key).await, 401);
    }
}

#[tokio::test]
async fn a_temporary_key_does_not_outlive_its_token() {
    let server = TestServer::with(&["token.expiration = 1000"]).await;

    let one_day = json!({"duration_seconds": 86_400});
    let answer = server.admin.new_temporary_key(one_day).await;

    let key = &answer.expect(201)["credential"];
    assert_eq!(key["expires_at"], "2027-01-06T08:21:56.000000Z");
}

#[tokio::test]
async fn the_log_tells_which_key_signed_and_why_a_signature_failed() {
    let database = Database::new().await;
    let settings = [
        "log.format = 'json'",
        "public_url = 'https://cloud.example/identity'",
    ];
    let process = Process::start(&database, &settings).await;
    let cloud = process.cloud().await;
    let key = cloud.admin.new_key(&cloud.admin_id).await;
    let mut signed = cloud.admin.with_key(&key);

    // A process runs on the real clock, so the signer's usual date is wrong for it.
    let misdated = signed.get("/v3/users").await;
    assert!(text(&process.event_of(&misdated)["reason"]).contains("X-Sdk-Date"));

    let now = triarch::Clock::default().now();
    let signer = signed.signer.as_mut().unwrap();
    signer.date = now.format("%Y%m%dT%H%M%SZ").to_string();

    // A proxy has stripped the prefix from the path that was signed.
    let mut proxy = cloud.anonymous.clone();
    for (name, value) in signer.headers("GET", &process.url, "/identity/v3/users", b"") {
        proxy = proxy.header(name, &value);
    }
    proxy.get("/v3/users").await.expect(200);

    let group = json!({"group": {"name": "crew"}});
    let created = signed.post("/identity/v3/groups", group).await;
    let expected = json!({"actor": cloud.admin_id, "key": key["access"], "outcome": "success"});
    assert_has(&process.event_of(&created), expected);

    let rewritten = signed.header("host", "inner:5000").get("/v3/users").await;
    let usual_refusal = cloud.anonymous.get("/v3/users").await.expect(401);
    assert_eq!(rewritten.json, usual_refusal);
    assert!(text(&process.event_of(&rewritten)["reason"]).contains("Host inner:5000"));

    assert!(!process.log().contains(&text(&key["secret"])));
}
