//! A user's attributes, and how they meet the other dialects.

use super::*;

fn ada() -> Value {
    json!({
        "userName": "Ada@example.org",
        "externalId": "00uAda",
        "name": {"givenName": "Ada", "familyName": "O'Brien <b>", "middleName": ""},
        "title": "Ingénieure",
        "active": true,
        "emails": [
            {"value": "home@example.org", "type": "home"},
            {"value": "work@example.org", "type": "work"},
        ],
        "phoneNumbers": [{"value": "55555555555", "type": "fax"}],
        "addresses": [{"type": "work", "postalCode": "01234", "primary": true}],
        ENTERPRISE: {"department": "R&D", "manager": {"value": "m-1"}},
    })
}

#[tokio::test]
async fn a_user_is_read_back_as_written_and_is_a_user_of_every_dialect() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;

    let body = merged(ada(), json!({"password": PASSWORD}));
    let created = directory.post(USERS, body).await;
    let user = created.expect(201);
    let id = text(&user["id"]);
    let location = format!("{}{}", server.url(), user_path(&id));

    let added = json!({
        "id": id,
        "schemas": ["urn:ietf:params:scim:schemas:core:2.0:User", ENTERPRISE],
        "groups": [],
        "meta": {
            "resourceType": "User",
            "location": location,
            "created": "2027-01-06T08:05:16.000000Z",
            "lastModified": "2027-01-06T08:05:16.000000Z",
        },
    });
    assert_eq!(user, merged(ada(), added));
    assert_eq!(created.header("location"), location);
    assert_eq!(directory.get(&user_path(&id)).await.expect(200), user);

    let in_v3 = server.admin.read(&format!("/v3/users/{id}"), "user").await;
    assert_has(
        &in_v3,
        json!({"name": "Ada@example.org", "email": "work@example.org"}),
    );
    assert_eq!(in_v3.get("title"), None);

    let login = server.authenticate(by_password(&id, PASSWORD), Value::Null);
    login.await.expect(401);
}

#[tokio::test]
async fn the_address_is_the_primary_one_else_that_for_work_else_the_first() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let id = directory.user("ada").await;
    let in_v3 = format!("/v3/users/{id}");

    for (added, expected) in [
        (json!({"value": "a@x", "type": "home"}), "a@x"),
        (json!({"value": "b@x", "type": "other"}), "a@x"),
        (json!({"value": "c@x", "type": "Work"}), "c@x"),
        (json!({"value": "d@x", "primary": true}), "d@x"),
        (json!({"value": "e@x", "primary": "True"}), "e@x"),
    ] {
        let addition = operation("add", "emails", json!([added]));
        directory
            .change(&user_path(&id), addition)
            .await
            .expect(200);
        assert_eq!(server.admin.read(&in_v3, "user").await["email"], expected);
    }

    let change = json!({"user": {"email": "f@x"}});
    server.admin.patch(&in_v3, change).await.expect(200);
    let shown = directory.read(&user_path(&id), "emails").await;
    assert_eq!(each(&shown, "value"), ["a@x", "b@x", "c@x", "d@x", "f@x"]);

    for (address, count) in [("A@X", 1), ("d@x", 1), ("e@x", 0), ("f@x", 1)] {
        let found = directory.find(&format!("emails eq \"{address}\"")).await;
        assert_eq!(found.len(), count, "{address}");
    }

    directory
        .put(&user_path(&id), json!({"userName": "ada"}))
        .await
        .expect(200);
    assert!(server.admin.read(&in_v3, "user").await["email"].is_null());
    assert_eq!(server.database.count("other_emails").await, 0);
}

#[tokio::test]
async fn each_operation_changes_only_what_its_path_names() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let path = user_path(&directory.user_with(ada()).await);
    let home = json!({"value": "home@example.org", "type": "home"});
    let work = json!({"value": "work@example.org", "type": "work"});
    let department = format!("{ENTERPRISE}:department");

    for (operation, attribute, expected) in [
        (
            operation(
                "replace",
                "NAME",
                json!({"GivenName": "A", "middleName": null}),
            ),
            "name",
            json!({"givenName": "A", "familyName": "O'Brien <b>"}),
        ),
        (
            operation("replace", "title", Value::Null),
            "title",
            Value::Null,
        ),
        (
            operation("add", "emails", json!([work])),
            "emails",
            json!([home, work]),
        ),
        (
            operation("replace", "emails", json!([work])),
            "emails",
            json!([work]),
        ),
        (
            operation("remove", "emails", json!([home])),
            "emails",
            json!([work]),
        ),
        (
            operation(
                "replace",
                r#"emails[type eq "WORK"]"#,
                json!({"value": "n@x"}),
            ),
            "emails",
            json!([home, {"value": "n@x"}]),
        ),
        (
            json!({"op": "remove", "path": r#"emails[value sw "home" or type eq "x"]"#}),
            "emails",
            json!([work]),
        ),
        (
            json!({"op": "remove", "path": r#"phoneNumbers[type eq "fax"].value"#}),
            "phoneNumbers",
            Value::Null,
        ),
        (
            json!({"op": "remove", "path": department}),
            ENTERPRISE,
            json!({"manager": {"value": "m-1"}}),
        ),
        (
            operation(
                "add",
                ENTERPRISE,
                json!({"schemas": [ENTERPRISE], "manager": "m-2"}),
            ),
            ENTERPRISE,
            json!({"department": "R&D", "manager": {"value": "m-2"}}),
        ),
        (
            json!({"op": "remove", "path": ENTERPRISE}),
            ENTERPRISE,
            Value::Null,
        ),
    ] {
        let mut before = directory.put(&path, ada()).await.expect(200);
        let after = directory.change(&path, operation.clone()).await.expect(200);

        assert_eq!(after[attribute], expected, "{operation}");
        before[attribute] = expected;
        for name in ada().as_object().unwrap().keys() {
            assert_eq!(after[name], before[name], "{operation}");
        }
    }
}

#[tokio::test]
async fn patches_at_the_same_time_lose_nothing_of_each_other() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let path = user_path(&directory.user("ada").await);

    let add = |n: usize| directory.change(&path, operation("add", "roles", n.to_string().into()));
    let answers = join_all((0..8).map(add)).await;

    assert_eq!(count(&answers, 200), 8);
    assert_eq!(
        each(&directory.read(&path, "roles").await, "value").len(),
        8
    );
}

#[tokio::test]
async fn only_a_change_moves_last_modified() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let path = user_path(&directory.user_with(ada()).await);
    server.clock.advance(TimeDelta::seconds(4));

    for (fields, time) in [(json!({}), "16"), (json!({"title": "Dr"}), "20")] {
        let user = directory
            .put(&path, merged(ada(), fields))
            .await
            .expect(200);
        let expected = format!("2027-01-06T08:05:{time}.000000Z");
        assert_eq!(user["meta"]["lastModified"], expected);
    }
}

#[tokio::test]
async fn a_name_is_taken_in_any_case_and_an_accounts_cap_holds() {
    let server = TestServer::start().await;
    let fields = json!({"name": "acme", "options": {"max_users": 2}});
    let acme = server.admin.create("/v3/domains", "domain", fields).await;
    let directory = Directory::of(&server, &acme, json!({})).await;
    server.user_with(&acme, json!({"name": "ada"})).await;

    let namesake = json!({"userName": "ADA"});
    assert_refused(
        &directory.post(USERS, namesake.clone()).await,
        409,
        "uniqueness",
    );
    let bob = user_path(&directory.user("bob").await);
    assert_refused(&directory.put(&bob, namesake).await, 409, "uniqueness");

    let third = directory.post(USERS, json!({"userName": "cy"})).await;
    assert_refused(&third, 403, "");
}

#[tokio::test]
async fn adding_a_null_removes_nothing_and_an_address_is_removed_in_any_case() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let emails = json!([{"value": "ada@example.org"}]);
    let ada = json!({"userName": "ada", "title": "Countess", "emails": emails});
    let path = user_path(&directory.user_with(ada).await);

    let operations = json!([
        operation("add", "title", Value::Null),
        operation("remove", "emails", json!([{"value": "Ada@Example.org"}])),
    ]);
    let changed = directory
        .patch(&path, patch_of(operations))
        .await
        .expect(200);

    assert_eq!(changed["title"], "Countess");
    assert_eq!(changed["emails"], Value::Null);
}
