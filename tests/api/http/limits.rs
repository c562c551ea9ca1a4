//! The limits on a request's size and on how long it may take.

use std::time::Duration;

use tokio::{io::AsyncWriteExt, net::TcpStream, time::Instant};

use crate::support::*;

#[tokio::test]
async fn a_body_over_the_limit_is_refused_without_being_read() {
    let server = TestServer::start().await;
    let head = "POST /v3/auth/tokens HTTP/1.1\r\nHost: x\r\nContent-Type: application/json\r\n";
    let spaces = |count| " ".repeat(count);

    let announced = format!("{head}Content-Length: 114689\r\n\r\n");
    let endless = format!("{head}Transfer-Encoding: chunked\r\n\r\nfffff\r\n") + &spaces(114_689);
    // A client that sends all of a huge body before it listens still hears the refusal.
    let huge = format!("{head}Content-Length: 20000000\r\n\r\n") + &spaces(20_000_000);

    for request in [announced, endless, huge] {
        let connection = send_raw(server.url(), &request).await;
        assert!(read_rest(connection).await.starts_with("HTTP/1.1 413"));
    }

    let user = r#"{"user": {"name": "big"}}"#;
    let at_the_limit = user.to_owned() + &spaces(114_688 - user.len());
    let admin = &server.admin;
    let answer = admin
        .post_raw("/v3/users", "application/json", at_the_limit)
        .await;
    answer.expect(201);
}

#[tokio::test]
async fn headers_over_the_limit_get_431() {
    let server = TestServer::start().await;

    for (size, status) in [(65_000, "200"), (65_537, "431"), (20_000_000, "431")] {
        let padding = "a".repeat(size);
        let request =
            format!("GET /v3 HTTP/1.1\r\nConnection: close\r\nPadding: {padding}\r\n\r\n");

        let connection = send_raw(server.url(), &request).await;

        let answer = read_rest(connection).await;
        assert_eq!(answer.split(' ').nth(1), Some(status), "{size} bytes");
    }
}

#[tokio::test]
async fn a_list_takes_twenty_parameters() {
    let server = TestServer::start().await;
    let tags: Vec<_> = (0..80).map(|number| number.to_string()).collect();
    let parameter = format!("tags={}", tags.join(","));
    let list_with = async |count| {
        let query = vec![parameter.as_str(); count].join("&");
        server.admin.get(&format!("/v3/projects?{query}")).await
    };

    list_with(20).await.expect(200);
    list_with(21).await.assert_says(400, "at most 20");
}

#[tokio::test]
async fn updates_cannot_grow_extra_attributes_without_end() {
    let server = TestServer::start().await;
    let admin = &server.admin;
    let user = |key: &str| json!({"user": {"name": "hoarder", key: "x".repeat(100_000)}});
    let created = admin.post("/v3/users", user("first")).await.expect(201);
    let path = format!("/v3/users/{}", text(&created["user"]["id"]));
    admin.patch(&path, user("second")).await.expect(200);

    let answer = admin.patch(&path, user("third")).await;

    answer.assert_says(400, "at most 262144 bytes");
    assert!(admin.read(&path, "user").await.get("third").is_none());
}

/// Lets the seconds pass at once: while Tokio's clock is paused, it skips ahead to the next timer.
async fn pass(seconds: u64) {
    tokio::time::pause();
    tokio::time::sleep_until(Instant::now() + Duration::from_secs(seconds)).await;
    tokio::time::resume();
}

fn is_still_open(stream: &TcpStream) -> bool {
    stream.try_read(&mut [0]).is_err()
}

#[tokio::test]
async fn a_connection_may_idle_longer_than_proxies_keep_it_but_not_within_headers() {
    const REQUEST: &str = "HEAD /healthz HTTP/1.1\r\nHost: x\r\n\r\n";
    let server = TestServer::start().await;
    let mut idle = send_raw(server.url(), REQUEST).await;
    let mut slow = send_raw(server.url(), REQUEST).await;
    read_head(&mut idle).await;
    read_head(&mut slow).await;

    pass(100).await;
    slow.write_all(b"GET /v3 HT").await.unwrap();
    idle.write_all(REQUEST.as_bytes()).await.unwrap();
    assert!(read_head(&mut idle).await.starts_with("HTTP/1.1 200"));

    pass(11).await;
    assert_eq!(read_rest(slow).await, "");
    assert!(is_still_open(&idle));

    pass(110).await;
    assert_eq!(read_rest(idle).await, "");
}

#[tokio::test]
async fn slow_headers_get_ten_seconds_and_a_slow_body_thirty() {
    let server = TestServer::start().await;
    let slow_headers = send_raw(server.url(), "GET /v3 HTTP/1.1\r\nHost:").await;
    let mut slow_body = begin_post(server.url(), "/v3/auth/tokens", "", 100).await;
    slow_body.write_all(b"{").await.unwrap();

    pass(5).await;
    assert!(is_still_open(&slow_headers));

    pass(5).await;
    assert_eq!(read_rest(slow_headers).await, "");

    pass(15).await;
    assert!(is_still_open(&slow_body));

    pass(5).await;
    assert!(read_rest(slow_body).await.starts_with("HTTP/1.1 408"));
}

#[tokio::test]
async fn a_write_that_cannot_get_the_database_gets_503_in_every_dialect() {
    let server = TestServer::start().await;
    let lock = server.database.lock_users().await;

    let requests = creations("default", "late", PASSWORD);
    let answers = join_all(requests.map(|(path, body)| server.admin.post(path, body))).await;

    for answer in answers {
        answer.assert_error(503);
        assert!(answer.header("retry-after").parse::<u32>().is_ok());
    }

    // If a refused write were still waiting, it would be stored before this one.
    drop(lock);
    let body = json!({"user": {"name": "next"}});
    server.admin.post("/v3/users", body).await.expect(201);
    assert_eq!(server.users_of("default").await, ["admin", "next"]);
}
