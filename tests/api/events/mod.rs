//! What is recorded while the broker is unavailable.
//! `tests/interop/run notifications` listens to a real broker.

use crate::support::*;

/// Nothing listens on that port.
const NO_BROKER: &str = "notifications.transport_url = 'rabbit://triarch:a-secret@127.0.0.1:1/'";

async fn backlog(server: &TestServer) -> Option<usize> {
    let metrics = server.admin.get("/metrics").await.text;
    metrics
        .lines()
        .filter_map(|line| line.strip_prefix("triarch_notifications_backlog "))
        .find_map(|number| number.parse().ok())
}

#[tokio::test]
async fn a_committed_change_waits_through_a_restart_and_an_undone_one_leaves_nothing() {
    let server = TestServer::start().await;
    let subjects = "SELECT subject FROM events";

    // Without a broker in the settings, nothing is recorded.
    let acme = server.domain("acme").await;
    assert_eq!(backlog(&server).await, None);
    assert!(server.database.column(subjects).await.is_empty());

    let server = server.restart(&[NO_BROKER]).await;
    let user = server.user(&acme).await;
    let namesake = json!({"user": {"name": user.name, "domain_id": acme}});
    server.admin.post("/v3/users", namesake).await.expect(409);
    let enabled_domain = format!("/v3/domains/{acme}");
    server.admin.delete(&enabled_domain).await.expect(403);

    server.clock.advance(TimeDelta::days(30));
    let server = server.restart(&[NO_BROKER]).await;

    assert_eq!(backlog(&server).await, Some(1));
    assert_eq!(server.database.column(subjects).await, [user.id]);
}

#[tokio::test]
async fn failed_logins_stop_at_their_limit_and_changes_do_not() {
    let no_lockout = "security_compliance.lockout_failure_attempts = 0";
    let server = TestServer::with(&[NO_BROKER, no_lockout]).await;
    let user = server.user("default").await;
    let before = backlog(&server).await.unwrap();

    // An event stays small, however long the id that the login gave.
    let long_id = by_password(&"x".repeat(50_000), PASSWORD);
    server.authenticate(long_id, Value::Null).await.expect(401);
    let select = "SELECT announcement FROM events WHERE is_login";
    let stored = server.database.column(select).await;
    assert_eq!(stored.len(), 1, "{stored:?}");
    assert!(stored[0].len() < 1000, "{stored:?}");

    // This leaves room for one more login, of the 10,000 that are kept.
    let fill = "INSERT INTO events (subject, announcement, is_login)
        WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 9998)
        SELECT '', '{}', TRUE FROM n";
    server.database.execute(fill).await;
    for _ in 0..2 {
        server.login(&user, "wrong").await.expect(401);
        server.login_v2(&user, "wrong").await.expect(401);
    }
    server.group("default").await;

    assert_eq!(backlog(&server).await, Some(before + 10_001));
}

#[tokio::test]
async fn a_bad_url_stops_the_start_and_no_log_has_its_password() {
    let database = Database::new().await;

    for (url, cause) in [
        ("kafka://u:a-secret@mq/", "rabbit://"),
        ("rabbit://u:a-secret@mq:port/", "each host"),
        ("rabbit://u:a-secret@mq/?heartbeat=1", "only the options"),
        ("rabbit://u:1?a-secret@mq/", "%3F"),
        (
            "amqps://u:a-secret@mq/?ssl_ca_file=missing.pem",
            "missing.pem",
        ),
    ] {
        let setting = format!("notifications.transport_url = '{url}'");
        let said = failure_of(&mut triarch(&database, &[&setting])).await;

        assert!(said.contains("transport_url"), "{said}");
        assert!(said.contains(cause), "{said}");
        assert!(!said.contains("a-secret"), "{said}");
    }

    let process = Process::start(&database, &[NO_BROKER]).await;
    process.logs("notifications are waiting", 1).await;
    assert!(!process.log().contains("a-secret"));
}

#[tokio::test]
async fn openstack_ansibles_url_starts_and_its_idle_option_is_named() {
    let database = Database::new().await;
    let url = "rabbit://u:a-secret@127.0.0.1:1//keystone?ssl=1&ssl_version=TLSv1_2&ssl_ca_file=";
    let setting = format!("notifications.transport_url = '{url}'");

    let process = Process::start(&database, &[&setting]).await;

    process
        .logs("has ssl_version, which has no effect", 1)
        .await;
    assert!(!process.log().contains("a-secret"));
}

#[tokio::test]
async fn topics_that_cannot_name_a_queue_stop_the_start() {
    let database = Database::new().await;
    let many: Vec<_> = (0..17).map(|number| format!("topic{number}")).collect();

    for (topics, rule) in [
        (json!([]), "must not be empty"),
        (json!(many), "at most 16"),
        (json!(["notifications", ""]), "1 to 250"),
        (json!(["x".repeat(251)]), "1 to 250"),
        (json!(["#"]), "letters, digits"),
        (json!(["one two"]), "letters, digits"),
        (json!(["amq"]), "must not start with amq."),
    ] {
        let setting = format!("notifications.topics = {topics}");
        let said = failure_of(&mut triarch(&database, &[NO_BROKER, &setting])).await;

        assert!(said.contains("notifications.topics"), "{said}");
        assert!(said.contains(rule), "{said}");
    }
}

#[tokio::test]
async fn a_recovery_records_the_change_of_its_user_and_nothing_else() {
    let server = TestServer::with(&[NO_BROKER]).await;
    server
        .database
        .execute("DELETE FROM grants; DELETE FROM events")
        .await;

    let mut command = triarch(&server.database, &[NO_BROKER]);
    output_of(command.args(["reset-password", "admin"])).await;

    let subjects = server.database.column("SELECT subject FROM events").await;
    assert_eq!(subjects, [&*server.admin_id]);
}
