//! What is recorded while the broker is away. `tests/interop/run notifications` listens to a real one.

use crate::support::*;

/// Nothing listens on that port.
const AWAY: &str = "notifications.transport_url = 'rabbit://triarch:a-secret@127.0.0.1:1/'";

async fn backlog(server: &TestServer) -> Option<usize> {
    let metrics = server.admin.get("/metrics").await.text;
    metrics.lines().find_map(|line| {
        line.strip_prefix("triarch_notifications_backlog ")?
            .parse()
            .ok()
    })
}

#[tokio::test]
async fn a_committed_change_waits_through_a_restart_and_an_undone_one_leaves_nothing() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    assert_eq!(
        (
            backlog(&server).await,
            server.database.column("SELECT subject FROM events").await
        ),
        (None, vec![])
    );

    let server = server.restart(&[AWAY]).await;
    let user = server.user(&acme).await;
    server
        .admin
        .post(
            "/v3/users",
            json!({"user": {"name": user.name, "domain_id": acme}}),
        )
        .await
        .expect(409);
    server
        .admin
        .delete(&format!("/v3/domains/{acme}"))
        .await
        .expect(403);
    server.clock.advance(TimeDelta::days(30));
    let server = server.restart(&[AWAY]).await;
    assert_eq!(
        (
            backlog(&server).await,
            server.database.column("SELECT subject FROM events").await
        ),
        (Some(1), vec![user.id])
    );
}

#[tokio::test]
async fn failed_logins_stop_at_their_limit_and_changes_do_not() {
    let server =
        TestServer::with(&[AWAY, "security_compliance.lockout_failure_attempts = 0"]).await;
    let (user, before) = (
        server.user("default").await,
        backlog(&server).await.unwrap(),
    );
    server
        .authenticate(by_password(&"x".repeat(50_000), PASSWORD), Value::Null)
        .await
        .expect(401);
    let stored = server
        .database
        .column("SELECT announcement FROM events WHERE is_login")
        .await;
    assert!(stored.len() == 1 && stored[0].len() < 1000, "{stored:?}");
    server
        .database
        .execute(
            "INSERT INTO events (subject, announcement, is_login)
        WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 9998) SELECT '', '{}', TRUE FROM n",
        )
        .await;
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
        ("rabbit://u:a-secret@mq/?ssl_ca_file=ca.pem", "ssl=true"),
    ] {
        let said = failure_of(&mut triarch(
            &database,
            &[&format!("notifications.transport_url = '{url}'")],
        ))
        .await;
        assert!(
            said.contains("transport_url") && said.contains(cause) && !said.contains("a-secret"),
            "{said}"
        );
    }
    let process = Process::start(&database, &[AWAY]).await;
    process.logs("notifications are waiting", 1).await;
    assert!(!process.log().contains("a-secret"));
}
