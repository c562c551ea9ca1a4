//! No secret, token or role gives the access that is meant for a stronger one.

use crate::{credential::delegation::*, support::*};

fn shows_secret(answer: Answer) -> bool {
    answer.expect(200);
    let traces = [TOTP_SEED, EC2_SECRET, r#""secret""#];
    traces.iter().any(|trace| answer.text.contains(trace))
}

async fn ec2_login(cloud: &Cloud, access: &str) -> Answer {
    let signed = ec2_request_now(access);
    cloud.admin.post("/v3/ec2tokens", signed).await
}

#[tokio::test]
async fn a_secret_that_logs_in_is_shown_only_to_its_owner_and_to_who_may_set_the_password() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let user = server.ordinary(&acme).await;
    let project = server.project(&acme).await;
    let seed = server.enroll_totp(&user).await;
    let key = server.ec2_key(&user, &project, "AK").await;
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
        assert!(!shows_secret(reader.get(path).await), "{path}");
        assert!(shows_secret(user.get(path).await), "{path}");
        assert!(shows_secret(server.admin.get(path).await), "{path}");
    }

    let account_admin = server.caller_with("admin", &acme).await;
    let listed = account_admin.get("/v3/credentials").await;
    assert!(listed.text.contains(TOTP_SEED));
}

#[tokio::test]
async fn a_delegated_token_changes_nothing_of_how_its_users_log_in() {
    let server = TestServer::start().await;
    let project = &server.admin_project;
    let on_project = On::Project(project);
    let admin = server.caller_on("admin", "default", on_project).await;
    let other = server.user("default").await;
    let multi_factor = json!({"options": {"multi_factor_auth_enabled": true}});
    server.change(&admin, multi_factor).await;

    server.ec2_key(&admin, project, "AK").await;
    let as_admin = json!({"roles": [{"name": "admin"}]});
    let lent = trust(&admin, &other, project, as_admin).await;
    let with_all_roles = credential(&admin, json!({})).await;
    let tokens = [
        through_credential(&server, &with_all_roles).await.token(),
        ec2_login(&server, "AK")
            .await
            .header("x-subject-token")
            .into(),
        through_trust(&server, &other, &lent).await.token(),
    ];

    for token in tokens {
        let delegated = admin.with_token(&token);
        for fields in [
            json!({"password": NEW_PASSWORD}),
            json!({"password": null}),
            json!({"options": {"multi_factor_auth_enabled": false}}),
        ] {
            let body = json!({"user": fields});
            delegated.patch(&admin.path(), body).await.assert_error(403);
        }

        let reset = json!({"user": {"password": NEW_PASSWORD}});
        let path = format!("{OS_USERS}/{}", admin.id);
        delegated.put(&path, reset.clone()).await.assert_error(403);

        let described = json!({"user": {"description": "harmless"}});
        delegated.patch(&admin.path(), described).await.expect(200);

        let stranger = server.user("default").await;
        delegated.patch(&stranger.path(), reset).await.expect(200);
    }

    let read_only = credential(&admin, json!({"roles": [{"name": "reader"}]})).await;
    let login = through_credential(&server, &read_only).await;
    let reader = admin.with_token(&login.token());
    let all_tokens = format!("{}/tokens", admin.path());
    reader.delete(&all_tokens).await.assert_error(403);
    assert!(server.is_valid(&admin.token).await);
}

#[tokio::test]
async fn a_receipt_works_once() {
    let server = TestServer::start().await;
    let options = json!({"options": {"multi_factor_auth_rules": [["password", "totp"]]}});
    let user = server.user_with("default", options).await;
    server.enroll_totp(&user).await;

    let code = by_totp(&user.id, &server.totp_code());
    let first = server.authenticate(code, Value::Null).await;
    let receipt = first.header("openstack-auth-receipt");
    let with_receipt = server.anonymous.header("openstack-auth-receipt", receipt);
    let finish = |password| {
        let body = json!({"auth": {"identity": by_password(&user.id, password)}});
        with_receipt.post("/v3/auth/tokens", body)
    };

    finish("a typo").await.expect(401);
    let answers = join_all([PASSWORD; 5].map(finish)).await;

    assert_eq!(count(&answers, 201), 1);
    assert_eq!(count(&answers, 401), 4);
}

#[derive(Clone, Copy)]
enum Secret {
    Password,
    ApiKey,
}

#[tokio::test]
async fn a_success_clears_only_the_failures_of_its_own_secret() {
    let server = TestServer::start().await;

    for (guessed, other) in [
        (Secret::Password, Secret::ApiKey),
        (Secret::ApiKey, Secret::Password),
    ] {
        let user = server.user("default").await;
        let key = server.api_key(&user).await;
        let log_in = async |secret| match secret {
            Secret::Password => server.login_v2(&user, PASSWORD).await,
            Secret::ApiKey => server.login_by_key(&user, &key).await,
        };
        let guess = async || match guessed {
            Secret::Password => server.login_v2(&user, "guess").await,
            Secret::ApiKey => server.login_by_key(&user, "guess").await,
        };

        // The first login clears nine failures. The second, with the other secret, leaves nine.
        for secret in [guessed, other] {
            for _ in 0..9 {
                guess().await.expect(401);
            }
            log_in(secret).await.expect(200);
        }
        guess().await;

        server.assert_locked_out(&user).await;
    }
}

#[tokio::test]
async fn an_update_that_is_bound_to_fail_tells_nothing_of_the_password() {
    let server = TestServer::start().await;
    let manager = server.caller_with("manager", "default").await;
    let taken_name = json!({"name": manager.name});
    let taken_email = json!({"email": "taken@example.org"});
    server.user_with("default", taken_email.clone()).await;
    let path = format!("{OS_USERS}/{}", server.user("default").await.id);

    for doomed in [taken_name, taken_email] {
        let guess = async |password| {
            let fields = merged(doomed.clone(), json!({"password": password}));
            let body = json!({"user": fields});
            manager.put(&path, body).await.expect(409)
        };
        assert_eq!(guess(PASSWORD).await, guess(NEW_PASSWORD).await);
    }

    let body = json!({"user": {"password": PASSWORD, "name": "renamed"}});
    manager.put(&path, body).await.assert_code(400, "1108");
    let shown = manager.get(&path).await.expect(200);
    assert_ne!(shown["user"]["name"], "renamed");
}

#[tokio::test]
async fn an_ec2_key_signs_only_under_the_name_that_is_listed() {
    let server = TestServer::start().await;
    let project = server.project("default").await;
    let on_project = On::Project(&project);
    let user = server.caller_on("member", "default", on_project).await;
    let id = server.ec2_key(&user, &project, "OLD").await;
    server.ec2_key(&user, &project, "TAKEN").await;
    let login = ec2_login(&server, "OLD").await;
    let token = login.header("x-subject-token");
    assert!(server.is_valid(token).await);

    let path = format!("/v3/credentials/{id}");
    let rename = |access| {
        let blob = json!({"access": access, "secret": EC2_SECRET}).to_string();
        user.patch(&path, json!({"credential": {"blob": blob}}))
    };
    rename("TAKEN").await.assert_says(409, "access");
    rename("NEW").await.expect(200);

    assert!(!server.is_valid(token).await);
    ec2_login(&server, "OLD").await.expect(404);
    ec2_login(&server, "NEW").await.expect(200);

    let by_new_name = format!("{}/credentials/OS-EC2/NEW", user.path());
    user.delete(&by_new_name).await.expect(204);

    ec2_login(&server, "OLD").await.expect(404);
    ec2_login(&server, "NEW").await.expect(404);
}

#[tokio::test]
async fn a_signatures_date_must_be_fresh_and_its_scope_whole_and_of_that_day() {
    let server = TestServer::start().await;
    let project = server.project("default").await;
    let on_project = On::Project(&project);
    let user = server.caller_on("member", "default", on_project).await;
    server.ec2_key(&user, &project, "AK").await;
    let admin = &server.admin;

    let too_long = "20270106/r/s3/aws4_request/more";
    for (date, scope, ec2_status, s3_status) in [
        ("20270106T080516Z", "20270106/r/s3/aws4_request", 200, 200),
        ("20270101T080516Z", "20270101/r/s3/aws4_request", 401, 200),
        ("20270106T080516Z", "20200106/r/s3/aws4_request", 401, 401),
        ("20200106T080516Z", "20200106/r/s3/aws4_request", 401, 401),
        ("20270107T080516Z", "20270107/r/s3/aws4_request", 401, 401),
        ("20270106T080516Z", "20270106/r/s3/other", 401, 401),
        ("20270106T080516Z", "20270106/r/s3", 401, 401),
        ("20270106T080516Z", too_long, 401, 401),
    ] {
        let signed = ec2_request("AK", date, scope);
        admin.post("/v3/ec2tokens", signed).await.expect(ec2_status);

        let signed = s3_request("AK", date, scope);
        admin.post("/v3/s3tokens", signed).await.expect(s3_status);
    }

    // A signature of version 2 has its date, if any, in the query.
    for (dated, status) in [
        ("", 200),
        ("Expires=20270106T090000Z&", 200),
        ("Expires=20990106T090000Z&", 401),
    ] {
        let query = format!("{dated}SignatureMethod=HmacSHA256&SignatureVersion=2");
        let signature = hmac_sha256(EC2_SECRET.as_bytes(), &format!("GET\nhost\n/\n{query}"));
        let pairs = query.split('&').map(|pair| pair.split_once('=').unwrap());
        let request = json!({
            "access": "AK",
            "verb": "GET",
            "host": "host",
            "path": "/",
            "params": Value::from_iter(pairs),
            "signature": data_encoding::BASE64.encode(&signature),
        });

        let body = json!({"credentials": request});
        admin.post("/v3/ec2tokens", body).await.expect(status);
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
        let answer = cloud.admin.get(&path).await;
        let expected = json!({"target": "audit", "actor": cloud.admin_id, "path": path});
        assert_has(&process.event_of(&answer), expected);
    }

    let mut command = triarch(&database, &["log.format = 'json'"]);
    let output = command.arg("token").output().await.unwrap();
    let printed = String::from_utf8(output.stdout).unwrap();
    let token = printed.strip_suffix('\n').unwrap();

    let shown = cloud.admin.validate(token).await.expect(200);
    let event = serde_json::from_slice(&output.stderr).unwrap();
    let expected = json!({"target": "audit", "subject": shown["token"]["audit_ids"][0]});
    assert_has(&event, expected);
}
