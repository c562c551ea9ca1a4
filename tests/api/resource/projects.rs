//! The project tree, tags and immutability.

use crate::support::*;

#[tokio::test]
async fn the_tree_keeps_its_shape() {
    let server = TestServer::start().await;
    let admin = &server.admin;
    // Five projects, each the parent of the next.
    let mut chain = vec![server.project("default").await];
    for _ in 0..4 {
        chain.push(server.subproject(chain.last().unwrap()).await);
    }
    let path = |depth: usize| format!("/v3/projects/{}", chain[depth]);
    let change = async |depth, fields| admin.patch(&path(depth), json!({"project": fields})).await;

    let too_deep = json!({"project": {"name": "deep", "parent_id": chain[4]}});
    let answer = admin.post("/v3/projects", too_deep).await;
    answer.assert_says(403, "depth");

    admin.delete(&path(3)).await.assert_says(403, "not a leaf");

    let moved = change(4, json!({"parent_id": chain[0]})).await;
    moved.assert_error(403);

    let made_a_domain = change(4, json!({"is_domain": true})).await;
    made_a_domain.assert_error(400);

    // No enabled project lies below a disabled one.
    change(3, json!({"enabled": false})).await.assert_error(403);
    change(4, json!({"enabled": false})).await.expect(200);
    change(3, json!({"enabled": false})).await.expect(200);
    change(4, json!({"enabled": true})).await.assert_error(403);

    let as_ids = format!("{}?parents_as_ids&subtree_as_ids", path(2));
    let shown = admin.read(&as_ids, "project").await;
    let parents = json!({&chain[1]: {&chain[0]: {"default": null}}});
    assert_eq!(shown["parents"], parents);
    assert_eq!(shown["subtree"], json!({&chain[3]: {&chain[4]: null}}));

    // As a list, the subtree has only the projects on which the caller has a role.
    let child = On::Project(&chain[1]);
    server.grant("reader", &server.admin_id, child).await;
    let as_list = format!("{}?subtree_as_list", path(0));
    let subtree = admin.read(&as_list, "project").await["subtree"].take();
    assert_eq!(subtree.as_array().unwrap().len(), 1);
    assert_eq!(subtree[0]["project"]["id"], chain[1]);
}

#[tokio::test]
async fn tags_are_set_and_filter_as_whole_words() {
    let server = TestServer::start().await;
    let admin = &server.admin;
    let create = async |name, tags| {
        let fields = json!({"name": name, "tags": tags});
        admin.create("/v3/projects", "project", fields).await
    };
    let found = async |query| {
        let path = format!("/v3/projects?{query}");
        each(&admin.read(&path, "projects").await, "name")
    };
    let both = create("both", json!(["a", "b%"])).await;
    create("one", json!(["a", "bb", "B%"])).await;

    assert_eq!(found("tags=a,b%25").await, ["both"]);
    assert_eq!(found("tags-any=b%25,bb").await, ["both", "one"]);
    assert_eq!(found("not-tags=a,b%25").await, ["admin", "one"]);
    assert_eq!(found("not-tags-any=a,b").await, ["admin"]);

    let tags = format!("/v3/projects/{both}/tags");
    let tag = |name: &str| format!("{tags}/{name}");
    admin.put(&tag("c"), Value::Null).await.expect(201);
    let with_comma = admin.put(&tag("x,y"), Value::Null).await;
    with_comma.assert_says(400, "comma");
    admin.delete(&tag("a")).await.expect(204);

    admin.get(&tag("a")).await.assert_error(404);
    assert_eq!(admin.read(&tags, "tags").await, json!(["b%", "c"]));
}

#[tokio::test]
async fn an_immutable_resource_takes_only_the_lifting_of_that_option() {
    let server = TestServer::start().await;
    let admin = &server.admin;

    for kind in ["domain", "project", "role"] {
        let fields = json!({"name": "fixed", "enabled": false, "options": {"immutable": true}});
        let id = admin.create(&format!("/v3/{kind}s"), kind, fields).await;
        let path = format!("/v3/{kind}s/{id}");

        admin.delete(&path).await.assert_says(403, "immutable");

        let lift_and_rename = json!({kind: {"name": "other", "options": {"immutable": false}}});
        let answer = admin.patch(&path, lift_and_rename).await;
        answer.assert_says(403, "immutable");

        let lift = json!({kind: {"options": {"immutable": null}}});
        admin.patch(&path, lift).await.expect(200);
        admin.delete(&path).await.expect(204);
    }
}

#[tokio::test]
async fn deleting_a_project_takes_its_tokens_credentials_and_default() {
    let server = TestServer::start().await;
    let project = server.project("default").await;
    let user = server.member_of(&project).await;
    let fields = json!({"default_project_id": project});
    server.change(&user, fields).await;
    crate::credential::delegation::credential(&user, json!({})).await;

    let path = format!("/v3/projects/{project}");
    server.admin.delete(&path).await.expect(204);

    assert!(!server.is_valid(&user.token).await);
    let shown = server.admin.read(&user.path(), "user").await;
    assert_eq!(shown.get("default_project_id"), None);
    for table in ["grants", "application_credentials"] {
        let rows = format!("{table} WHERE user_id = '{}'", user.id);
        assert_eq!(server.database.count(&rows).await, 0);
    }
}
