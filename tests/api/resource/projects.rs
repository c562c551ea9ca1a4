//! The project tree, tags and immutability.

use crate::support::*;

#[tokio::test]
async fn the_tree_keeps_its_shape() {
    let server = TestServer::start().await;
    let mut line = vec![server.project("default").await];
    for _ in 0..4 {
        line.push(server.subproject(line.last().unwrap()).await);
    }
    server
        .admin
        .post(
            "/v3/projects",
            json!({"project": {"name": "deep", "parent_id": line[4]}}),
        )
        .await
        .assert_says(403, "depth");
    let path = |depth: usize| format!("/v3/projects/{}", line[depth]);
    let change = async |depth, fields| {
        server
            .admin
            .patch(&path(depth), json!({"project": fields}))
            .await
    };

    server
        .admin
        .delete(&path(3))
        .await
        .assert_says(403, "not a leaf");
    change(4, json!({"parent_id": line[0]}))
        .await
        .assert_error(403);
    change(4, json!({"is_domain": true}))
        .await
        .assert_error(400);
    change(3, json!({"enabled": false})).await.assert_error(403);
    change(4, json!({"enabled": false})).await.expect(200);
    change(3, json!({"enabled": false})).await.expect(200);
    change(4, json!({"enabled": true})).await.assert_error(403);

    let shown = server
        .admin
        .get(&format!("{}?parents_as_ids&subtree_as_ids", path(2)))
        .await
        .expect(200)["project"]
        .take();
    assert_eq!(
        shown["parents"],
        json!({&line[1]: {&line[0]: {"default": null}}})
    );
    assert_eq!(shown["subtree"], json!({&line[3]: {&line[4]: null}}));
    server
        .grant("reader", &server.admin_id, On::Project(&line[1]))
        .await;
    let held = server
        .admin
        .get(&format!("{}?subtree_as_list", path(0)))
        .await
        .expect(200)["project"]["subtree"]
        .take();
    assert_eq!(
        (held.as_array().unwrap().len(), &held[0]["project"]["id"]),
        (1, &json!(line[1]))
    );
}

#[tokio::test]
async fn tags_are_set_and_filter_as_whole_words() {
    let server = TestServer::start().await;
    let create = async |name, tags| {
        server
            .admin
            .create(
                "/v3/projects",
                "project",
                json!({"name": name, "tags": tags}),
            )
            .await
    };
    let (both, _) = (
        create("both", json!(["a", "b%"])).await,
        create("one", json!(["a", "bb", "B%"])).await,
    );
    let found = async |query| {
        each(
            &server
                .admin
                .get(&format!("/v3/projects?{query}"))
                .await
                .expect(200)["projects"],
            "name",
        )
    };
    assert_eq!(found("tags=a,b%25").await, ["both"]);
    assert_eq!(found("tags-any=b%25,bb").await, ["both", "one"]);
    assert_eq!(found("not-tags=a,b%25").await, ["admin", "one"]);
    assert_eq!(found("not-tags-any=a,b").await, ["admin"]);

    let tags = format!("/v3/projects/{both}/tags");
    server
        .admin
        .put(&format!("{tags}/c"), Value::Null)
        .await
        .expect(201);
    server
        .admin
        .put(&format!("{tags}/x,y"), Value::Null)
        .await
        .assert_says(400, "comma");
    server.admin.delete(&format!("{tags}/a")).await.expect(204);
    server
        .admin
        .get(&format!("{tags}/a"))
        .await
        .assert_error(404);
    assert_eq!(
        server.admin.get(&tags).await.expect(200)["tags"],
        json!(["b%", "c"])
    );
}

#[tokio::test]
async fn an_immutable_resource_takes_only_the_lifting_of_that_option() {
    let server = TestServer::start().await;
    for key in ["domain", "project", "role"] {
        let fields = json!({"name": "fixed", "enabled": false, "options": {"immutable": true}});
        let path = format!(
            "/v3/{key}s/{}",
            server
                .admin
                .create(&format!("/v3/{key}s"), key, fields)
                .await
        );
        server
            .admin
            .delete(&path)
            .await
            .assert_says(403, "immutable");
        server
            .admin
            .patch(
                &path,
                json!({key: {"name": "other", "options": {"immutable": false}}}),
            )
            .await
            .assert_says(403, "immutable");
        server
            .admin
            .patch(&path, json!({key: {"options": {"immutable": null}}}))
            .await
            .expect(200);
        server.admin.delete(&path).await.expect(204);
    }
}

#[tokio::test]
async fn deleting_a_project_takes_its_tokens_credentials_and_default() {
    let server = TestServer::start().await;
    let project = server.project("default").await;
    let user = server
        .caller_on("member", "default", On::Project(&project))
        .await;
    server
        .change(&user, json!({"default_project_id": project}))
        .await;
    crate::credential::delegation::credential(&user, json!({})).await;

    server
        .admin
        .delete(&format!("/v3/projects/{project}"))
        .await
        .expect(204);

    assert!(!server.is_valid(&user.token).await);
    assert_eq!(
        server.admin.get(&user.path()).await.expect(200)["user"].get("default_project_id"),
        None
    );
    for table in ["grants", "application_credentials"] {
        assert!(
            server
                .database
                .column(&format!(
                    "SELECT id FROM {table} WHERE user_id = '{}'",
                    user.id
                ))
                .await
                .is_empty()
        );
    }
}
