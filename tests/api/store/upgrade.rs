//! Data that a release stored opens, whole, in every later one. `tests/fixtures/dump.py` made the dumps.

use crate::{credential::delegation::through_trust, support::*};

#[tokio::test]
async fn every_released_schema_opens_whole() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures");
    let mut opened = 0;
    for file in std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        let database = Database::new().await;
        if file
            .to_string_lossy()
            .ends_with(if database.postgres_url.is_some() {
                ".postgres.sql"
            } else {
                ".sqlite.sql"
            })
        {
            let dump = std::fs::read_to_string(file).unwrap();
            database.execute(&dump).await;
            let server =
                TestServer::on(database, &[&format!("secret_key = '{}'", "5a".repeat(32))]).await;
            let secret = |label| {
                dump.lines()
                    .find_map(|line| line.strip_prefix(label))
                    .unwrap()
            };
            assert_whole(&server, secret("-- token: "), secret("-- key: ")).await;
            if let Some((access, secret)) = dump
                .lines()
                .find_map(|line| line.strip_prefix("-- access key: ")?.split_once(' '))
            {
                let signed = server
                    .anonymous
                    .with_key(&json!({"access": access, "secret": secret}));
                assert_eq!(
                    each(&signed.get(KEYS).await.expect(200)["credentials"], "access"),
                    [access]
                );
            }
            if dump.contains("identity_providers") {
                assert_outside_records(&server).await;
            }
            opened += 1;
        }
    }
    assert!(opened > 0);
}

async fn assert_whole(server: &TestServer, token: &str, key: &str) {
    let holds = async |path: &str, pointer: &str, expected: Value| {
        let found = server
            .admin
            .get(path)
            .await
            .expect(200)
            .pointer(pointer)
            .unwrap()
            .clone();
        assert_eq!(merged(found.clone(), expected), found, "{path}");
        found
    };
    let shown = server.admin.validate(token).await.expect(200)["token"].take();
    assert_eq!(each(&shown["roles"], "name"), ["member", "reader"]);
    assert_eq!(each(&shown["catalog"], "type"), ["compute"]);
    let (id, domain) = (
        text(&shown["user"]["id"]),
        text(&shown["user"]["domain"]["id"]),
    );
    let pat = User {
        id,
        domain,
        name: "pat".into(),
        client: server.anonymous.clone(),
    };

    server
        .anonymous
        .login_by_name("pat", PASSWORD)
        .await
        .expect(200);
    server.login_by_key(&pat, key).await.expect(200);
    server
        .authenticate(by_totp(&pat.id, &server.totp_code()), Value::Null)
        .await
        .expect(201);
    let by_name = json!({
        "methods": ["application_credential"],
        "application_credential": {"name": "ci", "user": {"id": pat.id}, "secret": "s"},
    });
    let delegated = server.authenticate(by_name, Value::Null).await.expect(201);
    assert_eq!(
        delegated["token"]["application_credential"]["access_rules"][0]["service"],
        "compute"
    );
    let trust = holds(
        "/v3/OS-TRUST/trusts",
        "/trusts/0",
        json!({"remaining_uses": 1}),
    )
    .await;
    through_trust(server, &pat, &text(&trust["id"]))
        .await
        .expect(201);
    server
        .admin
        .patch(
            &pat.path(),
            json!({"user": {"password": "First-password-1"}}),
        )
        .await
        .assert_says(400, "last 2");

    holds(
        &pat.path(),
        "/user",
        json!({"email": "pat@example.org", "shoe": [42], "options": {"lock_password": true}}),
    )
    .await;
    holds(
        &format!("{OS_USERS}/{}", pat.id),
        "/user",
        json!({"phone": "170", "xuser_id": "x", "description": "Grüße"}),
    )
    .await;
    holds(
        "/v3/domains?name=acme",
        "/domains/0",
        json!({"options": {"max_users": 5, "user_rules": "keystone"}}),
    )
    .await;
    holds(
        "/v3/projects?tags=a,b",
        "/projects/0",
        json!({"name": "top", "colour": "blue"}),
    )
    .await;
    holds(
        "/v3/endpoints?region_id=Paris",
        "/endpoints/0",
        json!({"url": "http://nova"}),
    )
    .await;
    holds(
        "/v3/OS-EP-FILTER/endpoint_groups",
        "/endpoint_groups/0",
        json!({"name": "nova"}),
    )
    .await;
    holds("/v3/policies", "/policies/0", json!({"blob": "anything"})).await;
    holds(
        "/v3/registered_limits",
        "/registered_limits/0",
        json!({"default_limit": 10}),
    )
    .await;
    holds("/v3/limits", "/limits/0", json!({"resource_limit": 20})).await;
}

async fn assert_outside_records(server: &TestServer) {
    for (path, pointer, expected) in [
        (
            "OS-FEDERATION/identity_providers/corp",
            "/identity_provider/remote_ids/0",
            "https://idp",
        ),
        (
            "OS-FEDERATION/identity_providers/corp/protocols/openid",
            "/protocol/mapping_id",
            "corp",
        ),
        (
            "OS-FEDERATION/mappings/corp",
            "/mapping/rules/0/remote/0/type",
            "a",
        ),
        (
            "OS-FEDERATION/service_providers/far",
            "/service_provider/sp_url",
            "https://far/sp",
        ),
        ("users?unique_id=s-1", "/users/0/name", "linked"),
        ("domains/default/config", "/config/ldap/url", "ldap://x"),
        ("OS-OAUTH1/consumers", "/consumers/0/description", "shop"),
    ] {
        assert_eq!(
            server
                .admin
                .get(&format!("/v3/{path}"))
                .await
                .expect(200)
                .pointer(pointer),
            Some(&json!(expected))
        );
    }
}

#[tokio::test]
async fn a_database_of_a_newer_version_is_refused() {
    let database = TestServer::start().await.stop().await;
    let newer = "INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time)
        SELECT 9999, 'from the future', success, checksum, 0 FROM _sqlx_migrations WHERE version = 1";
    database.execute(newer).await;
    for command in ["serve", "migrate", "token"] {
        assert!(
            failure_of(triarch(&database, &[]).arg(command))
                .await
                .contains("newer version of triarch")
        );
    }
}
