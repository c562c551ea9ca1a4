//! Roles, grants, tenants and accounts, as v2.0 shows them.

use crate::support::*;

struct Scene {
    server: TestServer,
    /// The owner of the account `acme`.
    owner: User,
    /// A user of that account, without roles.
    user: User,
}

async fn scene() -> Scene {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let owner = server.caller_with("identity:user-admin", &acme).await;
    let user = server.ordinary(&acme).await;

    Scene {
        server,
        owner,
        user,
    }
}

/// `tenant` holds the fields that name the tenant, if there is one.
async fn log_in_to(cloud: &Cloud, user_id: &str, tenant: Value) -> Answer {
    let credentials = json!({"passwordCredentials": {"userId": user_id, "password": PASSWORD}});
    let body = json!({"auth": merged(credentials, tenant)});
    cloud.anonymous.post("/v2.0/tokens", body).await
}

#[tokio::test]
async fn the_account_is_a_tenant_and_gives_no_right() {
    let Scene { server, user, .. } = scene().await;
    let account = &user.domain;
    let swift = server.service("object-store").await;
    let template = "http://swift/v1/%(tenant_id)s";
    server.endpoint(&swift, "public", template).await;

    for tenant in [
        json!({}),
        json!({"tenantId": account}),
        json!({"tenantName": account}),
        json!({"tenantName": "acme"}),
    ] {
        let login = log_in_to(&server, &user.id, tenant).await;

        let token = &login.expect(200)["access"]["token"];
        assert_eq!(token["tenant"], json!({"id": account, "name": "acme"}));
        let url = format!(r#""publicURL":"http://swift/v1/{account}""#);
        assert!(login.text.contains(&url));

        let in_v3 = server.admin.validate(&login.token()).await.expect(200);
        for key in ["domain", "roles", "catalog"] {
            assert_eq!(in_v3["token"].get(key), None);
        }
    }

    let foreign = log_in_to(&server, &user.id, json!({"tenantId": "default"})).await;
    foreign.assert_error(401);

    let listed = user.get("/v2.0/tenants").await.expect(200);
    assert_eq!(each(&listed["tenants"], "name"), ["acme"]);
    let shown = user.get(&format!("/v2.0/tenants/{account}")).await;
    assert_eq!(shown.expect(200)["tenant"]["name"], "acme");

    let listed = user.get("/v2.0/RAX-AUTH/domains").await.expect(200);
    let accounts = &listed["RAX-AUTH:domains"]["rax-auth:domain"];
    assert_eq!(each(accounts, "name"), ["acme"]);
    let shown = user.get(&format!("/v2.0/RAX-AUTH/domains/{account}")).await;
    assert_eq!(shown.expect(200)["RAX-AUTH:domain"]["enabled"], true);

    for path in [
        "tenants/default",
        "RAX-AUTH/domains/default",
        "OS-KSADM/roles",
        &format!("tenants/{account}/users"),
    ] {
        user.get(&format!("/v2.0/{path}")).await.assert_error(403);
    }
}

#[tokio::test]
async fn an_owner_manages_tenants_and_grants_within_its_account_and_its_rank() {
    let Scene {
        server,
        owner,
        user,
    } = scene().await;
    let fields = json!({"name": "work", "description": null});
    let id = owner.create("/v2.0/tenants", "tenant", fields).await;
    let tenant = format!("/v2.0/tenants/{id}");
    let tenant_users = format!("{tenant}/users");

    let namesake = json!({"tenant": {"name": "Work"}});
    let answer = owner.post("/v2.0/tenants", namesake).await;
    answer.assert_says(409, "that name");

    for (method, enabled) in [("PUT", false), ("POST", true)] {
        let change = json!({"tenant": {"enabled": enabled}});
        let changed = owner.call(method, &tenant, change).await.expect(200);

        let expected = json!({"name": "work", "enabled": enabled});
        assert_has(&changed["tenant"], expected);
    }

    let listed = owner.get("/v2.0/tenants").await.expect(200);
    assert_eq!(each(&listed["tenants"], "name"), ["acme", "work"]);
    let listed = owner.get("/v2.0/OS-KSADM/roles").await.expect(200);
    assert!(each(&listed["roles"], "name").contains(&"member".into()));

    let member = server.role("member").await;
    let admin = server.role("admin").await;
    let on_account = format!("/v2.0/users/{}/roles", user.id);
    let on_tenant = format!("{tenant_users}/{}/roles", user.id);
    for (roles, users_of_tenant) in [(&on_account, vec![]), (&on_tenant, vec![user.name.clone()])] {
        let as_admin = format!("{roles}/OS-KSADM/{admin}");
        let as_member = format!("{roles}/OS-KSADM/{member}");

        owner.put(&as_admin, Value::Null).await.assert_error(403);
        user.put(&as_member, Value::Null).await.assert_error(403);
        owner.put(&as_member, Value::Null).await.expect(200);

        let listed = user.get(roles).await.expect(200);
        assert_eq!(each(&listed["roles"], "name"), ["member"]);
        let listed = owner.get(&tenant_users).await.expect(200);
        assert_eq!(each(&listed["users"], "name"), users_of_tenant);

        owner.delete(&as_member).await.expect(204);
        owner.delete(&as_member).await.assert_error(404);
    }

    let stranger = server.caller_with("admin", "default").await;
    let to_stranger = format!("{tenant_users}/{}/roles/OS-KSADM/{member}", stranger.id);
    let credentials = format!("/v2.0/users/{}/OS-KSADM/credentials", user.id);
    for (method, path) in [
        ("GET", &tenant),
        ("DELETE", &tenant),
        ("GET", &tenant_users),
        ("GET", &on_tenant),
        ("PUT", &to_stranger),
        ("PUT", &format!("{on_account}/OS-KSADM/{member}")),
        ("GET", &credentials),
        ("DELETE", &format!("/v2.0/OS-KSADM/roles/{member}")),
    ] {
        let answer = stranger.call(method, path, Value::Null).await;
        answer.assert_error(403);
    }

    let account = format!("/v2.0/tenants/{}", owner.domain);
    owner.delete(&account).await.assert_error(403);
    owner.delete(&tenant).await.expect(204);
}

#[tokio::test]
async fn a_user_lists_its_key_and_changes_its_password_for_a_new_token() {
    let Scene {
        server,
        owner,
        user,
    } = scene().await;

    let path = format!("/v2.0/users/{}/OS-KSADM/credentials", user.id);
    let listed = user.get(&path).await.expect(200);
    let key = &listed["credentials"][0]["RAX-KSKEY:apiKeyCredentials"];
    assert_eq!(key["apiKey"], server.api_key(&user).await);

    let path = format!("/v2.0/OS-KSCRUD/users/{}", user.id);
    let change = |from| json!({"user": {"original_password": from, "password": NEW_PASSWORD}});
    owner.patch(&path, change(PASSWORD)).await.assert_error(403);
    user.patch(&path, change("wrong")).await.assert_error(401);
    let token = user.patch(&path, change(PASSWORD)).await.token();

    assert!(server.is_valid(&token).await);
    assert!(!server.is_valid(&user.token).await);
}

#[tokio::test]
async fn all_of_it_is_in_xml_too() {
    let Scene {
        server,
        owner,
        user,
    } = scene().await;
    let xml = concat!(
        r#"<tenant xmlns="http://docs.openstack.org/identity/api/v2.0""#,
        r#" name="a&amp;b" enabled="true">"#,
        "<description>x &lt; y</description></tenant>",
    );

    let created = owner
        .post_raw("/v2.0/tenants", "application/xml", xml)
        .await;

    let tenant = &created.expect(201)["tenant"];
    assert_has(tenant, json!({"name": "a&b", "description": "x < y"}));

    let tenant = text(&tenant["id"]);
    let member = server.role("member").await;
    let credentials = format!("users/{}/OS-KSADM/credentials", user.id);
    for (path, first_elements) in [
        (format!("tenants/{tenant}"), "tenant description"),
        (format!("OS-KSADM/roles/{member}"), "role"),
        ("OS-KSADM/roles".into(), "roles role role"),
        ("extensions".into(), "extensions extension description"),
        ("RAX-AUTH/domains".into(), "domains domain description"),
        (format!("tenants/{}/users", user.domain), "users user user"),
        (credentials, "credentials apiKeyCredentials"),
    ] {
        let answer = owner.get(&format!("/v2.0/{path}.xml")).await;

        let document = roxmltree::Document::parse(&answer.text).unwrap();
        let names: Vec<_> = document
            .descendants()
            .filter(|node| node.is_element())
            .take(3)
            .map(|node| node.tag_name().name())
            .collect();
        assert_eq!(names.join(" "), first_elements);
    }
}

#[tokio::test]
async fn only_the_clouds_administrator_learns_that_a_user_does_not_exist() {
    let server = TestServer::start().await;
    let member = server.role("member").await;
    let path = format!("/v2.0/users/nobody/roles/OS-KSADM/{member}");
    let account_admin = server.caller_with("admin", "default").await;

    for method in ["PUT", "DELETE"] {
        let refused = account_admin.call(method, &path, Value::Null).await;
        let not_found = server.admin.call(method, &path, Value::Null).await;

        refused.expect(403);
        not_found.assert_says(404, "user");
    }
}

#[tokio::test]
async fn a_users_own_name_for_a_tenant_id_means_its_account_unless_a_project_has_that_id() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let project = server.project(&acme).await;

    for (name, tenant) in [("jo", acme.as_str()), (&project, &project)] {
        let fields = json!({"name": name, "domain_id": acme, "password": PASSWORD});
        let user = server.admin.create("/v3/users", "user", fields).await;
        server.grant("member", &user, On::Project(&project)).await;

        let by_own_name = log_in_to(&server, &user, json!({"tenantId": name})).await;
        let by_other_name = log_in_to(&server, &user, json!({"tenantId": "sam"})).await;

        let token = &by_own_name.expect(200)["access"]["token"];
        assert_eq!(token["tenant"]["id"], tenant);
        by_other_name.expect(401);
    }
}
