//! No secret, token or role opens a door that is meant for a stronger one.

use crate::{credential::delegation::*, support::*};

#[tokio::test]
async fn a_secret_that_logs_in_is_shown_only_to_its_owner_and_to_who_may_set_the_password() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let (user, project) = (server.ordinary(&acme).await, server.project(&acme).await);
    let (seed, key) = (
        server.enroll_totp(&user).await,
        server.ec2_key(&user, &project, "AK").await,
    );
    let ec2 = format!("{}/credentials/OS-EC2", user.path());
    let paths = [
        "/v3/credentials".into(),
        format!("/v3/credentials/{seed}"),
        format!("/v3/credentials/{key}"),
        format!("{ec2}/AK"),
        ec2,
    ];
    let reader = server.caller_on("reader", "default", On::System).await;
    for path in &paths {
        let shows_secret = |answer: Answer| {
            answer.expect(200);
            answer.text.contains(TOTP_SEED)
                || answer.text.contains(EC2_SECRET)
                || answer.text.contains(r#""secret""#)
        };
        assert!(!shows_secret(reader.get(path).await), "{path}");
        assert!(
            shows_secret(user.get(path).await) && shows_secret(server.admin.get(path).await),
            "{path}"
        );
    }
    assert!(
        server
            .caller_with("admin", &acme)
            .await
            .get("/v3/credentials")
            .await
            .text
            .contains(TOTP_SEED)
    );
}

#[tokio::test]
async fn a_delegated_token_changes_nothing_of_how_its_users_log_in() {
    let server = TestServer::start().await;
    let project = &server.admin_project;
    let (admin, other) = (
        server
            .caller_on("admin", "default", On::Project(project))
            .await,
        server.user("default").await,
    );
    server
        .change(
            &admin,
            json!({"options": {"multi_factor_auth_enabled": true}}),
        )
        .await;
    server.ec2_key(&admin, project, "AK").await;
    let lent = trust(
        &admin,
        &other,
        project,
        json!({"roles": [{"name": "admin"}]}),
    )
    .await;
    for token in [
        through_credential(&server, &credential(&admin, json!({})).await)
            .await
            .token(),
        server
            .admin
            .post("/v3/ec2tokens", ec2_request_now("AK"))
            .await
            .header("x-subject-token")
            .into(),
        through_trust(&server, &other, &lent).await.token(),
    ] {
        let delegated = admin.with_token(&token);
        for fields in [
            json!({"password": NEW_PASSWORD}),
            json!({"password": null}),
            json!({"options": {"multi_factor_auth_enabled": false}}),
        ] {
            delegated
                .patch(&admin.path(), json!({"user": fields}))
                .await
                .assert_error(403);
        }
        delegated
            .put(
                &format!("{OS_USERS}/{}", admin.id),
                json!({"user": {"password": NEW_PASSWORD}}),
            )
            .await
            .assert_error(403);
        delegated
            .patch(&admin.path(), json!({"user": {"description": "harmless"}}))
            .await
            .expect(200);
        let stranger = server.user("default").await;
        delegated
            .patch(
                &stranger.path(),
                json!({"user": {"password": NEW_PASSWORD}}),
            )
            .await
            .expect(200);
    }

    let reader = through_credential(
        &server,
        &credential(&admin, json!({"roles": [{"name": "reader"}]})).await,
    )
    .await;
    admin
        .with_token(&reader.token())
        .delete(&format!("{}/tokens", admin.path()))
        .await
        .assert_error(403);
    assert!(server.is_valid(&admin.token).await);
}

#[tokio::test]
async fn a_receipt_works_once() {
    let server = TestServer::start().await;
    let options = json!({"options": {"multi_factor_auth_rules": [["password", "totp"]]}});
    let user = server.user_with("default", options).await;
    server.enroll_totp(&user).await;
    let first = server
        .authenticate(by_totp(&user.id, &server.totp_code()), Value::Null)
        .await;
    let with_receipt = server.anonymous.header(
        "openstack-auth-receipt",
        first.header("openstack-auth-receipt"),
    );
    let finish = |password| {
        with_receipt.post(
            "/v3/auth/tokens",
            json!({"auth": {"identity": by_password(&user.id, password)}}),
        )
    };

    finish("a typo").await.expect(401);
    let answers = join_all([PASSWORD; 5].map(finish)).await;
    assert_eq!((count(&answers, 201), count(&answers, 401)), (1, 4));
}

#[tokio::test]
async fn a_success_clears_only_the_failures_of_its_own_secret() {
    let server = TestServer::start().await;
    for guesses_password in [true, false] {
        let user = server.user("default").await;
        let key = server.api_key(&user).await;
        let by = async |password: bool, right: bool| match password {
            true => {
                server
                    .login_v2(&user, if right { PASSWORD } else { "guess" })
                    .await
                    .status
            }
            false => {
                server
                    .login_by_key(&user, if right { &key } else { "guess" })
                    .await
                    .status
            }
        };
        for clears in [guesses_password, !guesses_password] {
            for _ in 0..9 {
                assert_eq!(by(guesses_password, false).await, 401);
            }
            assert_eq!(by(clears, true).await, 200);
        }
        by(guesses_password, false).await;
        server.assert_locked_out(&user).await;
    }
}

#[tokio::test]
async fn an_update_that_is_bound_to_fail_tells_nothing_of_the_password() {
    let server = TestServer::start().await;
    let manager = server.caller_with("manager", "default").await;
    server
        .user_with("default", json!({"email": "taken@example.org"}))
        .await;
    let path = format!("{OS_USERS}/{}", server.user("default").await.id);
    for doomed in [
        json!({"name": manager.name}),
        json!({"email": "taken@example.org"}),
    ] {
        let guess = async |password| {
            manager
                .put(
                    &path,
                    json!({"user": merged(doomed.clone(), json!({"password": password}))}),
                )
                .await
                .expect(409)
        };
        assert_eq!(guess(PASSWORD).await, guess(NEW_PASSWORD).await);
    }
    manager
        .put(
            &path,
            json!({"user": {"password": PASSWORD, "name": "renamed"}}),
        )
        .await
        .assert_code(400, "1108");
    assert_ne!(
        manager.get(&path).await.expect(200)["user"]["name"],
        "renamed"
    );
}

#[tokio::test]
async fn an_ec2_key_signs_only_under_the_name_that_is_listed() {
    let server = TestServer::start().await;
    let project = server.project("default").await;
    let user = server
        .caller_on("member", "default", On::Project(&project))
        .await;
    let path = format!(
        "/v3/credentials/{}",
        server.ec2_key(&user, &project, "OLD").await
    );
    server.ec2_key(&user, &project, "TAKEN").await;
    let sign = async |access| {
        server
            .admin
            .post("/v3/ec2tokens", ec2_request_now(access))
            .await
    };
    let rename = |access| {
        user.patch(&path, json!({"credential": {"blob": json!({"access": access, "secret": EC2_SECRET}).to_string()}}))
    };
    let token = sign("OLD").await.header("x-subject-token").to_owned();
    assert!(server.is_valid(&token).await);

    rename("TAKEN").await.assert_says(409, "access");
    rename("NEW").await.expect(200);
    assert!(!server.is_valid(&token).await);
    assert_eq!(
        (sign("OLD").await.status, sign("NEW").await.status),
        (404, 200)
    );
    user.delete(&format!("{}/credentials/OS-EC2/NEW", user.path()))
        .await
        .expect(204);
    assert_eq!(
        (sign("OLD").await.status, sign("NEW").await.status),
        (404, 404)
    );
}

#[tokio::test]
async fn a_signature_needs_a_date_and_a_whole_scope_of_that_day() {
    let server = TestServer::start().await;
    let project = server.project("default").await;
    server
        .ec2_key(
            &server
                .caller_on("member", "default", On::Project(&project))
                .await,
            &project,
            "AK",
        )
        .await;
    for (date, scope, ec2, s3) in [
        ("20270106T080516Z", "20270106/r/s3/aws4_request", 200, 200),
        ("20270101T080516Z", "20270101/r/s3/aws4_request", 401, 200),
        ("20270106T080516Z", "20200106/r/s3/aws4_request", 401, 401),
        ("20200106T080516Z", "20200106/r/s3/aws4_request", 401, 401),
        ("20270107T080516Z", "20270107/r/s3/aws4_request", 401, 401),
        ("20270106T080516Z", "20270106/r/s3/other", 401, 401),
        ("20270106T080516Z", "20270106/r/s3", 401, 401),
        (
            "20270106T080516Z",
            "20270106/r/s3/aws4_request/more",
            401,
            401,
        ),
    ] {
        server
            .admin
            .post("/v3/ec2tokens", ec2_request("AK", date, scope))
            .await
            .expect(ec2);
        server
            .admin
            .post("/v3/s3tokens", s3_request("AK", date, scope))
            .await
            .expect(s3);
    }
    for (dated, status) in [
        ("", 401),
        ("Expires=20270106T090000Z&", 200),
        ("Expires=20990106T090000Z&", 401),
    ] {
        let query = format!("{dated}SignatureMethod=HmacSHA256&SignatureVersion=2");
        let signature = hmac_sha256(EC2_SECRET.as_bytes(), &format!("GET\nhost\n/\n{query}"));
        let params: Value = query
            .split('&')
            .map(|pair| pair.split_once('=').unwrap())
            .collect();
        let signature = data_encoding::BASE64.encode(&signature);
        let request = json!({"access": "AK", "verb": "GET", "host": "host", "path": "/", "params": params, "signature": signature});
        server
            .admin
            .post("/v3/ec2tokens", json!({"credentials": request}))
            .await
            .expect(status);
    }
}

#[tokio::test]
async fn handing_over_a_secret_is_audited() {
    let database = Database::new().await;
    let process = Process::start(&database, &["log.format = 'json'", "log.level = 'error'"]).await;
    let cloud = process.cloud().await;
    let user = cloud.user("default").await;
    let key = cloud.ec2_key(&user, &cloud.admin_project, "AK").await;
    let ec2 = format!("{}/credentials/OS-EC2", user.path());
    for path in [
        user.api_key_path(),
        "/v3/credentials".into(),
        format!("/v3/credentials/{key}"),
        format!("{ec2}/AK"),
        ec2,
    ] {
        assert_has(
            &process.event_of(&cloud.admin.get(&path).await),
            json!({"target": "audit", "actor": cloud.admin_id, "path": path}),
        );
    }

    let output = triarch(&database, &["log.format = 'json'"])
        .arg("token")
        .output()
        .await
        .unwrap();
    let shown = cloud
        .admin
        .validate(
            String::from_utf8(output.stdout)
                .unwrap()
                .strip_suffix('\n')
                .unwrap(),
        )
        .await;
    let event = serde_json::from_slice(&output.stderr).unwrap();
    assert_has(
        &event,
        json!({"target": "audit", "subject": shown.expect(200)["token"]["audit_ids"][0]}),
    );
}
