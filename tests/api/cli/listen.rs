//! Serving at several addresses.

use std::net::TcpListener;

use crate::support::*;

const TWO_ADDRESSES: &str = "listen = ['127.0.0.1:0', '127.0.0.1:0']";
const KEEP_ALIVE: &str = "HEAD /healthz HTTP/1.1\r\nHost: x\r\n\r\n";

#[tokio::test]
async fn the_file_the_environment_and_the_flag_each_take_several_addresses() {
    let database = Database::new().await;
    let between_commas = "127.0.0.1:0, 127.0.0.1:0";

    let as_list = triarch(&database, &[TWO_ADDRESSES]);
    let as_text = triarch(&database, &[&format!("listen = '{between_commas}'")]);
    let mut from_variable = triarch(&database, &[]);
    from_variable.env("TRIARCH_LISTEN", between_commas);
    let mut from_flag = triarch(&database, &[]);
    from_flag.args(["--listen", between_commas]);
    let mut from_flags = triarch(&database, &[]);
    from_flags.args(["--listen", "127.0.0.1:0", "--listen", "127.0.0.1:0"]);

    for mut command in [as_list, as_text, from_variable, from_flag, from_flags] {
        let process = Process::spawn(&database, &mut command).await;
        assert_eq!(process.urls.len(), 2);
        assert_ne!(process.urls[0], process.urls[1]);

        for url in &process.urls {
            Cloud::at(url)
                .await
                .admin
                .get("/v3/users")
                .await
                .expect(200);
        }
    }
}

#[tokio::test]
async fn health_asks_at_every_address() {
    let database = Database::new().await;
    let process = Process::start(&database, &[TWO_ADDRESSES]).await;
    let both = process.urls.join(",").replace("http://", "");
    output_of(bare_triarch().args(["health", "--listen", &both])).await;

    let closed = closed_address();
    let with_closed = format!("{both},{closed}");
    let said = failure_of(bare_triarch().args(["health", "--listen", &with_closed])).await;
    assert!(said.contains(&format!("no server answers at {closed}")));
}

#[tokio::test]
async fn one_bad_address_stops_the_start_before_the_database_is_made() {
    let database = Database::new().await;
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let taken = listener.local_addr().unwrap();

    for (addresses, words) in [
        (format!("'127.0.0.1:0', '{taken}'"), format!("on {taken}:")),
        ("'127.0.0.1:0', '35357'".into(), "on 35357:".into()),
        (String::new(), "listen must name an address".into()),
    ] {
        let setting = format!("listen = [{addresses}]");
        let said = failure_of(&mut triarch(&database, &[&setting])).await;

        assert!(said.contains(&words), "{said}");
        assert!(database.is_untouched().await);
    }
}

#[tokio::test]
async fn the_limit_on_connections_is_for_all_addresses_together() {
    let database = Database::new().await;
    let process = Process::start(&database, &[TWO_ADDRESSES, "http.max_connections = 1"]).await;

    let mut first = send_raw(&process.urls[0], KEEP_ALIVE).await;
    assert!(read_head(&mut first).await.starts_with("HTTP/1.1 200"));
    let mut second = send_raw(&process.urls[1], KEEP_ALIVE).await;
    assert!(read_head(&mut second).await.starts_with("HTTP/1.1 200"));

    // Left alone, it would stay open for two minutes.
    let closing = tokio::time::timeout(std::time::Duration::from_secs(30), read_rest(first));
    assert_eq!(closing.await.unwrap(), "");
}
