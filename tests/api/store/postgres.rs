//! Reaching PostgreSQL as libpq does. `tests/interop/test_postgres.py` has what needs servers of its own.

use crate::support::*;

#[tokio::test]
async fn a_parameter_that_cannot_be_honoured_stops_the_start_by_its_name() {
    let database = Database::new().await;
    for pair in [
        "sslMode=verify-full",
        "sslmode=hunter22",
        "channel_binding=require",
        "sslpassword=hunter22",
        "gssencmode=require",
        "target_session_attrs=standby",
        "sslcrl=hunter22",
        "require_auth=hunter22",
        "service=hunter22",
        "passfile=hunter22",
        "ssl_min_protocol_version=TLSv1.3",
        "requirepeer=hunter22",
        "port=hunter22",
        "connect_timeout=hunter22",
    ] {
        let said = failure_of(&mut triarch(
            &database,
            &[&format!(
                "database_url = 'postgres://u:hunter22@127.0.0.1:1/db?{pair}'"
            )],
        ))
        .await;
        assert!(
            said.contains(pair.split('=').next().unwrap()) && !said.contains("hunter22"),
            "{said}"
        );
    }
    let mut command = triarch(&database, &["database_url = 'postgres://127.0.0.1:1/db'"]);
    assert!(
        failure_of(command.env("PGCHANNELBINDING", "require"))
            .await
            .contains("PGCHANNELBINDING")
    );
}

async fn with_default(setting: &str) -> Database {
    let database = Database::new().await;
    let name = &database.postgres_url.as_ref().unwrap().path()[1..];
    database
        .execute(&format!("ALTER DATABASE {name} SET {setting}"))
        .await;
    database
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn every_commit_is_synced_whatever_the_default() {
    let server = TestServer::on(with_default("synchronous_commit = off").await, &[]).await;
    let trigger = |table| {
        format!(
            "CREATE CONSTRAINT TRIGGER t AFTER INSERT ON {table} INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION note();"
        )
    };
    let note = "CREATE TABLE seen (value text); CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS
        $$ BEGIN INSERT INTO seen VALUES (current_setting('synchronous_commit')); RETURN NULL; END $$;";
    server
        .database
        .execute(&format!(
            "{note} {}",
            ["users", "tokens", "groups"].map(trigger).concat()
        ))
        .await;
    server.ordinary("default").await;
    server.group("default").await;
    assert_eq!(
        server.database.column("SELECT value FROM seen").await,
        ["on"; 3]
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn replicas_start_together_whatever_the_default_isolation() {
    let database = with_default("default_transaction_isolation = serializable").await;
    for process in join_all((0..4).map(|_| Process::start(&database, &[]))).await {
        assert_eq!(process.cloud().await.users_of("default").await, ["admin"]);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_host_that_is_down_or_hangs_does_not_hide_the_next() {
    let database = Database::new().await;
    let (mut url, silent) = (
        database.postgres_url.clone().unwrap(),
        std::net::TcpListener::bind("127.0.0.1:0").unwrap(),
    );
    let ports = format!(
        "1,{},{}",
        silent.local_addr().unwrap().port(),
        url.port().unwrap_or(5432)
    );
    let hosts = format!("127.0.0.1,127.0.0.1,{}", url.host_str().unwrap());
    url.query_pairs_mut()
        .append_pair("host", &hosts)
        .append_pair("port", &ports)
        .append_pair("keepalives", "1");
    TestServer::on(database, &[&format!("database_url = '{url}'")])
        .await
        .ordinary("default")
        .await;
}
