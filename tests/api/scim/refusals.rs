//! A request that is not understood gets a 400 with its `scimType`, and changes nothing.

use super::*;

#[tokio::test]
async fn a_patch_with_one_operation_that_is_not_understood_changes_nothing() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let path = user_path(&directory.user("ada").await);
    let before = directory.get(&path).await.expect(200);
    let replace = |path: &str, value: Value| operation("replace", path, value);
    let pathless = |value: Value| json!({"op": "replace", "value": value});

    let invalid_values = vec![
        replace("active", "no".into()),
        replace("active", "".into()),
        replace("active", 0.into()),
        replace("active", Value::Null),
        replace("active", json!([])),
        replace("active", json!([false, true])),
        replace("active", json!([{"value": null}])),
        replace("active", json!({"active": false})),
        replace("userName", " ".into()),
        replace("userName", Value::Null),
        replace("externalId", "x".repeat(513).into()),
        replace("title", 7.into()),
        replace("title", "x".repeat(33_000).into()),
        replace("name", "Ada".into()),
        replace("roles", vec!["r"; 101].into()),
        pathless(false.into()),
        pathless(json!({})),
        pathless(r#"{"active": false}"#.into()),
        json!({"op": "replace", "path": "active"}),
    ];
    let invalid_paths = vec![
        replace("enabled", false.into()),
        replace("active.value", false.into()),
        replace("active[value eq true]", false.into()),
        replace(
            "urn:ietf:params:scim:schemas:core:2.0:Users:active",
            false.into(),
        ),
        replace("urn:scim:schemas:core:1.0:active", false.into()),
        replace("urn:ietf:params:scim:schemas:2.0:User:active", false.into()),
        replace("urn:ietf:param:scim:schemas:User:active", false.into()),
        replace(
            "urn:ietf:params:scim:schemas:extension:enterprise:2.0:active",
            false.into(),
        ),
        pathless(json!({"urn:ietf:params:scim:schemas:User": {"active": false}})),
        replace(&format!("{ENTERPRISE}:active"), false.into()),
        replace("emails[type pr]value", "x".into()),
        pathless(json!({"enabled": false})),
        json!({"op": "replace", "path": ["active"], "value": false}),
    ];
    let invalid_syntax = vec![
        operation("disable", "active", false.into()),
        json!({"path": "active", "value": false}),
        json!({"op": "replace", "path": "title", "value": "x", "active": false}),
        pathless(json!({"active": true, "Active": false})),
        "replace".into(),
    ];
    let no_targets = vec![
        json!({"op": "remove"}),
        replace(r#"emails[type eq "work"]"#, json!({"value": "x"})),
        replace(r#"emails[type sw "w"].value"#, "x".into()),
    ];
    let fixed = vec![
        replace("id", "x".into()),
        json!({"op": "remove", "path": "groups"}),
        json!({"op": "remove", "path": "userName"}),
    ];

    for (scim_type, operations) in [
        ("invalidValue", invalid_values),
        ("invalidPath", invalid_paths),
        ("invalidSyntax", invalid_syntax),
        ("noTarget", no_targets),
        ("mutability", fixed),
        (
            "invalidFilter",
            vec![replace("emails[type].value", "x".into())],
        ),
    ] {
        for operation in operations {
            let body = patch_of(json!([replace("nickName", "A".into()), operation]));
            let answer = directory.patch(&path, body).await;

            assert_eq!(
                answer.json["scimType"], scim_type,
                "{operation}: {}",
                answer.text
            );
            assert_refused(&answer, 400, scim_type);
        }
    }
    assert_eq!(directory.get(&path).await.expect(200), before);
}

#[tokio::test]
async fn a_body_of_the_wrong_shape_is_refused() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let ada = directory.user("ada").await;
    let deactivation = operation("replace", "active", false.into());

    for (method, body, scim_type) in [
        ("PATCH", json!({"active": false}), "invalidSyntax"),
        ("PATCH", json!([deactivation]), "invalidSyntax"),
        ("PATCH", patch_of(json!([])), "invalidSyntax"),
        ("PATCH", patch_of(deactivation.clone()), "invalidSyntax"),
        (
            "PATCH",
            patch_of(vec![deactivation.clone(); 1001].into()),
            "invalidValue",
        ),
        ("PUT", patch_of(json!([deactivation])), "invalidSyntax"),
        (
            "PUT",
            json!({"userName": "ada", "enabled": false}),
            "invalidSyntax",
        ),
        (
            "PUT",
            json!({"userName": "ada", "active": "off"}),
            "invalidValue",
        ),
        ("PUT", json!({"active": false}), "invalidValue"),
        ("PUT", Value::Null, "invalidSyntax"),
    ] {
        let answer = directory.call(method, &user_path(&ada), body).await;
        assert_refused(&answer, 400, scim_type);
    }
    assert!(directory.is_active(&ada).await);

    let broken = directory
        .post_raw(USERS, "application/scim+json", "{")
        .await;
    assert_refused(&broken, 400, "invalidSyntax");
    assert_refused(&directory.post("/scim/v2/Bulk", json!({})).await, 404, "");
    assert_refused(&directory.delete(USERS).await, 405, "");
}

#[tokio::test]
async fn members_that_are_only_text_change_nothing() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let ada = directory.user("ada").await;
    let group = directory.group("devs", &[&ada]).await;
    let encoded_twice = members(&[&ada]).to_string();

    for op in ["remove", "replace"] {
        for value in [
            json!(encoded_twice),
            json!([encoded_twice]),
            json!(""),
            members(&[""]),
        ] {
            let change = operation(op, "members", value);
            let answer = directory.change(&group_path(&group), change).await;

            assert_refused(&answer, 400, "invalidValue");
            assert_eq!(directory.members_of(&group).await, [ada.as_str()]);
        }
    }
}
