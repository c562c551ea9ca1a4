//! Grants, and what they come to through groups, inheritance and implied roles.

use crate::support::*;

#[tokio::test]
async fn an_inherited_group_grant_of_a_domain_role_reaches_members_below() {
    let server = TestServer::start().await;
    let admin = &server.admin;
    let top = server.project("default").await;
    let group = server.group("default").await;
    let user = server.user("default").await;
    let middle = server.subproject(&top).await;
    let leaf = server.subproject(&middle).await;

    let fields = json!({"name": "ops", "domain_id": "default"});
    let own_role = admin.create("/v3/roles", "role", fields).await;
    let member = server.role("member").await;
    let implication = format!("/v3/roles/{own_role}/implies/{member}");
    admin.put(&implication, Value::Null).await.expect(201);

    let membership = format!("/v3/groups/{group}/users/{}", user.id);
    server.link(membership).await;
    let grant = format!(
        "/v3/OS-INHERIT/projects/{top}/groups/{group}/roles/{own_role}/inherited_to_projects"
    );
    let grant = server.link(grant).await;

    // The user has the role on the two projects below the top one.
    let login = async |project| {
        let identity = by_password(&user.id, PASSWORD);
        let scope = On::Project(project).scope();
        server.authenticate(identity, scope).await
    };
    login(&top).await.assert_error(401);
    let token = login(&leaf).await.token();
    assert_eq!(server.roles_of(&token).await.unwrap(), ["member", "reader"]);
    let listed = admin.get(&format!("{}/projects", user.path())).await;
    assert_eq!(each(&listed.expect(200)["projects"], "id").len(), 2);

    // A plain listing shows the grant as it is stored.
    let list = async |query: String| {
        let answer = admin.get(&format!("/v3/role_assignments?{query}")).await;
        answer.expect(200)["role_assignments"].take()
    };
    let stored = json!({
        "role": {"id": own_role},
        "group": {"id": group},
        "scope": {"project": {"id": top}, "OS-INHERIT:inherited_to": "projects"},
        "links": {"assignment": format!("{}{grant}", server.url())},
    });
    assert_eq!(list(format!("group.id={group}")).await, json!([stored]));
    assert_eq!(list(format!("user.id={}", user.id)).await, json!([]));

    // An effective listing shows what the grant gives each member.
    let on_top = list(format!("effective&scope.project.id={top}")).await;
    assert_eq!(on_top, json!([]));
    let in_subtree = list(format!("effective&include_subtree&scope.project.id={top}")).await;
    assert_eq!(in_subtree.as_array().unwrap().len(), 4);

    let reader = server.role("reader").await;
    let query = format!("effective&include_names&scope.project.id={leaf}&role.id={reader}");
    let named = list(query).await;
    let domain = json!({"id": "default", "name": "Default"});
    let expected = json!({"id": user.id, "name": user.name, "domain": domain});
    assert_eq!(named[0]["user"], expected);
    assert!(named[0]["links"]["membership"].is_string());
    assert!(named[1].is_null());

    admin.delete(&grant).await.expect(204);
    assert!(!server.is_valid(&token).await);
    admin.get(&grant).await.assert_error(404);
}

#[tokio::test]
async fn implications_refuse_admin_and_survive_a_cycle() {
    let server = TestServer::start().await;
    let one = server.role("one").await;
    let other = server.role("other").await;
    let admin = server.role("admin").await;
    let imply = async |prior, implied| {
        let path = format!("/v3/roles/{prior}/implies/{implied}");
        server.admin.put(&path, Value::Null).await
    };

    imply(&one, &admin).await.assert_error(403);
    imply(&one, &other).await.expect(201);
    imply(&one, &other).await.assert_error(409);
    imply(&other, &one).await.expect(201);

    let user = server.caller_on("one", "default", On::System).await;
    let roles = server.roles_of(&user.token).await.unwrap();
    assert_eq!(roles, ["one", "other"]);

    let path = format!("/v3/roles/{other}");
    server.admin.delete(&path).await.expect(204);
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
        let path = format!("/v3/role_assignments?{query}");
        server.admin.get(&path).await.assert_error(400);
    }
}
