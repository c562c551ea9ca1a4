//! Grants, and what they come to through groups, inheritance and implied roles.

use crate::support::*;

#[tokio::test]
async fn an_inherited_group_grant_of_a_domain_role_reaches_members_below() {
    let server = TestServer::start().await;
    let (top, group, user) = (
        server.project("default").await,
        server.group("default").await,
        server.user("default").await,
    );
    let leaf = server.subproject(&server.subproject(&top).await).await;
    let own_role = server
        .admin
        .create(
            "/v3/roles",
            "role",
            json!({"name": "ops", "domain_id": "default"}),
        )
        .await;
    server
        .admin
        .put(
            &format!(
                "/v3/roles/{own_role}/implies/{}",
                server.role("member").await
            ),
            Value::Null,
        )
        .await
        .expect(201);
    server
        .link(format!("/v3/groups/{group}/users/{}", user.id))
        .await;
    let grant = server
        .link(format!(
            "/v3/OS-INHERIT/projects/{top}/groups/{group}/roles/{own_role}/inherited_to_projects"
        ))
        .await;

    let login = async |project| {
        server
            .authenticate(
                by_password(&user.id, PASSWORD),
                On::Project(project).scope(),
            )
            .await
    };
    login(&top).await.assert_error(401);
    let token = login(&leaf).await.token();
    assert_eq!(server.roles_of(&token).await.unwrap(), ["member", "reader"]);
    assert_eq!(
        each(
            &server
                .admin
                .get(&format!("{}/projects", user.path()))
                .await
                .expect(200)["projects"],
            "id"
        )
        .len(),
        2
    );

    let list = async |query: String| {
        server
            .admin
            .get(&format!("/v3/role_assignments?{query}"))
            .await
            .expect(200)["role_assignments"]
            .take()
    };
    let stored = json!({
        "role": {"id": own_role}, "group": {"id": group}, "links": {"assignment": format!("{}{grant}", server.url())},
        "scope": {"project": {"id": top}, "OS-INHERIT:inherited_to": "projects"},
    });
    assert_eq!(list(format!("group.id={group}")).await, json!([stored]));
    assert_eq!(list(format!("user.id={}", user.id)).await, json!([]));
    assert_eq!(
        list(format!("effective&scope.project.id={top}")).await,
        json!([])
    );
    assert_eq!(
        list(format!("effective&include_subtree&scope.project.id={top}"))
            .await
            .as_array()
            .unwrap()
            .len(),
        4
    );
    let named = list(format!(
        "effective&include_names&scope.project.id={leaf}&role.id={}",
        server.role("reader").await
    ))
    .await;
    assert_eq!(
        named[0]["user"],
        json!({"id": user.id, "name": user.name, "domain": {"id": "default", "name": "Default"}})
    );
    assert!(named[0]["links"]["membership"].is_string() && named[1].is_null());

    server.admin.delete(&grant).await.expect(204);
    assert!(!server.is_valid(&token).await);
    server.admin.get(&grant).await.assert_error(404);
}

#[tokio::test]
async fn implications_refuse_admin_and_survive_a_cycle() {
    let server = TestServer::start().await;
    let (one, other, admin) = (
        server.role("one").await,
        server.role("other").await,
        server.role("admin").await,
    );
    let imply = async |prior, implied| {
        server
            .admin
            .put(&format!("/v3/roles/{prior}/implies/{implied}"), Value::Null)
            .await
    };
    imply(&one, &admin).await.assert_error(403);
    imply(&one, &other).await.expect(201);
    imply(&one, &other).await.assert_error(409);
    imply(&other, &one).await.expect(201);

    let user = server.caller_on("one", "default", On::System).await;
    assert_eq!(
        server.roles_of(&user.token).await.unwrap(),
        ["one", "other"]
    );
    server
        .admin
        .delete(&format!("/v3/roles/{other}"))
        .await
        .expect(204);
    assert_eq!(server.roles_of(&user.token).await.unwrap(), ["one"]);
}

#[tokio::test]
async fn filters_that_contradict_each_other_are_refused() {
    let server = TestServer::start().await;
    for query in [
        "user.id=a&group.id=b",
        "scope.system=all&scope.domain.id=a",
        "effective&group.id=a",
        "include_subtree",
    ] {
        server
            .admin
            .get(&format!("/v3/role_assignments?{query}"))
            .await
            .assert_error(400);
    }
}
