//! Data that a release stored opens, whole, in every later one. The dumps are made by
//! `tests/fixtures/dump.py`.

use std::{fs, path::Path};

use crate::{credential::delegation::through_trust, support::*};

#[tokio::test]
async fn every_released_schema_opens_whole() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures");
    let mut opened = 0;

    for entry in fs::read_dir(folder).unwrap() {
        let file = entry.unwrap().path();
        let database = Database::new().await;
        let suffix = match database.postgres_url {
            Some(_) => ".postgres.sql",
            None => ".sqlite.sql",
        };

        if file.to_string_lossy().ends_with(suffix) {
            let dump = fs::read_to_string(file).unwrap();
            assert_opens_whole(database, &dump).await;
            opened += 1;
        }
    }

    assert!(opened > 0);
}

/// A secret that the dump notes in a comment, since its rows hold it only hashed or encrypted.
fn noted<'a>(dump: &'a str, label: &str) -> Option<&'a str> {
    let prefix = format!("-- {label}: ");
    dump.lines().find_map(|line| line.strip_prefix(&prefix))
}

async fn assert_opens_whole(database: Database, dump: &str) {
    database.execute(dump).await;
    let secret_key = format!("secret_key = '{}'", "5a".repeat(32));
    let server = TestServer::on(database, &[&secret_key]).await;

    let pat = owner_of(&server, noted(dump, "token").unwrap()).await;
    assert_logins(&server, &pat, noted(dump, "key").unwrap()).await;
    assert_records(&server, &pat).await;

    // The first schema had neither access keys nor federation.
    if let Some(key) = noted(dump, "access key") {
        assert_access_key(&server, key).await;
    }
    if dump.contains("identity_providers") {
        assert_outside_records(&server).await;
    }
}

/// Asserts that the dump's token is still valid, and returns its user.
async fn owner_of(server: &TestServer, token: &str) -> User {
    let shown = server.admin.validate(token).await.expect(200)["token"].take();
    assert_eq!(each(&shown["roles"], "name"), ["member", "reader"]);
    assert_eq!(each(&shown["catalog"], "type"), ["compute"]);

    User {
        id: text(&shown["user"]["id"]),
        name: "pat".into(),
        domain: text(&shown["user"]["domain"]["id"]),
        client: server.anonymous.clone(),
    }
}

/// Asserts that the item at `pointer` in a GET's answer has these fields, and returns the item.
async fn assert_shows(server: &TestServer, path: &str, pointer: &str, fields: Value) -> Value {
    let answer = server.admin.get(path).await.expect(200);
    let item = answer.pointer(pointer).unwrap().clone();

    assert_eq!(merged(item.clone(), fields), item, "{path}");
    item
}

async fn assert_logins(server: &TestServer, pat: &User, api_key: &str) {
    let by_name = server.anonymous.login_by_name("pat", PASSWORD).await;
    by_name.expect(200);
    server.login_by_key(pat, api_key).await.expect(200);

    let identity = by_totp(&pat.id, &server.totp_code());
    server.authenticate(identity, Value::Null).await.expect(201);

    let identity = json!({
        "methods": ["application_credential"],
        "application_credential": {"name": "ci", "user": {"id": pat.id}, "secret": "s"},
    });
    let login = server.authenticate(identity, Value::Null).await.expect(201);
    let rules = &login["token"]["application_credential"]["access_rules"];
    assert_eq!(rules[0]["service"], "compute");

    let fields = json!({"remaining_uses": 1});
    let trust = assert_shows(server, "/v3/OS-TRUST/trusts", "/trusts/0", fields).await;
    let trust_id = text(&trust["id"]);
    through_trust(server, pat, &trust_id).await.expect(201);

    let earlier_password = json!({"user": {"password": "First-password-1"}});
    let answer = server.admin.patch(&pat.path(), earlier_password).await;
    answer.assert_says(400, "last 2");
}

async fn assert_records(server: &TestServer, pat: &User) {
    let v3_user = pat.path();
    let os_user = format!("{OS_USERS}/{}", pat.id);

    for (path, pointer, fields) in [
        (
            v3_user.as_str(),
            "/user",
            json!({"email": "pat@example.org", "shoe": [42], "options": {"lock_password": true}}),
        ),
        (
            &os_user,
            "/user",
            json!({"phone": "170", "xuser_id": "x", "description": "Grüße"}),
        ),
        (
            "/v3/domains?name=acme",
            "/domains/0",
            json!({"options": {"max_users": 5, "user_rules": "keystone"}}),
        ),
        (
            "/v3/projects?tags=a,b",
            "/projects/0",
            json!({"name": "top", "colour": "blue"}),
        ),
        (
            "/v3/endpoints?region_id=Paris",
            "/endpoints/0",
            json!({"url": "http://nova"}),
        ),
        (
            "/v3/OS-EP-FILTER/endpoint_groups",
            "/endpoint_groups/0",
            json!({"name": "nova"}),
        ),
        ("/v3/policies", "/policies/0", json!({"blob": "anything"})),
        (
            "/v3/registered_limits",
            "/registered_limits/0",
            json!({"default_limit": 10}),
        ),
        ("/v3/limits", "/limits/0", json!({"resource_limit": 20})),
    ] {
        assert_shows(server, path, pointer, fields).await;
    }
}

async fn assert_access_key(server: &TestServer, access_and_secret: &str) {
    let (access, secret) = access_and_secret.split_once(' ').unwrap();
    let key = json!({"access": access, "secret": secret});
    let signing = server.anonymous.with_key(&key);

    let keys = signing.read(KEYS, "credentials").await;

    assert_eq!(each(&keys, "access"), [access]);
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
        let answer = server.admin.get(&format!("/v3/{path}")).await.expect(200);
        assert_eq!(answer.pointer(pointer), Some(&json!(expected)));
    }
}

#[tokio::test]
async fn a_database_of_a_newer_version_is_refused() {
    let database = TestServer::start().await.stop().await;
    let newer = "
        INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time)
        SELECT 9999, 'from the future', success, checksum, 0
        FROM _sqlx_migrations WHERE version = 1";
    database.execute(newer).await;

    for command in ["serve", "migrate", "token"] {
        let said = failure_of(triarch(&database, &[]).arg(command)).await;
        assert!(said.contains("newer version of triarch"));
    }
}
