//! What Entra ID, Okta and authentik send, by their documentation and their source.

use super::*;

#[tokio::test]
async fn every_clients_way_to_deactivate_a_user_does_so() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let ada = directory.user("ada").await;
    let core = "urn:ietf:params:scim:schemas:core:2.0:User";

    for operation in [
        operation("Replace", "active", "False".into()),
        operation("Add", "Active", false.into()),
        operation(
            "REPLACE",
            "active",
            json!([{"$ref": null, "value": "False"}]),
        ),
        operation("replace", &format!("{core}:active"), false.into()),
        json!({"op": "replace", "value": {"active": false}}),
        json!({"op": "add", "path": null, "value": {"ACTIVE": "false", "id": ada}}),
        json!({"OP": "replace", "Value": {core: {"active": false}}}),
    ] {
        directory.set_active(&ada, true).await.expect(200);
        directory
            .change(&user_path(&ada), operation.clone())
            .await
            .expect(200);

        let in_v3 = server.admin.read(&format!("/v3/users/{ada}"), "user").await;
        assert_eq!(in_v3["enabled"], false, "{operation}");
    }
}

#[tokio::test]
async fn entra_provisions_a_user() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let custom = "urn:ietf:params:scim:schemas:extension:Contoso:2.0:User";

    let connection_test = with_filter(USERS, r#"userName eq "5d48a0a8-e9f0""#);
    let found = directory
        .get(&format!("{connection_test}&aadOptscim062020"))
        .await;
    assert_has(
        &found.expect(200),
        json!({"totalResults": 0, "Resources": []}),
    );

    let creation = json!({
        "schemas": ["urn:ietf:params:scim:schemas:core:2.0:User", ENTERPRISE, custom],
        "userName": "ada@contoso.example",
        "meta": {"resourceType": "User"},
        "roles": [],
        "title": null,
        ENTERPRISE: {"Manager": "m-1"},
        custom: {"tag": "7"},
    });
    let id = directory.user_with(creation).await;
    let path = user_path(&id);

    let operations = json!([
        operation("Add", r#"emails[type eq "work"].value"#, "w@x".into()),
        operation("Replace", r#"emails[type eq "other"].Value"#, "o@x".into()),
        operation("Add", r#"addresses[type eq "work"].postalCode"#, "1".into()),
        operation("Add", r#"addresses[type eq "work"].locality"#, "Ulm".into()),
        operation("Add", r#"roles[primary eq "True"].value"#, "Admin".into()),
        operation("Add", "manager", json!([{"$ref": "http://x/m-2", "value": "m-2"}])),
        operation("Replace", &format!("{ENTERPRISE}:manager"), "m-3".into()),
        operation("Add", &format!("{custom}:tag"), "8".into()),
        {"op": "replace", "value": {
            "name.givenName": "Ada",
            format!("{ENTERPRISE}:employeeNumber"): "42",
        }},
    ]);
    let expected = json!({
        "emails": [{"type": "work", "value": "w@x"}, {"type": "other", "value": "o@x"}],
        "addresses": [{"type": "work", "postalCode": "1", "locality": "Ulm"}],
        "roles": [{"primary": true, "value": "Admin"}],
        "name": {"givenName": "Ada"},
        ENTERPRISE: {"manager": {"value": "m-3"}, "employeeNumber": "42"},
    });
    for _ in 0..2 {
        let user = directory.patch(&path, patch_of(operations.clone())).await;
        assert_has(&user.expect(200), expected.clone());
        assert!(!user.text.contains("Contoso"));
    }

    for (filter, count) in [
        (r#"emails[type eq "work"].value eq "W@x""#.into(), 1),
        (r#"emails[type eq "work"].value eq "o@x""#.into(), 0),
        (r#"emails[type eq "other"].value eq "o@x""#.into(), 1),
        (format!(r#"id eq "{id}" and manager eq "m-3""#), 1),
        (format!(r#"id eq "{id}" and manager eq "m-2""#), 0),
    ] {
        assert_eq!(directory.find(&filter).await.len(), count, "{filter}");
    }
}

#[tokio::test]
async fn entra_provisions_a_group() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let ada = directory.user("ada").await;
    let bob = directory.user("bob").await;

    let own_schema = "http://schemas.microsoft.com/2006/11/ResourceManagement/ADSCIM/2.0/Group";
    let creation = json!({
        "schemas": ["urn:ietf:params:scim:schemas:core:2.0:Group", own_schema],
        "externalId": "8aa1",
        "displayName": "Staff",
        "meta": {"resourceType": "Group"},
    });
    let group = text(&directory.post(GROUPS, creation).await.expect(201)["id"]);

    for (op, id) in [
        ("Add", &ada),
        ("Add", &bob),
        ("Remove", &ada),
        ("Remove", &ada),
    ] {
        let operation = operation(op, "members", json!([{"$ref": null, "value": id}]));
        directory
            .change(&group_path(&group), operation)
            .await
            .expect(200);
    }

    for (filter, total) in [
        (r#"displayName eq "staff""#.into(), 1),
        (r#"externalId eq "8AA1""#.into(), 0),
        (format!(r#"id eq "{group}" and members eq "{bob}""#), 1),
        (
            format!(r#"id eq "{group}" and members[value eq "{ada}"]"#),
            0,
        ),
        (format!(r#"members[not (value eq "{ada}")]"#), 1),
    ] {
        let path = format!(
            "{}&excludedAttributes=members",
            with_filter(GROUPS, &filter)
        );
        let found = directory.get(&path).await;

        assert_eq!(found.expect(200)["totalResults"], total, "{filter}");
        assert!(!found.text.contains("members"));
    }
}

#[tokio::test]
async fn okta_sends_back_what_it_has_read() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;

    let creation = json!({"userName": "ada", "groups": [], "password": "1", "active": true});
    let media_type = "application/scim+json; charset=utf-8";
    let created = directory
        .post_raw(USERS, media_type, creation.to_string())
        .await;
    let ada = text(&created.expect(201)["id"]);
    let group = directory.group("staff", &[&ada]).await;

    let read = directory.get(&user_path(&ada)).await.expect(200);
    let changed = merged(read, json!({"active": false, "groups": []}));
    let replaced = directory.put(&user_path(&ada), changed).await.expect(200);
    assert_eq!(replaced["active"], false);
    assert_eq!(directory.members_of(&group).await, [&*ada]);

    let operations = json!([
        {"op": "replace", "value": {"id": group, "displayName": "crew"}},
        {"op": "remove", "path": format!(r#"members[value eq "{ada}"]"#)},
    ]);
    let patched = directory
        .patch(&group_path(&group), patch_of(operations))
        .await;
    assert_has(
        &patched.expect(200),
        json!({"displayName": "crew", "members": []}),
    );
}

#[tokio::test]
async fn authentik_adopts_what_is_there_and_replaces_a_group_without_its_members() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let name = json!({"name": "Ada Lovelace"});
    let ada = server.user_with(&directory.account, name).await;

    let creation = json!({"userName": ada.name, "photos": [], "emails": []});
    directory.post(USERS, creation).await.expect(409);
    assert_eq!(
        directory.find("userName eq Ada Lovelace").await,
        [&*ada.name]
    );

    let group = directory.group("staff", &[&ada.id]).await;
    let schemas = ["urn:ietf:params:scim:schemas:core:2.0:Group"];
    let whole = json!({"schemas": schemas, "id": group, "displayName": "staff", "externalId": "7"});
    let replacement = json!({"op": "replace", "value": whole});
    directory
        .change(&group_path(&group), replacement)
        .await
        .expect(200);
    assert_eq!(directory.members_of(&group).await, [&*ada.id]);

    let picked = format!(r#"members[value eq "{}"]"#, ada.id);
    let removal = operation("remove", &picked, Value::Null);
    directory
        .change(&group_path(&group), removal)
        .await
        .expect(200);
    assert!(directory.members_of(&group).await.is_empty());
}
