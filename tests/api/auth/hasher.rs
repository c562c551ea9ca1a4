//! Clients take turns at the password hasher.

use futures_util::{FutureExt, StreamExt, future::select_all, stream::FuturesUnordered};

use crate::support::*;

const TOKENS: &str = "/v3/auth/tokens";

/// A server behind a proxy, so that a test can be several clients.
async fn serve(database: &Database, iterations: u32) -> Process {
    rlimit::increase_nofile_limit(100_000).unwrap();
    let settings = [
        "password_hash.memory_kib = 19456",
        &format!("password_hash.iterations = {iterations}"),
        "http.max_connections = 100000",
        "proxy.trusted = ['127.0.0.1']",
    ];

    Process::start(database, &settings).await
}

fn login(user_id: &str, password: &str) -> Value {
    json!({"auth": {"identity": by_password(user_id, password)}})
}

/// The first answer to many copies of one request. It is a refusal if there is any, since the
/// copies that are accepted wait behind the whole queue.
async fn first_answer(client: &Client, path: &str, body: &Value, copies: usize) -> Answer {
    let burst = (0..copies).map(|_| client.post(path, body.clone()).boxed());
    select_all(burst).await.0
}

#[tokio::test]
async fn a_flooding_client_gets_429_in_every_dialect_and_holds_up_no_other() {
    let database = Database::new().await;
    let process = serve(&database, 20).await;
    let cloud = process.cloud().await;
    let user = cloud.user("default").await;
    let cores = std::thread::available_parallelism().unwrap().get().max(2);

    let flooder = cloud.anonymous.header("x-forwarded-for", "2001:db8::1");
    let mut flood = FuturesUnordered::new();
    for _ in 0..150 * cores {
        let flooder = flooder.clone();
        let body = login("nobody", "guess");
        let guess = async move { flooder.try_call("POST", TOKENS, body).await };
        flood.push(tokio::spawn(guess));
    }

    let refusal = loop {
        let answer = flood.next().await.unwrap().unwrap().unwrap();
        if answer.status != 401 {
            break answer;
        }
    };
    refusal.assert_says(429, "from your address");
    assert_eq!(refusal.header("retry-after"), "2");

    // Another address of the same /64 is the same client.
    let neighbour = cloud.admin.header("x-forwarded-for", "2001:db8::2");
    for (path, body) in creations("default", "late", PASSWORD) {
        let answer = first_answer(&neighbour, path, &body, 20 * cores).await;
        answer.assert_error(429);
        assert_eq!(answer.header("retry-after"), "2");
        if path == OS_USERS {
            answer.assert_code(429, "APIGW.0308");
        }
    }

    let other = cloud.anonymous.header("x-forwarded-for", "2001:db8:0:1::1");
    let body = login(&user.id, PASSWORD);
    other.post(TOKENS, body).await.expect(201);

    // In a single queue for all clients, that login would have come after all of these.
    let still_waiting = flood.iter().filter(|guess| !guess.is_finished()).count();
    assert!(still_waiting > 10 * cores, "{still_waiting} are waiting");
}

#[tokio::test]
async fn one_client_with_128_connections_is_not_refused() {
    let database = Database::new().await;
    let process = serve(&database, 2).await;
    let cloud = process.cloud().await;
    let user = cloud.user("default").await;

    let answers = join_all((0..128).map(|_| cloud.login(&user, PASSWORD))).await;

    assert_eq!(count(&answers, 201), 128);
}
