//! Roles, grants, tenants and accounts, as v2.0 shows them.

use crate::support::*;

async fn scene() -> (TestServer, User, User) {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let (owner, user) = (
        server.caller_with("identity:user-admin", &acme).await,
        server.ordinary(&acme).await,
    );
    (server, owner, user)
}

#[tokio::test]
async fn the_account_is_a_tenant_and_gives_no_right() {
    let (server, _, user) = scene().await;
    server
        .endpoint(
            &server.service("object-store").await,
            "public",
            "http://swift/v1/%(tenant_id)s",
        )
        .await;
    for tenant in [
        json!({}),
        json!({"tenantId": user.domain}),
        json!({"tenantName": user.domain}),
        json!({"tenantName": "acme"}),
    ] {
        let auth = merged(
            json!({"passwordCredentials": {"userId": user.id, "password": PASSWORD}}),
            tenant,
        );
        let login = server
            .anonymous
            .post("/v2.0/tokens", json!({"auth": auth}))
            .await;
        assert_eq!(
            login.expect(200)["access"]["token"]["tenant"],
            json!({"id": user.domain, "name": "acme"})
        );
        assert!(
            login
                .text
                .contains(&format!(r#""publicURL":"http://swift/v1/{}""#, user.domain))
        );
        let shown = server.admin.validate(&login.token()).await.expect(200)["token"].take();
        assert!(
            ["domain", "roles", "catalog"]
                .iter()
                .all(|key| shown.get(key).is_none())
        );
    }
    let foreign = json!({"passwordCredentials": {"userId": user.id, "password": PASSWORD}, "tenantId": "default"});
    server
        .anonymous
        .post("/v2.0/tokens", json!({"auth": foreign}))
        .await
        .assert_error(401);

    assert_eq!(
        each(
            &user.get("/v2.0/tenants").await.expect(200)["tenants"],
            "name"
        ),
        ["acme"]
    );
    assert_eq!(
        user.get(&format!("/v2.0/tenants/{}", user.domain))
            .await
            .expect(200)["tenant"]["name"],
        "acme"
    );
    let accounts = user.get("/v2.0/RAX-AUTH/domains").await.expect(200);
    assert_eq!(
        each(&accounts["RAX-AUTH:domains"]["rax-auth:domain"], "name"),
        ["acme"]
    );
    assert_eq!(
        user.get(&format!("/v2.0/RAX-AUTH/domains/{}", user.domain))
            .await
            .expect(200)["RAX-AUTH:domain"]["enabled"],
        true
    );
    for path in [
        "tenants/default",
        "RAX-AUTH/domains/default",
        "OS-KSADM/roles",
        &format!("tenants/{}/users", user.domain),
    ] {
        user.get(&format!("/v2.0/{path}")).await.assert_error(403);
    }
}

#[tokio::test]
async fn an_owner_manages_tenants_and_grants_within_its_account_and_its_rank() {
    let (server, owner, user) = scene().await;
    let tenant = format!(
        "/v2.0/tenants/{}",
        owner
            .create(
                "/v2.0/tenants",
                "tenant",
                json!({"name": "work", "description": null})
            )
            .await
    );
    owner
        .post("/v2.0/tenants", json!({"tenant": {"name": "Work"}}))
        .await
        .assert_says(409, "that name");
    for (method, enabled) in [("PUT", false), ("POST", true)] {
        assert_has(
            &owner
                .call(method, &tenant, json!({"tenant": {"enabled": enabled}}))
                .await
                .expect(200)["tenant"],
            json!({"name": "work", "enabled": enabled}),
        );
    }
    assert_eq!(
        each(
            &owner.get("/v2.0/tenants").await.expect(200)["tenants"],
            "name"
        ),
        ["acme", "work"]
    );
    assert!(
        each(
            &owner.get("/v2.0/OS-KSADM/roles").await.expect(200)["roles"],
            "name"
        )
        .contains(&"member".into())
    );

    let (member, admin) = (server.role("member").await, server.role("admin").await);
    for roles in [
        format!("/v2.0/users/{}/roles", user.id),
        format!("{tenant}/users/{}/roles", user.id),
    ] {
        owner
            .put(&format!("{roles}/OS-KSADM/{admin}"), Value::Null)
            .await
            .assert_error(403);
        user.put(&format!("{roles}/OS-KSADM/{member}"), Value::Null)
            .await
            .assert_error(403);
        owner
            .put(&format!("{roles}/OS-KSADM/{member}"), Value::Null)
            .await
            .expect(200);
        assert_eq!(
            each(&user.get(&roles).await.expect(200)["roles"], "name"),
            ["member"]
        );
        let users = each(
            &owner.get(&format!("{tenant}/users")).await.expect(200)["users"],
            "name",
        );
        assert_eq!(
            users,
            Vec::from_iter(roles.starts_with(&tenant).then(|| user.name.clone()))
        );
        owner
            .delete(&format!("{roles}/OS-KSADM/{member}"))
            .await
            .expect(204);
        owner
            .delete(&format!("{roles}/OS-KSADM/{member}"))
            .await
            .assert_error(404);
    }

    let stranger = server.caller_with("admin", "default").await;
    for (method, path) in [
        ("GET", tenant.clone()),
        ("DELETE", tenant.clone()),
        ("GET", format!("{tenant}/users")),
        ("GET", format!("{tenant}/users/{}/roles", user.id)),
        (
            "PUT",
            format!("{tenant}/users/{}/roles/OS-KSADM/{member}", stranger.id),
        ),
        (
            "PUT",
            format!("/v2.0/users/{}/roles/OS-KSADM/{member}", user.id),
        ),
        (
            "GET",
            format!("/v2.0/users/{}/OS-KSADM/credentials", user.id),
        ),
        ("DELETE", format!("/v2.0/OS-KSADM/roles/{member}")),
    ] {
        stranger
            .call(method, &path, Value::Null)
            .await
            .assert_error(403);
    }
    owner
        .delete(&format!("/v2.0/tenants/{}", owner.domain))
        .await
        .assert_error(403);
    owner.delete(&tenant).await.expect(204);
}

#[tokio::test]
async fn a_user_lists_its_key_and_changes_its_password_for_a_new_token() {
    let (server, owner, user) = scene().await;
    let listed = user
        .get(&format!("/v2.0/users/{}/OS-KSADM/credentials", user.id))
        .await
        .expect(200);
    assert_eq!(
        listed["credentials"][0]["RAX-KSKEY:apiKeyCredentials"]["apiKey"],
        server.api_key(&user).await
    );
    let path = format!("/v2.0/OS-KSCRUD/users/{}", user.id);
    let change = |from| json!({"user": {"original_password": from, "password": NEW_PASSWORD}});
    owner.patch(&path, change(PASSWORD)).await.assert_error(403);
    user.patch(&path, change("wrong")).await.assert_error(401);
    let token = user.patch(&path, change(PASSWORD)).await.token();
    assert!(server.is_valid(&token).await && !server.is_valid(&user.token).await);
}

#[tokio::test]
async fn all_of_it_is_in_xml_too() {
    let (server, owner, user) = scene().await;
    let body = r#"<tenant xmlns="http://docs.openstack.org/identity/api/v2.0" name="a&amp;b" enabled="true"><description>x &lt; y</description></tenant>"#;
    let created = owner
        .post_raw("/v2.0/tenants", "application/xml", body)
        .await
        .expect(201);
    assert_has(
        &created["tenant"],
        json!({"name": "a&b", "description": "x < y"}),
    );
    for (path, elements) in [
        (
            format!("tenants/{}", text(&created["tenant"]["id"])),
            "tenant description",
        ),
        (
            format!("OS-KSADM/roles/{}", server.role("member").await),
            "role",
        ),
        ("OS-KSADM/roles".into(), "roles role role"),
        ("extensions".into(), "extensions extension description"),
        ("RAX-AUTH/domains".into(), "domains domain description"),
        (format!("tenants/{}/users", user.domain), "users user user"),
        (
            format!("users/{}/OS-KSADM/credentials", user.id),
            "credentials apiKeyCredentials",
        ),
    ] {
        let answer = owner.get(&format!("/v2.0/{path}.xml")).await;
        let document = roxmltree::Document::parse(&answer.text).unwrap();
        let names: Vec<_> = document
            .descendants()
            .filter(|node| node.is_element())
            .take(3)
            .map(|node| node.tag_name().name())
            .collect();
        assert_eq!(names.join(" "), elements);
    }
}

#[tokio::test]
async fn only_the_clouds_administrator_learns_that_a_user_does_not_exist() {
    let server = TestServer::start().await;
    let path = format!(
        "/v2.0/users/nobody/roles/OS-KSADM/{}",
        server.role("member").await
    );
    let manager = server.caller_with("admin", "default").await.client;
    for method in ["PUT", "DELETE"] {
        manager.call(method, &path, Value::Null).await.expect(403);
        server
            .admin
            .call(method, &path, Value::Null)
            .await
            .assert_says(404, "user");
    }
}

#[tokio::test]
async fn a_users_own_name_for_a_tenant_id_means_its_account_unless_a_project_has_that_id() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let project = server.project(&acme).await;
    for (name, tenant) in [("jo", &acme), (&project, &project)] {
        let user = server
            .admin
            .create(
                "/v3/users",
                "user",
                json!({"name": name, "domain_id": acme, "password": PASSWORD}),
            )
            .await;
        server.grant("member", &user, On::Project(&project)).await;
        let login = |id: &str| json!({"auth": {"passwordCredentials": {"userId": user, "password": PASSWORD}, "tenantId": id}});
        assert_eq!(
            server
                .anonymous
                .post("/v2.0/tokens", login(name))
                .await
                .expect(200)["access"]["token"]["tenant"]["id"],
            **tenant
        );
        server
            .anonymous
            .post("/v2.0/tokens", login("sam"))
            .await
            .expect(401);
    }
}
