//! All that a caller can store has a limit. Each test fills a table to one row short of it.

use crate::{credential::delegation::*, support::*};

/// Asserts that `add` gets this status once more, and then a refusal that names the limit.
async fn assert_room_for_one(
    server: &TestServer,
    limit: usize,
    status: u16,
    add: impl AsyncFn(&str) -> Answer,
) {
    // A replica may go by an earlier count for some seconds.
    server.clock.advance(TimeDelta::minutes(1));
    add("last").await.expect(status);

    server.clock.advance(TimeDelta::minutes(1));
    let message = add("surplus").await.assert_error(400);
    assert!(
        message.replace(',', "").contains(&limit.to_string()),
        "{message}"
    );
}

/// Copies the table's only row, until the table is one row short of the limit.
async fn fill(server: &TestServer, table: &str, limit: usize) {
    server
        .database
        .copy_row(table, "TRUE", limit - 2, &[("id", COPY_NAME)])
        .await;
}

/// `kind` is `user`, `group` or `project`.
async fn create(caller: &Client, kind: &str, name: &str, domain: &str) -> Answer {
    let body = json!({kind: {"name": name, "domain_id": domain}});
    caller.post(&format!("/v3/{kind}s"), body).await
}

#[tokio::test]
async fn a_user_makes_10_000_trusts() {
    let server = TestServer::start().await;
    let trustor = server.ordinary("default").await;
    let trustee = server.ordinary("default").await;
    let lend = async |from: &User, to: &User| {
        let fields =
            json!({"trustor_user_id": from.id, "trustee_user_id": to.id, "impersonation": true});
        from.post(TRUSTS, json!({"trust": fields})).await
    };
    let first = lend(&trustor, &trustee).await.expect(201);
    fill(&server, "trusts", 10_000).await;

    assert_room_for_one(&server, 10_000, 201, async |_| {
        lend(&trustor, &trustee).await
    })
    .await;

    // Being lent to uses up nothing, and a deletion makes room.
    lend(&trustee, &trustor).await.expect(201);
    let path = format!("{TRUSTS}/{}", text(&first["trust"]["id"]));
    trustor.delete(&path).await.expect(204);
    server.clock.advance(TimeDelta::minutes(1));
    lend(&trustor, &trustee).await.expect(201);
}

#[tokio::test]
async fn a_user_has_10_000_temporary_keys() {
    let server = TestServer::start().await;
    let user = server.ordinary("default").await;
    user.new_temporary_key(json!({})).await.expect(201);
    fill(&server, "access_keys", 10_000).await;

    assert_room_for_one(&server, 10_000, 201, async |_| {
        user.new_temporary_key(json!({})).await
    })
    .await;

    server.admin.new_temporary_key(json!({})).await.expect(201);
}

#[tokio::test]
async fn a_user_has_1_000_live_receipts() {
    let server = TestServer::start().await;
    let options = json!({"options": {"multi_factor_auth_rules": [["password", "totp"]]}});
    let user = server.user_with("default", options).await;
    assert!(server.login(&user, PASSWORD).await.expect(401)["receipt"].is_object());
    fill(&server, "receipts", 1000).await;

    assert_room_for_one(&server, 1000, 401, async |_| {
        server.login(&user, PASSWORD).await
    })
    .await;

    server.clock.advance(TimeDelta::minutes(5));
    assert!(server.login(&user, PASSWORD).await.expect(401)["receipt"].is_object());
}

#[tokio::test]
async fn an_accounts_managers_make_50_000_groups_and_as_many_projects() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let globex = server.domain("globex").await;
    let manager = server.caller_with("manager", &acme).await;
    let neighbour = server.caller_with("manager", &globex).await;

    for kind in ["group", "project"] {
        let first = create(&manager, kind, "first", &acme).await.expect(201);
        let table = format!("{kind}s");
        let id = text(&first[kind]["id"]);
        server.database.copy_named(&table, &id, 49_998).await;

        let add = async |name: &str| create(&manager, kind, name, &acme).await;
        assert_room_for_one(&server, 50_000, 201, add).await;

        create(&neighbour, kind, "first", &globex).await.expect(201);
        create(&server.admin, kind, "granted", &acme)
            .await
            .expect(201);
    }
}

#[tokio::test]
async fn a_manager_puts_a_user_in_2_000_groups() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let manager = server.caller_with("manager", &acme).await;
    let user = server.user(&acme).await;
    let first = server.group(&acme).await;
    let membership = server.add_to_group(&first, &user.id).await;
    server.database.copy_named("groups", &first, 1998).await;
    server
        .database
        .copy_row("memberships", "TRUE", 1998, &[("group_id", COPY_NAME)])
        .await;

    let join = async |name: &str| {
        let group = server.group_named(name, &acme).await;
        let path = format!("/v3/groups/{group}/users/{}", user.id);
        manager.put(&path, Value::Null).await
    };
    assert_room_for_one(&server, 2000, 204, join).await;

    // Repeating a membership stores nothing.
    manager.put(&membership, Value::Null).await.expect(204);
}

#[tokio::test]
async fn a_policy_file_opens_a_table_of_the_cloud_for_10_000_rows() {
    let rule = "identity:create_policy: rule:admin_required or role:member";
    let server = TestServer::with_policy(rule, &[]).await;
    let project = server.project("default").await;
    let member = server.member_of(&project).await;
    let add = async |caller: &Client| {
        let body = json!({"policy": {"type": "t", "blob": "b"}});
        caller.post("/v3/policies", body).await
    };
    add(&member).await.expect(201);
    fill(&server, "policies", 10_000).await;

    assert_room_for_one(&server, 10_000, 201, async |_| add(&member).await).await;

    add(&server.admin).await.expect(201);
}

#[tokio::test]
#[ignore = "needs PostgreSQL, since a debug build of SQLite is slow to fill"]
async fn an_accounts_managers_make_250_000_users() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let manager = server.caller_with("manager", &acme).await;
    server
        .database
        .copy_named("users", &manager.id, 249_998)
        .await;

    let add = async |name: &str| create(&manager, "user", name, &acme).await;
    assert_room_for_one(&server, 250_000, 201, add).await;

    create(&server.admin, "user", "granted", &acme)
        .await
        .expect(201);
}
