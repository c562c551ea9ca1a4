//! Groups and their members.

use super::*;

#[tokio::test]
async fn operations_on_members_take_effect_in_their_order() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let a = &directory.user("a").await;
    let b = &directory.user("b").await;
    let c = &directory.user("c").await;
    let group = directory.group("staff", &[]).await;
    let path = group_path(&group);

    let add = |id: &str| operation("add", "members", members(&[id]));
    let remove = |id: &str| operation("remove", "members", members(&[id]));
    let clear = json!({"op": "remove", "path": "members"});
    let either = format!(r#"members[value eq "{a}" or value eq "{c}"]"#);

    for (operations, expected) in [
        (json!([add(c), add(c), add(a)]), sorted(&[a, b, c])),
        (json!([remove(a), remove(c), remove("gone")]), sorted(&[b])),
        (
            json!([add(c), remove(c), remove(a), add(a)]),
            sorted(&[a, b]),
        ),
        (json!([add(c), clear, add(b)]), sorted(&[b])),
        (json!([{"op": "remove", "path": either}]), sorted(&[b])),
        (
            json!([operation("remove", "members", json!([]))]),
            sorted(&[a, b]),
        ),
        (
            json!([operation("replace", "members", members(&[b, c]))]),
            sorted(&[b, c]),
        ),
        (
            json!([{"op": "replace", "value": {"members": []}}]),
            Vec::new(),
        ),
        (json!([add("deleted-here"), remove(a)]), sorted(&[b])),
    ] {
        let whole = json!({"displayName": "staff", "members": members(&[a, b])});
        directory.put(&path, whole).await.expect(200);

        let answer = directory.patch(&path, patch_of(operations.clone())).await;
        assert_eq!(
            each(&answer.expect(200)["members"], "value"),
            expected,
            "{operations}"
        );

        let in_v3 = format!("/v3/groups/{group}/users");
        assert_eq!(
            each(&server.admin.read(&in_v3, "users").await, "id"),
            expected
        );
    }
}

#[tokio::test]
async fn a_member_has_the_groups_roles_until_it_is_removed() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let ada = server.user(&directory.account).await;
    let group = directory.group("staff", &[&ada.id]).await;
    let on_acme = On::Domain(&directory.account);
    server.grant_to_group("reader", &group, on_acme).await;

    let login = server.authenticate(by_password(&ada.id, PASSWORD), on_acme.scope());
    let token = login.await.token();
    let shown = directory.read(&user_path(&ada.id), "groups").await;
    assert_has(&shown[0], json!({"value": group, "display": "staff"}));

    let without_members = json!({"displayName": "staff"});
    directory
        .put(&group_path(&group), without_members)
        .await
        .expect(200);
    assert!(!server.is_valid(&token).await);

    directory.delete(&group_path(&group)).await.expect(204);
    assert_refused(&directory.get(&group_path(&group)).await, 404, "");
}

#[tokio::test]
async fn a_patch_of_a_group_is_all_or_nothing() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let ada = directory.user("ada").await;
    let other = directory.group("other", &[]).await;
    let group = directory.group("staff", &[&ada]).await;
    let removal = json!({"op": "remove", "path": "members"});

    for (last, status, scim_type) in [
        (
            operation("replace", "displayName", "OTHER".into()),
            409,
            "uniqueness",
        ),
        (
            operation("add", "members", members(&[&other])),
            400,
            "invalidValue",
        ),
        (
            operation("add", "members", json!([{"value": "x", "type": "Group"}])),
            400,
            "invalidValue",
        ),
        (
            operation("remove", "members", json!([{"display": "ada"}])),
            400,
            "invalidValue",
        ),
        (
            operation(
                "add",
                "members",
                json!([{"value": ada, "operation": "delete"}]),
            ),
            400,
            "invalidSyntax",
        ),
        (
            operation("replace", "members.value", "x".into()),
            400,
            "mutability",
        ),
        (
            json!({"op": "remove", "path": "members[display eq \"ada\"]"}),
            400,
            "invalidFilter",
        ),
        (
            json!({"op": "remove", "path": "members", "values": []}),
            400,
            "invalidSyntax",
        ),
    ] {
        let body = patch_of(json!([removal, last]));
        assert_refused(
            &directory.patch(&group_path(&group), body).await,
            status,
            scim_type,
        );
        assert_eq!(directory.members_of(&group).await, [&*ada]);
    }
}

#[tokio::test]
async fn a_large_group_takes_a_large_body_and_is_patched_without_reading_its_members() {
    let server = TestServer::with(&[PUBLIC_METRICS]).await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let ada = directory.user("ada").await;
    server.database.copy_named("users", &ada, 1000).await;

    let member = |n| json!({"value": format!("copy{n}"), "display": "x".repeat(200)});
    let all: Value = (1..=1000).map(member).collect();
    let created = directory
        .post(GROUPS, json!({"displayName": "all", "members": all}))
        .await;
    let group = text(&created.expect(201)["id"]);
    let path = group_path(&group);

    let again = operation("add", "members", members(&["copy1"]));
    directory.change(&path, again).await.expect(200);

    let before = server.statements().await;
    let addition = operation("add", "members", members(&[&ada]));
    directory.change(&path, addition.clone()).await.expect(204);
    assert!(server.statements().await - before < 40);
    assert_eq!(directory.members_of(&group).await.len(), 1001);

    let asking = format!("{path}?attributes=displayName");
    let shown = directory.change(&asking, addition).await.expect(200);
    assert_eq!(shown["displayName"], "all");

    for (listed, status, scim_type) in [
        (json!("x".repeat(4 << 20)), 413, ""),
        (vec![json!({}); 100_000].into(), 413, ""),
        (vec!["x"; 100_001].into(), 400, "invalidValue"),
    ] {
        let too_large = json!({"displayName": "all", "members": listed});
        assert_refused(&directory.put(&path, too_large).await, status, scim_type);
    }
}
