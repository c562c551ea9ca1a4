//! The bounds on size, patience and queues. Where time matters, Tokio's clock is paused, and skips ahead.

use tokio::{io::AsyncWriteExt, time::Instant};

use crate::support::*;

#[tokio::test]
async fn a_body_over_the_limit_is_refused_without_being_read() {
    let server = TestServer::start().await;
    let head = "POST /v3/auth/tokens HTTP/1.1\r\nHost: x\r\nContent-Type: application/json\r\n";
    let announced = send_raw(
        server.url(),
        &format!("{head}Content-Length: 114689\r\n\r\n"),
    )
    .await;
    assert!(read_rest(announced).await.starts_with("HTTP/1.1 413"));
    let endless = send_raw(
        server.url(),
        &format!(
            "{head}Transfer-Encoding: chunked\r\n\r\nfffff\r\n{}",
            " ".repeat(114_689)
        ),
    )
    .await;
    assert!(read_rest(endless).await.starts_with("HTTP/1.1 413"));

    // A client that sends all of a huge body before it listens still hears the refusal.
    let huge = send_raw(
        server.url(),
        &format!(
            "{head}Content-Length: 20000000\r\n\r\n{}",
            " ".repeat(20_000_000)
        ),
    )
    .await;
    assert!(read_rest(huge).await.starts_with("HTTP/1.1 413"));

    let at_the_limit = format!("{:<57344}{:57344}", r#"{"user": {"name": "big"}}"#, "");
    server
        .admin
        .post_raw("/v3/users", "application/json", at_the_limit)
        .await
        .expect(201);
}

#[tokio::test]
async fn headers_over_the_limit_get_431() {
    let server = TestServer::start().await;
    for (size, status) in [(65_000, "200"), (65_537, "431"), (20_000_000, "431")] {
        let request = format!(
            "GET /v3 HTTP/1.1\r\nConnection: close\r\nPadding: {}\r\n\r\n",
            "a".repeat(size)
        );
        let answer = read_rest(send_raw(server.url(), &request).await).await;
        assert_eq!(answer.split(' ').nth(1), Some(status), "{size} bytes");
    }
}

#[tokio::test]
async fn a_list_takes_twenty_parameters() {
    let server = TestServer::start().await;
    let tags = (0..80)
        .map(|number| number.to_string())
        .collect::<Vec<_>>()
        .join(",");
    let path = |count| {
        format!(
            "/v3/projects?{}",
            vec![format!("tags={tags}"); count].join("&")
        )
    };
    server.admin.get(&path(20)).await.expect(200);
    server
        .admin
        .get(&path(21))
        .await
        .assert_says(400, "at most 20");
}

#[tokio::test]
async fn updates_cannot_grow_extra_attributes_without_end() {
    let server = TestServer::start().await;
    let user = |key: &str| json!({"user": {"name": "hoarder", key: "x".repeat(100_000)}});
    let created = server
        .admin
        .post("/v3/users", user("first"))
        .await
        .expect(201);
    let path = format!("/v3/users/{}", text(&created["user"]["id"]));
    server.admin.patch(&path, user("second")).await.expect(200);
    server
        .admin
        .patch(&path, user("third"))
        .await
        .assert_says(400, "at most 262144 bytes");
    assert!(
        server.admin.get(&path).await.expect(200)["user"]
            .get("third")
            .is_none()
    );
}

async fn pass(seconds: u64) {
    tokio::time::pause();
    tokio::time::sleep_until(Instant::now() + std::time::Duration::from_secs(seconds)).await;
    tokio::time::resume();
}

#[tokio::test]
async fn a_connection_may_idle_longer_than_proxies_keep_it_but_not_within_headers() {
    const REQUEST: &str = "HEAD /healthz HTTP/1.1\r\nHost: x\r\n\r\n";
    let server = TestServer::start().await;
    let (mut idle, mut slow) = (
        send_raw(server.url(), REQUEST).await,
        send_raw(server.url(), REQUEST).await,
    );
    read_head(&mut idle).await;
    read_head(&mut slow).await;
    pass(100).await;
    slow.write_all(b"GET /v3 HT").await.unwrap();
    idle.write_all(REQUEST.as_bytes()).await.unwrap();
    assert!(read_head(&mut idle).await.starts_with("HTTP/1.1 200"));
    pass(11).await;
    assert_eq!(read_rest(slow).await, "");
    assert!(idle.try_read(&mut [0]).is_err());
    pass(110).await;
    assert_eq!(read_rest(idle).await, "");
}

#[tokio::test]
async fn slow_headers_get_ten_seconds_and_a_slow_body_thirty() {
    let server = TestServer::start().await;
    let slow_headers = send_raw(server.url(), "GET /v3 HTTP/1.1\r\nHost:").await;
    let mut slow_body = begin_post(server.url(), "/v3/auth/tokens", "", 100).await;
    slow_body.write_all(b"{").await.unwrap();
    let still_open = |stream: &tokio::net::TcpStream| stream.try_read(&mut [0]).is_err();

    pass(5).await;
    assert!(still_open(&slow_headers));
    pass(5).await;
    assert_eq!(read_rest(slow_headers).await, "");
    pass(15).await;
    assert!(still_open(&slow_body));
    pass(5).await;
    assert!(read_rest(slow_body).await.starts_with("HTTP/1.1 408"));
}

#[tokio::test]
async fn a_write_that_cannot_get_the_database_gets_503_in_every_dialect() {
    let server = TestServer::start().await;
    let lock = server.database.lock_users().await;
    let requests =
        creations("default", "late", PASSWORD).map(|(path, body)| server.admin.post(path, body));
    for answer in join_all(requests).await {
        answer.assert_error(503);
        assert!(answer.header("retry-after").parse::<u32>().is_ok());
    }
    drop(lock);
    // This one queues behind whatever was left waiting.
    server
        .admin
        .post("/v3/users", json!({"user": {"name": "next"}}))
        .await
        .expect(201);
    assert_eq!(server.users_of("default").await, ["admin", "next"]);
}
