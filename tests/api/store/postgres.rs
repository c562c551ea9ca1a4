//! Reaching PostgreSQL as libpq does. The checks that need a PostgreSQL server of their own are in
//! `tests/interop/test_postgres.py`.

use crate::support::*;

#[tokio::test]
async fn a_parameter_that_cannot_be_honoured_stops_the_start_by_its_name() {
    let database = Database::new().await;

    for parameter in [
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
        let setting = format!("database_url = 'postgres://u:hunter22@127.0.0.1:1/db?{parameter}'");

        let said = failure_of(&mut triarch(&database, &[&setting])).await;

        let (name, _) = parameter.split_once('=').unwrap();
        assert!(said.contains(name), "{said}");
        assert!(!said.contains("hunter22"), "{said}");
    }

    let mut command = triarch(&database, &["database_url = 'postgres://127.0.0.1:1/db'"]);
    let said = failure_of(command.env("PGCHANNELBINDING", "require")).await;
    assert!(said.contains("PGCHANNELBINDING"));
}

/// A database whose sessions start with this setting of PostgreSQL's.
async fn with_default(setting: &str) -> Database {
    let database = Database::new().await;
    let name = &database.require_postgres().path()[1..];

    let alter = format!("ALTER DATABASE {name} SET {setting}");
    database.execute(&alter).await;
    database
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn every_commit_is_synced_whatever_the_default() {
    let server = TestServer::on(with_default("synchronous_commit = off").await, &[]).await;

    // A deferred trigger runs at the commit, and notes the setting that holds then.
    let function = "
        CREATE TABLE seen (value text);
        CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            INSERT INTO seen VALUES (current_setting('synchronous_commit'));
            RETURN NULL;
        END $$";
    server.database.execute(function).await;
    for table in ["users", "tokens", "groups"] {
        let trigger = format!(
            "CREATE CONSTRAINT TRIGGER t AFTER INSERT ON {table}
             INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION note()"
        );
        server.database.execute(&trigger).await;
    }

    server.ordinary("default").await;
    server.group("default").await;

    let seen = server.database.column("SELECT value FROM seen").await;
    assert_eq!(seen, ["on"; 3]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn replicas_start_together_whatever_the_default_isolation() {
    let database = with_default("default_transaction_isolation = serializable").await;

    let processes = join_all((0..4).map(|_| Process::start(&database, &[]))).await;

    for process in processes {
        assert_eq!(process.cloud().await.users_of("default").await, ["admin"]);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_host_that_is_down_or_hangs_does_not_hide_the_next() {
    let database = Database::new().await;
    let mut url = database.require_postgres().clone();
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let silent_port = silent.local_addr().unwrap().port();

    // The first host refuses the connection, and the second never answers.
    let hosts = format!("127.0.0.1,127.0.0.1,{}", url.host_str().unwrap());
    let ports = format!("1,{silent_port},{}", url.port().unwrap_or(5432));
    url.query_pairs_mut()
        .append_pair("host", &hosts)
        .append_pair("port", &ports)
        .append_pair("keepalives", "1");

    let server = TestServer::on(database, &[&format!("database_url = '{url}'")]).await;

    let user = server.user("default").await;
    server.login(&user, PASSWORD).await.expect(201);
}
