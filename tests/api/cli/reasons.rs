//! The log says why a login, a token or a signature was refused. The answer does not.

use crate::{credential::delegation::*, support::*};

const JSON_LOG: &str = "log.format = 'json'";
const REFUSAL: &str = "The request you have made requires authentication.";

#[track_caller]
fn assert_logged(process: &Process, answer: &Answer, words: &str) {
    let reason = text(&process.event_of(answer)["reason"]);
    assert!(reason.contains(words), "{reason:?} lacks {words:?}");
}

/// The caller learns nothing from it.
#[track_caller]
fn assert_only_logged(process: &Process, answer: &Answer, words: &str) {
    assert_eq!(answer.assert_error(401), REFUSAL);
    assert_logged(process, answer, words);
}

#[tokio::test]
async fn a_refused_login_has_its_reason_in_the_audit_event() {
    let database = Database::new().await;
    let lockout = "security_compliance.lockout_failure_attempts = 2";
    let process = Process::start(&database, &[JSON_LOG, lockout]).await;
    let cloud = process.cloud().await;
    let user = cloud.user("default").await;
    let own = || by_password(&user.id, PASSWORD);

    let answer = cloud
        .authenticate(by_password("nobody", PASSWORD), Value::Null)
        .await;
    assert_only_logged(&process, &answer, "the user is unknown");
    assert_eq!(process.event_of(&answer)["target"], "audit");

    let answer = cloud
        .authenticate(own(), On::Project("nowhere").scope())
        .await;
    assert_only_logged(&process, &answer, "the scope is unknown");

    let answer = cloud
        .authenticate(own(), On::Domain("default").scope())
        .await;
    assert_logged(&process, &answer, "no role on the requested scope");

    cloud.change(&user, json!({"enabled": false})).await;
    let answer = cloud.login(&user, PASSWORD).await;
    assert_only_logged(&process, &answer, "the user is disabled");
    cloud.change(&user, json!({"enabled": true})).await;

    for _ in 0..2 {
        let answer = cloud.login(&user, "a wrong guess").await;
        assert_only_logged(&process, &answer, "the password is wrong");
    }
    let answer = cloud.login(&user, PASSWORD).await;
    assert_only_logged(&process, &answer, "locked out");
}

#[tokio::test]
async fn each_other_secret_that_is_wrong_is_named() {
    let database = Database::new().await;
    let process = Process::start(&database, &[JSON_LOG]).await;
    let cloud = process.cloud().await;
    let project = cloud.project("default").await;
    let user = cloud
        .caller_on("member", "default", On::Project(&project))
        .await;

    let answer = cloud.login_by_key(&user, "wrong").await;
    assert_logged(&process, &answer, "the user has no API key");

    cloud.api_key(&user).await;
    cloud.enroll_totp(&user).await;
    let answer = cloud.login_by_key(&user, "wrong").await;
    assert_logged(&process, &answer, "the API key is wrong");

    let answer = cloud
        .authenticate(by_totp(&user.id, "000000"), Value::Null)
        .await;
    assert_only_logged(&process, &answer, "the TOTP code is wrong");

    let wrong = merged(
        credential(&user, json!({})).await,
        json!({"secret": "wrong"}),
    );
    let answer = through_credential(&cloud, &wrong).await;
    assert_only_logged(
        &process,
        &answer,
        "application credential's secret is wrong",
    );
}

#[tokio::test]
async fn a_refused_token_or_signature_has_its_reason_in_the_log() {
    let database = Database::new().await;
    let process = Process::start(&database, &[JSON_LOG]).await;
    let cloud = process.cloud().await;
    let project = cloud.project("default").await;
    let user = cloud
        .caller_on("member", "default", On::Project(&project))
        .await;
    let mut signed = user.with_key(&user.new_key(&user.id).await);
    // A process runs on the real clock.
    let now = triarch::Clock::default().now();
    signed.signer.as_mut().unwrap().date = now.format("%Y%m%dT%H%M%SZ").to_string();

    let answer = cloud.anonymous.get(&user.path()).await;
    assert_only_logged(&process, &answer, "no X-Auth-Token");

    let answer = user.with_token("made-up").get(&user.path()).await;
    assert_only_logged(&process, &answer, "the token is unknown");

    let answer = user.get("/v3/users").await;
    assert_logged(&process, &answer, "identity:list_users");

    let disabled = json!({"project": {"enabled": false}});
    cloud
        .admin
        .patch(&format!("/v3/projects/{project}"), disabled)
        .await
        .expect(200);
    let answer = cloud.admin.validate(&user.token).await;
    assert_logged(&process, &answer, "the project is disabled");

    cloud.change(&user, json!({"password": NEW_PASSWORD})).await;
    let answer = user.get(&user.path()).await;
    assert_only_logged(&process, &answer, "a new password");
    assert_eq!(process.event_of(&answer)["token_user"], user.id);

    cloud.change(&user, json!({"enabled": false})).await;
    let answer = signed.get(&user.path()).await;
    assert_only_logged(&process, &answer, "the user is disabled");
}

#[tokio::test]
async fn a_login_that_falls_back_on_another_scope_has_no_reason() {
    let database = Database::new().await;
    let process = Process::start(&database, &[JSON_LOG]).await;
    let cloud = process.cloud().await;
    let user = cloud
        .user_with("default", json!({"default_project_id": "gone"}))
        .await;

    let answer = cloud.login(&user, PASSWORD).await;

    answer.expect(201);
    assert_eq!(process.event_of(&answer).get("reason"), None);
}

#[tokio::test]
async fn only_the_debug_level_shows_where_a_request_spent_its_time() {
    let all = [
        "commit",
        "db.statement",
        "hasher.verify",
        "operation",
        "request",
    ];

    for (level, expected) in [("debug", &all[..]), ("info", &[])] {
        let database = Database::new().await;
        let level = format!("log.level = '{level}'");
        let process = Process::start(&database, &[JSON_LOG, &level]).await;
        let cloud = process.cloud().await;
        let answer = cloud.login(&cloud.user("default").await, PASSWORD).await;

        let log = process.log();
        let request_id = answer.header("x-openstack-request-id");
        let lines = log.lines().filter(|line| line.contains(request_id));
        let events = lines.map(|line| serde_json::from_str::<Value>(line).unwrap());
        let timed = events.filter(|event| event.get("time.busy").is_some());
        let names: Vec<_> = timed.map(|event| text(&event["span"]["name"])).collect();

        let found = all
            .iter()
            .filter(|name| names.iter().any(|own| own == *name));
        assert_eq!(Vec::from_iter(found.copied()), expected);
        assert!(!log.contains(PASSWORD));
    }
}
