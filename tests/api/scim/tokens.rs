//! Who makes a SCIM token, where it works, and what ends it.

use super::*;
use crate::{access::isolation::all_routes, credential::delegation};

#[tokio::test]
async fn only_an_accounts_admin_or_owner_keeps_its_tokens() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let acme = &directory.account;

    for role in ["reader", "manager", "identity:user-manage", "secu_admin"] {
        let caller = server.caller_with(role, acme).await;

        ask_for_token(&caller, acme, json!({}))
            .await
            .assert_error(403);
        caller.get(&tokens_of(acme)).await.assert_error(403);
        caller
            .delete(&directory.token_path())
            .await
            .assert_error(403);
    }

    for role in ["admin", "identity:user-admin"] {
        let maker = server.caller_with(role, acme).await;
        let created = ask_for_token(&maker, acme, json!({})).await.expect(201);

        assert_eq!(created["scim_token"]["created_by"], maker.id);
        assert_eq!(each(&created["scim_token"]["roles"], "name"), ["manager"]);
    }
}

#[tokio::test]
async fn a_maker_gives_only_roles_that_it_holds_there() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let owner = server.caller_with("identity:user-admin", &acme).await;

    for (roles, status) in [
        (json!([{"name": "identity:user-admin"}]), 201),
        (json!(["member", {"id": server.role("manager").await}]), 201),
        (json!([{"name": "admin"}]), 403),
        (json!(["manager", "service"]), 403),
        (json!(["no-such-role"]), 404),
        (json!([7]), 400),
    ] {
        let answer = ask_for_token(&owner, &acme, json!({"roles": roles})).await;
        answer.expect(status);
    }
}

#[tokio::test]
async fn an_access_key_or_a_restricted_credential_makes_no_token() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;

    let admin = server.caller_with("admin", &acme).await;
    let signed = admin.with_key(&admin.new_key(&admin.id).await);
    let refused = ask_for_token(&signed, &acme, json!({})).await;
    refused.assert_says(403, "cannot make a SCIM token");

    let on_cloud = On::Project(&server.admin_project);
    let operator = server.caller_on("admin", "default", on_cloud).await;
    for (unrestricted, status) in [(false, 403), (true, 201)] {
        let fields = json!({"unrestricted": unrestricted});
        let credential = delegation::credential(&operator, fields).await;
        let login = delegation::through_credential(&server, &credential).await;

        let program = operator.with_token(&login.token());
        ask_for_token(&program, &acme, json!({}))
            .await
            .expect(status);
    }
}

#[tokio::test]
async fn the_secret_is_shown_once_and_the_list_says_when_it_was_last_used() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let secret = text(&directory.scim_token["secret"]);
    let last_use = async || {
        let listed = server.admin.get(&tokens_of(&directory.account)).await;
        assert!(!listed.text.contains(&secret));
        listed.expect(200)["scim_tokens"][0]["last_used_at"].take()
    };

    assert_eq!(last_use().await, Value::Null);
    for (seconds, expected) in [(0, "08:05:16"), (59, "08:05:16"), (1, "08:06:16")] {
        server.clock.advance(TimeDelta::seconds(seconds));
        directory.get(USERS).await.expect(200);
        assert_eq!(last_use().await, format!("2027-01-06T{expected}.000000Z"));
    }

    let stored = server.database.column("SELECT digest FROM scim_tokens");
    assert!(!secret.contains(&stored.await[0]));
}

#[tokio::test]
async fn a_token_works_under_scim_alone() {
    let server = TestServer::start().await;
    let directory = Directory::of(&server, "default", json!({"roles": ["admin"]})).await;
    let secret = text(&directory.scim_token["secret"]);
    let in_both_headers = directory.with_token(&secret);

    for (method, path) in all_routes(&server).await {
        if !path.starts_with("/scim/") && !path.contains("FEDERATION") {
            let anonymous = server.anonymous.call(&method, &path, Value::Null).await;
            let answer = in_both_headers.call(&method, &path, Value::Null).await;
            answer.expect(anonymous.status);
        }
    }
    assert!(!server.is_valid(&secret).await);
    server.exchange(&secret, Value::Null).await.expect(404);
}

#[tokio::test]
async fn a_token_outlives_its_maker_and_ends_with_its_expiry() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let maker = server.caller_with("admin", &acme).await;

    let past = json!({"expires_at": "2027-01-06T08:05:16Z"});
    let refused = ask_for_token(&maker, &acme, past).await;
    refused.assert_says(400, "expires_at");

    let fields = json!({"expires_at": "2027-01-06T08:15:16Z"});
    let created = ask_for_token(&maker, &acme, fields).await.expect(201);
    let directory = bearer(&server, &text(&created["scim_token"]["secret"]));
    server.admin.delete(&maker.path()).await.expect(204);

    server.clock.advance(TimeDelta::seconds(599));
    directory.get(USERS).await.expect(200);

    server.clock.advance(TimeDelta::seconds(1));
    let expired = directory.get(USERS).await;
    assert_refused(&expired, 401, "");
    assert!(expired.header("www-authenticate").starts_with("Bearer"));
}

#[tokio::test]
async fn a_token_rests_while_its_account_is_disabled_and_ends_with_it() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let account = format!("/v3/domains/{}", directory.account);

    for (enabled, status) in [(true, 200), (false, 401), (true, 200), (false, 401)] {
        let body = json!({"domain": {"enabled": enabled}});
        server.admin.patch(&account, body).await.expect(200);
        directory.get(USERS).await.expect(status);
    }

    server.admin.delete(&account).await.expect(204);
    directory.get(USERS).await.expect(401);
    assert_eq!(server.database.count("scim_tokens").await, 0);
}

#[tokio::test]
async fn a_request_that_is_held_open_fails_once_its_token_is_deleted() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;

    let held = directory
        .hold("POST", USERS, json!({"userName": "late"}))
        .await;
    server
        .admin
        .delete(&directory.token_path())
        .await
        .expect(204);

    assert_eq!(held.finish().await, 401);
    assert!(server.users_of(&directory.account).await.is_empty());
    server
        .admin
        .get(&directory.token_path())
        .await
        .assert_error(404);
}

#[tokio::test]
async fn a_domain_scoped_token_is_a_bearer_with_its_own_rights() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;

    for (role, status) in [("reader", 403), ("manager", 201)] {
        let client = bearer(&server, &server.caller_with(role, &acme).await.token);

        client.get(USERS).await.expect(200);
        let created = client.post(USERS, json!({"userName": "ada"})).await;
        created.expect(status);
    }

    let on_project = bearer(&server, &server.admin.token);
    assert_refused(&on_project.get(USERS).await, 403, "");
}

#[tokio::test]
async fn an_account_has_at_most_a_hundred_tokens() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let changes = [("id", COPY_NAME), ("digest", COPY_NAME)];
    server
        .database
        .copy_row("scim_tokens", "TRUE", 99, &changes)
        .await;

    let refused = ask_for_token(&server.admin, &directory.account, json!({})).await;
    refused.assert_says(400, "at most 100");
}

#[tokio::test]
async fn events_name_the_token_and_a_request_that_changes_nothing_causes_none() {
    let no_broker = "notifications.transport_url = 'rabbit://triarch:a-secret@127.0.0.1:1/'";
    let server = TestServer::with(&[no_broker]).await;
    let directory = Directory::of_new_account(&server, "acme").await;

    let ada = directory.user("ada").await;
    let group = directory.group("staff", &[&ada]).await;
    for _ in 0..2 {
        directory.set_active(&ada, false).await.expect(200);
    }

    let token_id = text(&directory.scim_token["id"]);
    let select = format!("SELECT subject FROM events WHERE announcement LIKE '%{token_id}%'");
    let mut subjects = server.database.column(&select).await;
    subjects.sort();
    assert_eq!(subjects, sorted(&[&ada, &ada, &group, &group]));
}
