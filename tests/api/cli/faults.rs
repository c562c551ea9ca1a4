//! Real processes under crashes, floods and an absent database.

use std::{cell::RefCell, collections::BTreeSet};

use tokio::{io::AsyncWriteExt, net::TcpStream, sync::Notify};

use crate::support::*;

#[tokio::test]
async fn no_user_that_got_a_201_is_lost_over_twenty_kills() {
    let database = Database::new().await;
    let acknowledged = RefCell::new(BTreeSet::new());

    for round in 0..20 {
        let mut process = Process::start(&database, &["v2.max_users = 100000"]).await;
        let cloud = process.cloud().await;
        let enough = acknowledged.borrow().len() + 5 + round;
        let has_enough = Notify::new();

        // Each writer creates users in one dialect, until the server is gone.
        let write = async |writer: usize| {
            for n in 0.. {
                let name = format!("r{round}w{writer}n{n}");
                let (path, body) = creations("default", &name, PASSWORD)[writer % 3].clone();
                let Ok(answer) = cloud.admin.try_call("POST", path, body).await else {
                    break;
                };

                let id = text(&answer.expect(201)["user"]["id"]);
                acknowledged.borrow_mut().insert(id);
                if acknowledged.borrow().len() >= enough {
                    has_enough.notify_one();
                }
            }
        };
        let kill = async {
            has_enough.notified().await;
            process.child.kill().await.unwrap();
        };
        tokio::join!(join_all((0..6).map(write)), kill);
    }

    let process = Process::start(&database, &[]).await;
    let cloud = process.cloud().await;
    let listed = cloud.admin.get("/v3/users").await.expect(200);
    let stored = BTreeSet::from_iter(each(&listed["users"], "id"));
    assert!(acknowledged.into_inner().is_subset(&stored));
}

#[tokio::test]
async fn sigterm_finishes_the_request_under_way_and_exits_0() {
    let database = Database::new().await;
    let mut process = Process::start(&database, &[]).await;
    let cloud = process.cloud().await;
    let body = r#"{"user": {"name": "last"}}"#;
    let mut request = begin_post(&process.url, "/v3/users", &cloud.admin.token, body.len()).await;

    process.terminate().await;
    // The body is sent only once the server has stopped accepting connections.
    let address = process.url.trim_start_matches("http://");
    while TcpStream::connect(address).await.is_ok() {}
    request.write_all(body.as_bytes()).await.unwrap();

    assert!(read_rest(request).await.starts_with("HTTP/1.1 201"));
    assert_eq!(process.child.wait().await.unwrap().code(), Some(0));
}

#[tokio::test]
#[cfg(target_os = "linux")]
async fn a_flood_of_logins_is_shed_while_tokens_are_checked_in_bounded_memory() {
    let database = Database::new().await;
    let settings = [
        "password_hash.memory_kib = 19456",
        "password_hash.iterations = 2",
        "http.max_connections = 100000",
    ];
    let process = Process::start(&database, &settings).await;
    let cloud = process.cloud().await;
    let cores = std::thread::available_parallelism().unwrap().get().max(2);
    rlimit::increase_nofile_limit(100_000).unwrap();

    let body = json!({"auth": {"identity": by_password("nobody", "guess")}}).to_string();
    let mut flood = Vec::new();
    for _ in 0..200 * cores {
        flood.push(begin_post(&process.url, "/v3/auth/tokens", "", body.len()).await);
    }
    for login in &mut flood {
        login.write_all(body.as_bytes()).await.unwrap();
    }

    assert!(cloud.is_valid(&cloud.admin.token).await);

    let heads = join_all(flood.iter_mut().map(read_head)).await;
    let is_shed = |head: &str| head.starts_with("HTTP/1.1 429") && head.contains("Retry-After");
    let is_refused = |head: &str| head.starts_with("HTTP/1.1 401");
    let shed = heads.iter().filter(|head| is_shed(head)).count();
    let refused = heads.iter().filter(|head| is_refused(head)).count();
    assert!(shed > 0, "none shed, {refused} refused");
    assert_eq!(shed + refused, heads.len(), "{shed} of them shed");

    let peak = process.peak_memory();
    assert!(peak < 80 + 40 * cores, "{peak} MB");
}

#[tokio::test]
async fn slow_connections_crowd_out_each_other_and_not_token_checks() {
    let database = Database::new().await;
    let process = Process::start(&database, &["http.max_connections = 50"]).await;
    let cloud = process.cloud().await;

    let mut slow = Vec::new();
    for _ in 0..10 {
        for _ in 0..20 {
            slow.push(begin_post(&process.url, "/v3/auth/tokens", "", 100_000).await);
        }
        assert!(cloud.is_valid(&cloud.admin.token).await);
    }

    // The oldest were closed with no answer, where the time limit would have sent a 408.
    let answers = join_all(slow.into_iter().take(150).map(read_rest)).await;
    assert!(answers.iter().all(String::is_empty));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn without_its_database_a_server_vouches_for_nothing_and_then_resumes() {
    let database = Database::new().await;
    let relay = Relay::to(&database).await;
    let process = Process::start(&database, &[&relay.setting]).await;
    let cloud = process.cloud().await;

    for (round, outage) in [Network::Down, Network::Silent].into_iter().enumerate() {
        assert!(cloud.is_valid(&cloud.admin.token).await);
        relay.set(outage).await;

        let admin = &cloud.admin;
        let creations = creations("default", &format!("pat{round}"), PASSWORD);
        let writes = creations.clone().map(|(path, body)| admin.post(path, body));
        let (writes, check, login, ready) = tokio::join!(
            join_all(writes),
            admin.validate(&admin.token),
            cloud.authenticate(by_password(&cloud.admin_id, PASSWORD), Value::Null),
            cloud.anonymous.get("/readyz"),
        );

        for answer in writes.iter().chain([&check, &login, &ready]) {
            answer.assert_error(503);
            assert!(answer.header("retry-after").parse::<u32>().is_ok());
        }
        cloud.anonymous.get("/healthz").await.expect(200);

        relay.set(Network::Up).await;
        for (path, body) in creations {
            admin.post(path, body).await.expect(201);
        }
    }
}
